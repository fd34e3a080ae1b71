"""The auctioneer agent."""

import mesa
import numpy as np

from ..mechanisms.base import Mechanism, Rules
from ..mechanisms.market import Floats, Market, ratio

# No reads among fewer ads than this is too little to write a slot off: a slot of visibility zero
# is never sold again, so the estimate could not recover.
_ENOUGH_IMPRESSIONS = 100


class Auctioneer(mesa.Agent):
    """Opens each day with its mechanism, and keeps the estimate of how visible each slot is."""

    def __init__(
        self, model: mesa.Model, mechanism: Mechanism, market: Market, estimates_visibility: bool
    ) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self._market = market
        self._estimates_visibility = estimates_visibility

    def open_day(self, bid: Floats, budget: Floats) -> Rules:
        """Take a bid for each match and a budget for each advertiser."""
        market = self._market._replace(bid=bid, budget=budget)
        if assumed := self.mechanism.assumed_visibility():
            market = market._replace(visibility=np.array(assumed))
        return self.mechanism.open_day(market)

    def close_day(self, impressions: Floats, reads: Floats) -> None:
        """Learn from how many ads were shown, and how many read, in each slot."""
        if not self._estimates_visibility:
            return
        before = self._market.visibility
        seen = np.where(impressions > 0, ratio(reads, impressions), before)
        unlucky = (reads == 0) & (impressions > 0) & (impressions < _ENOUGH_IMPRESSIONS)
        half_a_read = np.fmin(before, ratio(0.5, impressions))
        estimate = np.minimum.accumulate(np.where(unlucky, half_a_read, seen))
        self._market = self._market._replace(visibility=estimate)
