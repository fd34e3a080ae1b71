"""One bid on all keywords, moved each night toward the budget.

    bid ← bid × exp(step × max(1 − demand / budget, −1))

Demand rises with the bid in jumps, so often no bid spends the budget exactly. Under a soft budget
the bid then alternates across the jump, and the days average to the best two-bid mix. Under a
budget that stops ads, days above the jump are cut short, so it waits on the side with more clicks.
"""

from pydantic import Field

from .base import Memory, Report
from .stepping import LOWEST_SHARE_OF_VALUE, Stepping, restart_bid, shortfall

_MOST_DEBT = 100  # budgets
_NARROW = 0.05  # two bids this close ...
_JUMP = 0.05  # ... whose clicks differ by this much have a jump between them
_FIRST_WAIT = 4


class Uniform(Stepping):
    """Raise the bid while demand is under budget, lower it while over; never bid above value."""

    kind = "uniform"
    seeks_budget = True

    wait: bool = Field(
        default=True,
        description="Unless budgets are soft, wait on the better side of a jump in demand.",
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        if report.budget == 0:
            return 0.0
        if report.bid == 0:
            return restart_bid(report)
        stopped = report.budget_rule != "soft"
        gap = self._gap(report)
        if not stopped:
            gap = _after_debt(gap, memory)
            if gap == 0:
                return report.bid
        gap = max(gap, -1.0)
        if gap > 0 and report.bid >= report.value:
            return report.bid
        if stopped and self.wait and (held := _bid_to_hold(report, gap, memory)):
            return held
        # Under the reserve it would buy nothing, which helps only to average out a soft budget.
        floor = max(report.value * LOWEST_SHARE_OF_VALUE, report.reserve if stopped else 0.0)
        return max(self._moved(report.bid, gap, memory), floor)

    def _gap(self, report: Report) -> float:
        return shortfall(report)


def _after_debt(gap: float, memory: Memory) -> float:
    """Overspending beyond what one step answers is owed, and repaid before the bid rises again."""
    debt = memory.get("debt", 0.0)
    if gap > 0:
        memory["debt"] = max(debt - gap, 0.0)
        return max(gap - debt, 0.0)
    if memory.get("turns", 0) > 1:  # the way down from the opening bid is forgiven
        memory["debt"] = min(debt + max(-1 - gap, 0.0), _MOST_DEBT)
    return gap


def _bid_to_hold(report: Report, gap: float, memory: Memory) -> float | None:
    """The bid on the better side of a jump, while it stays better; each wait is twice as long."""
    crossed = gap * memory.get("gap", 0.0) < 0
    if memory.get("wait_left", 0) > 0:
        still_better = (gap < 0) == memory["held_over"] and report.clicks > memory["worse_clicks"]
        memory["wait_left"] = memory["wait_left"] - 1 if still_better else 0
        memory.update(gap=gap, bid=report.bid, clicks=report.clicks)
        if still_better:
            return report.bid
        memory["wait"] = 0
        return None
    yesterday_bid, yesterday_clicks = memory.get("bid", 0.0), memory.get("clicks", 0.0)
    memory.update(gap=gap, bid=report.bid, clicks=report.clicks)
    if not crossed or abs(yesterday_bid - report.bid) > _NARROW * report.bid:
        return None
    fewer, more = sorted((yesterday_clicks, report.clicks))
    if fewer >= more * (1 - _JUMP):
        return None
    today_is_better = report.clicks == more
    memory["wait"] = memory["wait_left"] = max(_FIRST_WAIT, 2 * memory.get("wait", 0))
    memory.update(worse_clicks=fewer, held_over=(gap < 0) == today_is_better)
    return report.bid if today_is_better else yesterday_bid
