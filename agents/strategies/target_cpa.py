"""The most conversions at a given mean cost for each: target cost per acquisition.

A day's conversions are too few to steer by, so it steers by clicks × its conversion rate so far:

    bid ← bid × exp(step × (1 − spend / (target × rate × clicks)))

or by the budget, where that is tighter. A bid of target × rate cannot cost too much, as no price
is above the bid, so only the budget takes it lower.
"""

from typing import Annotated

from pydantic import Field

from ...mechanisms.options import Amount, Number
from .base import Memory, Report
from .stepping import LOWEST_SHARE_OF_VALUE, Stepping, restart_bid

_DEBT_KEPT = 0.99  # each night; so that one who has dropped off the page tries again in the end


class TargetCPA(Stepping):
    """Bid as high as it can while a conversion costs no more than its target on average."""

    kind = "target-cpa"

    target: Annotated[Amount, Field(gt=0)] | None = Field(
        default=None, description="The mean cost of a conversion to aim at."
    )
    share: Annotated[Number, Field(gt=0, le=1)] = Field(
        default=0.7, description="Without a target: this share of what a conversion is worth."
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        if report.budget == 0 or report.value == 0:
            return 0.0
        if report.bid == 0:
            return restart_bid(report)
        per_click = self.share * report.value
        if report.conversion_rate:
            per_click = (self.target or per_click / report.conversion_rate) * _rate_so_far(
                report, memory
            )
        by_cost, by_budget = _cost_gap(report, per_click, memory), self._gap(report)
        gap = max(min(by_cost, by_budget), -1.0)
        if gap == 0 or (gap > 0 and report.bid >= report.value):
            return report.bid
        floor = min(per_click, report.bid) if by_budget >= 0 else 0.0
        return max(
            self._moved(report.bid, gap, memory), floor, report.value * LOWEST_SHARE_OF_VALUE
        )


def _rate_so_far(report: Report, memory: Memory) -> float:
    """The rate that it was given counts for as much as one conversion."""
    memory["conversions"] = memory.get("conversions", 1.0) + report.conversions
    memory["clicks"] = memory.get("clicks", 1 / report.conversion_rate) + report.clicks
    return memory["conversions"] / memory["clicks"]


def _cost_gap(report: Report, per_click: float, memory: Memory) -> float:
    """What was left unspent of what the clicks allowed, as a share of the usual day's allowance.

    Days count by their size, so that cheap days with few clicks cannot excuse dear days with many.
    """
    allowed = per_click * report.clicks
    size = memory["size"] = max(allowed, report.spend, _DEBT_KEPT * memory.get("size", 0.0))
    if not report.impressions:  # go up, once the last dear days are forgotten
        memory["owed"] = _DEBT_KEPT * memory.get("owed", 0.0)
        return 1.0 if report.bid < per_click or memory["owed"] <= 0.01 * size else 0.0
    if memory.get("turns", 0) > 1:  # the way from the opening bid is forgiven
        memory["owed"] = max(memory.get("owed", 0.0) + report.spend - allowed, 0.0)
    return (allowed - report.spend) / size if size else 0.0
