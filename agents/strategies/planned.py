"""Strategies that plan each night from the day's landscape, and split the next day."""

from abc import abstractmethod
from typing import ClassVar

from ...mechanisms.base import Mechanism
from ..budgeting import BidPlan, Optimizer
from .base import Memory, Report, Strategy, TwoBids


def cannot_split(mechanism: Mechanism, budget_rule: str, bids_twice: bool) -> str | None:
    if mechanism.plans_the_day:
        return f"{mechanism.kind} takes one bid for the whole day. Use a per-query mechanism."
    if bids_twice and budget_rule == "cover-bid":
        return 'cover-bid needs one bid to cover. Use budget_rule = "hard" or "soft".'
    return None


class _Planned(Strategy):
    replays = True
    bids_twice: ClassVar[bool]

    @abstractmethod
    def _plan(self, optimizer: Optimizer, budget: float) -> BidPlan: ...

    def objection(self, mechanism: Mechanism, budget_rule: str) -> str | None:
        reason = cannot_split(mechanism, budget_rule, self.bids_twice)
        return reason and f"the {self.kind} strategy splits its day, but {reason}"

    def next_bid(self, report: Report, memory: Memory) -> float | TwoBids:
        landscape = report.rivals.landscape(up_to=report.value)
        plan = self._plan(Optimizer(landscape), report.budget)
        return (
            TwoBids(plan.bids[0], plan.bids[1], plan.shares[1])
            if len(plan.bids) > 1
            else plan.bids[0]
        )


class SingleBid(_Planned):
    """Make the one bid that buys the most clicks, for as much of the day as it can afford."""

    kind = "single-bid"
    bids_twice = False

    def _plan(self, optimizer: Optimizer, budget: float) -> BidPlan:
        return optimizer.single_bid(budget)


class TwoBid(_Planned):
    """Split the day between the two bids that buy the most clicks with the budget."""

    kind = "two-bid"
    bids_twice = True

    def _plan(self, optimizer: Optimizer, budget: float) -> BidPlan:
        return optimizer.two_bid(budget)
