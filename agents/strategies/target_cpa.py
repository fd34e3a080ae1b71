"""The most conversions at a given mean cost for each: target cost per acquisition.

A day's conversions are too few to steer by, so it steers by clicks × its conversion rate so far:

    bid ← bid × exp(step × (1 − spend / (target × rate × clicks)))

or by the budget, where that is tighter. A bid of target × rate cannot cost too much, as no price
is above the bid, so only the budget takes it lower.
"""

from typing import Annotated

from pydantic import Field

from ...mechanisms.core.options import Amount, Number
from .base import Memory, Report
from .stepping import Targeting


class TargetCPA(Targeting):
    """Bid as high as it can while a conversion costs no more than its target on average."""

    kind = "target-cpa"

    target: Annotated[Amount, Field(gt=0)] | None = Field(
        default=None, description="The mean cost of a conversion to aim at."
    )
    share: Annotated[Number, Field(gt=0, le=1)] = Field(
        default=0.7, description="Without a target: this share of what a conversion is worth."
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        per_click = self.share * report.value
        if report.conversion_rate and report.budget and report.value and report.bid:
            per_click = (self.target or per_click / report.conversion_rate) * _rate_so_far(
                report, memory
            )
        return self._toward_target(
            report, memory, per_click * report.clicks, safe_bid=per_click, highest_bid=report.value
        )


def _rate_so_far(report: Report, memory: Memory) -> float:
    """The rate that it was given counts for as much as one conversion."""
    memory["conversions"] = memory.get("conversions", 1.0) + report.conversions
    memory["clicks"] = memory.get("clicks", 1 / report.conversion_rate) + report.clicks
    return memory["conversions"] / memory["clicks"]
