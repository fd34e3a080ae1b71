"""Learning from the hindsight table: what every bid would have got, night after night.

Each bid has a score, the sum of its utility over the nights.

Follow the leader bids the best, with night t weighing t². At first it averages each score with
those of nearby bids, over a width that falls as 1/t. Without that, pay-your-bid rivals all aim just
above each other's old bids, and the price creeps toward its level for hundreds of days.

The optimistic leader weighs night t by t, and then counts the last night again, as a guess at the
next. Under pay-your-bid rules prices climb and collapse in waves. The long memory damps those, and
the guess keeps up with what is left of them.

Hedge draws a bid with a chance in proportion to exp(rate × score). All nights weigh alike, and the
rate is √(8 ln(bids) / t) ÷ the widest range of one night's utilities.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from ...mechanisms.core.arrays import Floats
from ..utility import worth
from .base import Memory, Report, Strategy

_AS_GOOD = 1e-9  # of equally good bids it takes the highest
_FIRST_WIDTH = 60.0  # in bids of the table, which has 64 to a doubling
_OPTIMISM = 0.25  # the weight of the guess, against that of all the nights


class NoRegret(Strategy):
    """Bid what would have served its utility best over the days so far."""

    kind = "no-regret"

    rule: Literal["leader", "optimistic", "hedge"] = Field(
        default="leader",
        description="Follow the best bid so far, do that with extra weight on the last day, or "
        "draw a bid by its score.",
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        if not report.rivals.hindsight_is_due:
            return report.bid
        bids, clicks, spend, welfare = report.rivals.hindsight()
        utility = worth(report.utility, clicks, spend, welfare, report.budget)
        if report.utility != memory.get("utility"):  # an event gave or took its budget
            memory.update(utility=report.utility, score=np.zeros(len(bids)), nights=0, widest=0.0)
        nights = memory["nights"] = memory["nights"] + 1
        if self.rule == "leader":
            memory["score"] += nights**2 * utility
            return _leader(bids, memory["score"], nights)
        if self.rule == "optimistic":
            memory["score"] += nights * utility
            guess = _OPTIMISM * nights * (nights + 1) / 2 * utility
            return _leader(bids, memory["score"] + guess, nights)
        memory["score"] += utility
        memory["widest"] = max(memory["widest"], float(np.ptp(utility)))
        if not memory["widest"]:
            return report.bid
        rate = np.sqrt(8 * np.log(len(bids)) / nights) / memory["widest"]
        odds = np.exp(rate * (memory["score"] - memory["score"].max()))
        return float(report.rng.choice(bids, p=odds / odds.sum()))


def _leader(bids: Floats, score: Floats, nights: int) -> float:
    score = _blurred(score, _FIRST_WIDTH / nights)
    return float(bids[np.flatnonzero(score >= score.max() * (1 - _AS_GOOD))[-1]])


def _blurred(score: Floats, width: float) -> Floats:
    """The first score is for staying out, which is not near any bid."""
    bell = _bell(width)
    reach = len(bell) // 2
    padded = np.concatenate((np.full(reach, score[1]), score[1:], np.full(reach, score[-1])))
    return np.append(score[0], np.convolve(padded, bell, "valid"))


@lru_cache(maxsize=8)
def _bell(width: float) -> Floats:
    reach = round(4 * width)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return bell / bell.sum()
