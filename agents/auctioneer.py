"""The auctioneer agent."""

from typing import Any

import mesa
import numpy as np

from ..mechanisms.base import Mechanism
from ..mechanisms.core.arrays import Floats, ratio
from ..mechanisms.market import ByQuery, MarketView, Splits
from .billing import BY_CLICK, Billing, ranking_ctr
from .learning import Beliefs

# No reads among fewer ads than this is too little to write a slot off: a slot of visibility zero
# is never sold again, so the estimate could not recover.
_ENOUGH_IMPRESSIONS = 100


def admission_chance(budget: Floats, demand: Floats) -> Floats:
    """Throttling admits an advertiser to the share of auctions that its budget would pay for."""
    return np.where(budget > 0, np.minimum(ratio(budget, demand, 1.0), 1.0), 1.0)


class Auctioneer(mesa.Agent):
    """Opens each day with its mechanism, and keeps its estimates.

    It knows every click rate unless it is given `beliefs`.
    """

    def __init__(
        self,
        model: mesa.Model,
        mechanism: Mechanism,
        market: MarketView,
        estimates_visibility: bool,
        beliefs: Beliefs | None = None,
        billing: Billing = BY_CLICK,
    ) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self._beliefs, self._billing = beliefs, billing
        self._market = self._truth = market
        self._estimates_visibility = estimates_visibility

    def look_ahead(self, volume: Floats, dice: np.random.Generator | None) -> None:
        """Settle on the volumes and the click rates that today's decisions will rest on."""
        truth, ctr = self._truth, self._truth.by_query.ctr
        if self._beliefs:
            believed = self._beliefs.ctr(dice), self._beliefs.conversion_rate(dice)
            true = truth.ctr_on(slice(None))
            ctr = ranking_ctr(self._billing, truth.matches.advertiser, true, *believed)
        mean = truth.matches.mean(ctr, volume, truth.ctr) if len(ctr) else truth.ctr
        self._market = self._market._replace(volume=volume, ctr=mean, by_query=ByQuery(ctr, ctr))

    def take_bids(self, bid: Floats, budget: Floats, splits: Splits) -> MarketView:
        """Today's market, from the bids on each match and a budget for each advertiser."""
        return self.mechanism.prepare(self._market._replace(bid=bid, budget=budget, splits=splits))

    @property
    def estimates(self) -> dict[str, list[float]]:
        """All that it has learnt, as plain numbers."""
        learnt = {name: getattr(self._market, name) for name in ("visibility", "admission")}
        learnt |= self._beliefs.counts if self._beliefs else {}
        return {name: numbers.tolist() for name, numbers in learnt.items()}

    @estimates.setter
    def estimates(self, learnt: dict[str, Any]) -> None:
        visibility, admission = np.array(learnt["visibility"]), np.array(learnt["admission"])
        self._market = self._market._replace(visibility=visibility, admission=admission)
        if self._beliefs:
            self._beliefs.counts = {name: np.array(learnt[name]) for name in self._beliefs.counts}

    def ctr_estimates(self) -> tuple[Floats, Floats]:
        """For each advertiser: its estimated ctr, and how far off that is on its mean query."""
        true = self._truth.ctr_on(slice(None))
        believed = self._beliefs.ctr() if self._beliefs else true
        matches, volume = self._truth.matches, self._truth.volume
        unknown = np.full(len(self._truth.ctr), np.nan)
        estimate, error = (
            matches.mean(x, volume, unknown) for x in (believed, abs(believed - true))
        )
        return estimate, error

    def learn_rates(self, looks: Floats, clicks: Floats, conversions: Floats) -> None:
        """Learn from the looks and clicks on each match, and each advertiser's conversions."""
        if self._beliefs:
            self._beliefs.learn(looks, clicks, conversions)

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
