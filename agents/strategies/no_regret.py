"""Learning from the hindsight table: what every bid would have got, night after night.

Each bid has a score, the sum of its utility over the nights. Follow the leader bids the best, with
night t weighing t. Hedge draws a bid with a chance in proportion to exp(rate × score), where all
nights weigh alike and the rate is √(8 ln(bids) / t) ÷ the widest range of one night's utilities.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from ..utility import worth
from .base import Memory, Report, Strategy

_AS_GOOD = 1e-9


class NoRegret(Strategy):
    """Bid what would have served its utility best over the days so far."""

    kind = "no-regret"

    rule: Literal["leader", "hedge"] = Field(
        default="leader", description="Follow the best bid so far, or draw one by its score."
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        if not report.rivals.hindsight_is_due:
            return report.bid
        bids, *totals = report.rivals.hindsight()
        utility = worth(report.utility, *totals, report.budget)
        if report.utility != memory.get("utility"):  # an event gave or took its budget
            memory.update(utility=report.utility, score=np.zeros(len(bids)), nights=0, widest=0.0)
        memory["nights"] += 1
        if self.rule == "leader":
            memory["score"] += memory["nights"] * utility
            return float(bids[_highest_of_the_best(memory["score"])])
        memory["score"] += utility
        memory["widest"] = max(memory["widest"], float(np.ptp(utility)))
        if not memory["widest"]:
            return report.bid
        rate = np.sqrt(8 * np.log(len(bids)) / memory["nights"]) / memory["widest"]
        odds = np.exp(rate * (memory["score"] - memory["score"].max()))
        return float(report.rng.choice(bids, p=odds / odds.sum()))


def _highest_of_the_best(score: np.ndarray) -> int:  # type: ignore[type-arg]
    best = score.max()
    return int(np.flatnonzero(score >= best - _AS_GOOD * abs(best))[-1])
