"""The auctioneer agent."""

from typing import Any

import mesa
import numpy as np

from ..mechanisms.base import Mechanism
from ..mechanisms.market import Floats, Market, Splits, ratio

# No reads among fewer ads than this is too little to write a slot off: a slot of visibility zero
# is never sold again, so the estimate could not recover.
_ENOUGH_IMPRESSIONS = 100


def admission_chance(budget: Floats, demand: Floats) -> Floats:
    """Throttling admits an advertiser to the share of auctions that its budget would pay for."""
    return np.where(budget > 0, np.minimum(ratio(budget, demand, 1.0), 1.0), 1.0)


class Auctioneer(mesa.Agent):
    """Opens each day with its mechanism, and keeps its estimates of visibility and throttling."""

    def __init__(
        self, model: mesa.Model, mechanism: Mechanism, market: Market, estimates_visibility: bool
    ) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self._market = market
        self._estimates_visibility = estimates_visibility

    def take_bids(self, bid: Floats, budget: Floats, splits: Splits) -> Market:
        """Today's market, from the bids on each match and a budget for each advertiser."""
        return self.mechanism.prepare(self._market._replace(bid=bid, budget=budget, splits=splits))

    @property
    def estimates(self) -> dict[str, list[float]]:
        """All that it has learnt, as plain numbers."""
        return {name: getattr(self._market, name).tolist() for name in ("visibility", "admission")}

    @estimates.setter
    def estimates(self, learnt: dict[str, Any]) -> None:
        visibility, admission = np.array(learnt["visibility"]), np.array(learnt["admission"])
        self._market = self._market._replace(visibility=visibility, admission=admission)

    def learn_demand(self, budget: Floats, demand: Floats) -> None:
        self._market = self._market._replace(admission=admission_chance(budget, demand))

    def learn_visibility(self, impressions: Floats, reads: Floats) -> None:
        """Learn from how many ads were shown, and how many read, in each slot."""
        if not self._estimates_visibility:
            return
        before = self._market.visibility
        seen = np.where(impressions > 0, ratio(reads, impressions), before)
        unlucky = (reads == 0) & (impressions > 0) & (impressions < _ENOUGH_IMPRESSIONS)
        half_a_read = np.fmin(before, ratio(0.5, impressions))
        estimate = np.minimum.accumulate(np.where(unlucky, half_a_read, seen))
        self._market = self._market._replace(visibility=estimate)
