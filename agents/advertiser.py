"""The advertiser agent."""

import math

import mesa

from ..mechanisms.core.errors import InputError, blame, warn_once
from ..mechanisms.market import TIE
from .strategies.base import Memory, Report, Strategy, TwoBids
from .strategies.goals import highest_share, is_built_in


class Advertiser(mesa.Agent):
    """Holds a bid and a budget through the day, and lets its strategy move the bid overnight.

    Each night the model calls `adjust` with the day's report, and then `step`, which does nothing
    unless a subclass overrides it.
    """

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
        self.present = True  # while it is away, it neither bids nor adjusts
        self.memory: Memory = {}
        self.bid = self._allowed(bid)
        self.second_bid = self.second_share = 0.0
        self.impressions = self.clicks = self.spend = self.demand = 0.0  # of its last day

    def adjust(self, report: Report) -> None:
        """Choose tomorrow's bid from today's report."""
        if not self.present:
            return
        try:
            answer = self.strategy.next_bid(report, self.memory)
        except InputError:
            raise
        except Exception as failure:
            blame(failure, f"The strategy {self.strategy.kind!r} of {self.name!r}")
            raise
        bid, second_bid, share = answer if isinstance(answer, TwoBids) else (answer, 0.0, 0.0)
        try:
            usable = 0 <= bid < math.inf and 0 <= second_bid < math.inf and 0 <= share <= 1
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"The strategy {self.strategy.kind!r} returned the bid {answer!r} for "
                f"{self.name!r} after day {report.day}. Make it a finite number, 0 or more."
            )
        if share == 1:
            bid, share = second_bid, 0.0
        self.bid, self.second_share = self._allowed(float(bid)), share
        self.second_bid = self._allowed(float(second_bid)) if share else 0.0
        clipped = bid > self.bid * (1 + TIE) or (share and second_bid > self.second_bid * (1 + TIE))
        if clipped and not is_built_in(self.strategy.next_bid):
            warn_once(
                self.model,
                f"The strategy {self.strategy.kind!r} asked for a bid above the advertiser's "
                "value, and was held to that value. To bid more, extend Autobidder, or put "
                "`adjusts = False` in its class.",
            )

    def _allowed(self, bid: float) -> float:
        if bid <= self.value or not self.strategy.adjusts:
            return bid
        return min(bid, self.value * highest_share(self.strategy))
