"""What a strategy is told, and what it answers."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ...mechanisms.options import Plugin

Memory = dict[str, float]


@dataclass(slots=True)
class Report:
    """An advertiser's own day."""

    day: int
    budget_rule: str
    bid: float
    value: float
    budget: float  # inf if there is none
    reserve: float
    impressions: float
    clicks: float
    spend: float
    demand: float  # its spend, extrapolated to a day without its budget
    mean_position: float  # 1 is the top; NaN if it was never shown
    ran_out_at: float  # the time of day in [0, 1]; NaN if its budget lasted


class Strategy(Plugin):
    """A rule for the next day's bid. Its fields are options; what it learns goes in `memory`."""

    # Whether bids are held at or below value.
    adjusts: ClassVar[bool] = True
    # Whether a bid that stands still counts as settled only once demand meets the budget.
    seeks_budget: ClassVar[bool] = False

    @abstractmethod
    def next_bid(self, report: Report, memory: Memory) -> float:
        """Tomorrow's bid. `memory` belongs to this advertiser alone, and starts empty."""
