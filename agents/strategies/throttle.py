"""Pacing by staying out of auctions: the usual alternative to lowering bids.

    share of auctions entered = remaining budget ÷ what all of the remaining ones would cost

That cost is estimated from its spend in the auctions that it did enter, and recent ones count most.
"""

import numpy as np

from ...mechanisms.core.arrays import Floats, ratio
from .autobidder import Autobidder, PeriodReport
from .base import Memory

_MEMORY = 0.25  # of a day's traffic
_TRUST_IN_A_GUESS = 0.01  # of the budget: until it has spent so much, the first guess matters


class Throttle(Autobidder):
    """Keep its bid, and enter a random share of auctions, so that its budget lasts the day."""

    kind = "throttle"
    throttles = True

    def multipliers(self, report: PeriodReport, memory: Memory) -> Floats:
        last, limited = report.last, np.isfinite(report.budget)
        kept = np.exp(-last.traffic / _MEMORY)
        spend = memory["spend"] = kept * memory.get("spend", 0.0) + last.spend
        entered = kept * memory.get("entered", 0.0) + last.traffic * memory.get("share", 0.0)
        # The first guess is that it would win every top slot, and pay all that it is worth.
        guess = _TRUST_IN_A_GUESS * np.where(limited, report.budget, 0.0)
        demand = ratio(spend + guess, entered + ratio(guess, report.top_value, 0.0), 0.0)
        share = np.minimum(ratio(report.remaining, demand * report.traffic_left, 1.0), 1.0)
        memory.update(entered=entered, share=share)
        return share
