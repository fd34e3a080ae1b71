"""The advertiser agent."""

import math

import mesa

from ..mechanisms.errors import InputError
from .strategies.base import Memory, Report, Strategy


class Advertiser(mesa.Agent):
    """Holds a bid and a budget through the day, and lets its strategy move the bid overnight."""

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        value: float,
        budget: float,
        bid: float,
        strategy: Strategy,
    ) -> None:
        super().__init__(model)
        self.name = name
        self.value = value
        self.budget = budget
        self.strategy = strategy
        self.memory: Memory = {}
        self.bid = self._allowed(bid)

    def adjust(self, report: Report) -> None:
        """Choose tomorrow's bid from today's report."""
        bid = self.strategy.next_bid(report, self.memory)
        try:
            usable = 0 <= bid < math.inf
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"The strategy {self.strategy.kind!r} returned the bid {bid!r} for {self.name!r} "
                f"after day {report.day}. Make its next_bid return a finite number, 0 or more."
            )
        self.bid = self._allowed(float(bid))

    def _allowed(self, bid: float) -> float:
        return min(bid, self.value) if self.strategy.adjusts else bid
