"""Balanced bidding for GSP.

Aim at the slot s of highest profit x_s (v − p_s). Then bid as high as it can without regret if a
rival slipped in just below it and pushed it up a slot: b = v − (x_s / x_{s−1}) (v − p_s), taking
x_0 = 2 x_1. On several queries a "slot" is a range of bids that gives the same clicks.
"""

import numpy as np
from pydantic import Field

from ...mechanisms.base import Mechanism
from ...mechanisms.market import LEAST_BID, NUDGE
from ..utility import worth
from .base import Memory, Report, Strategy


class Balanced(Strategy):
    """Aim at the most profitable slot, and bid so as not to envy the one above."""

    kind = "balanced"
    replays = True

    restricted: bool = Field(default=False, description="Never aim above the present slot.")

    def objection(self, mechanism: Mechanism, budget_rule: str) -> str | None:
        if mechanism.charges_the_bid or mechanism.plans_the_day:
            return (
                f"balanced bidding needs slot prices that rivals set, which {mechanism.kind} does "
                'not have. Use strategy = "best-response" with it.'
            )
        return None

    def next_bid(self, report: Report, memory: Memory) -> float:
        floor = max(report.reserve, LEAST_BID)
        above = report.rivals.bids_to_beat() * (1 + NUDGE)
        bids = np.append(floor, above[above > floor])
        clicks, spend, welfare = report.rivals.replay(np.append(bids, report.bid))
        profit = worth("profit", clicks, spend, welfare, report.budget)[:-1]
        allowed = bids <= report.value
        if self.restricted:
            allowed &= clicks[:-1] <= clicks[-1] * (1 + NUDGE)
        profit[~allowed] = 0
        if profit.max() <= 0:
            return report.value
        target = int(np.argmax(profit >= profit.max() * (1 - NUDGE)))
        higher = target + 1 + np.flatnonzero(clicks[target + 1 : -1] != clicks[target])
        clicks_above = clicks[higher[0]] if len(higher) else 2 * clicks[target]
        ceiling = bids[higher[0]] * (1 - 2 * NUDGE) if len(higher) else np.inf
        return max(bids[target], min(report.value - profit[target] / clicks_above, ceiling))
