"""Steps under the schedulers, from two plans an advertiser and none a trial bid.

Plan the day without the advertiser, and again with it ahead of everyone. Whatever it bids, it gets
what it has in the second plan, less what that plan takes from the rivals whom the bid does not
beat. Under price-setting a rival keeps only what its budget buys at that price. Both rules follow
from the supply being a polymatroid, and are exact for planned clicks.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers, ratio
from ....mechanisms.declaration import Allocates, Declaration, Prices
from ....mechanisms.greedy_first_price import greedy_looks
from ....mechanisms.market import TIE, admitted
from ....mechanisms.scheduler import Scheduler, by_falling_score
from ..frozen_day import FrozenDay
from .accumulator import Accumulator
from .ladder import Ladder

KNOWN_PLANS = (
    Declaration(Allocates.GREEDILY, Prices.OWN_BID),
    Declaration(Allocates.BY_PRICE_BLOCKS, Prices.CLEARING),
)

_AHEAD_OF_ALL = 1e150


class PlannedSteps:
    def __init__(self, day: FrozenDay) -> None:
        self._day, self._market = day, day.rules.market
        self._mechanism = cast(Scheduler, day.mechanism)
        self._descends = day.mechanism.declaration.prices is Prices.CLEARING
        self._bid = np.nan_to_num(self._market.matches.extreme(np.fmax, self._market.bid))
        self.outcome = day.outcome()

    def __call__(self, sums: Accumulator, ladder: Ladder) -> None:
        day, market, outcome, advertiser = self._day, self._market, self.outcome, ladder.advertiser
        looks, price = self._looks_and_price(advertiser, self._merged(advertiser, ladder.bids))
        planned = looks * market.ctr[advertiser]
        clicks = planned * self._delivered(advertiser, planned)
        by_impression = day.population.advertisers[advertiser].pay_per == "impression"
        matches = market.matches.of(advertiser)
        volume = day.population.volume[market.matches.query[matches]]
        usual_value = ratio(day.population.click_values[matches] @ volume, volume.sum(), 0.0)
        value = ratio(outcome.welfare[advertiser], outcome.clicks[advertiser], float(usual_value))
        sums.add_totals(clicks, price * (planned if by_impression else clicks), clicks * value)

    def _merged(self, advertiser: int, ladder: Floats) -> Floats:
        """The one bid that the scheduler would make of its keyword bids, at each rung."""
        population, market = self._day.population, self._market
        matches, shares = self._bid_on(advertiser), population.keyword_share
        if not len(matches):
            return np.zeros(len(ladder))
        share = np.ones(len(matches)) if shares is None else shares[matches]
        pairs = np.array([share, population.bid_cap[matches]])
        limits, kind = np.unique(pairs, return_inverse=True, axis=1)
        each = np.minimum(np.outer(ladder, limits[0]), limits[1])
        weight = np.bincount(kind.ravel(), market.volume[market.matches.query[matches]])
        if self._mechanism.merge_bids == "mean" and weight.any() and len(weight) > 1:
            bids = each @ weight / weight.sum()
        else:
            bids = each.min(axis=1) if self._mechanism.merge_bids == "min" else each.max(axis=1)
        return bids * admitted(bids, market.reserve[advertiser])

    def _bid_on(self, advertiser: int) -> Integers:
        matches = self._market.matches.of(advertiser)
        return matches[self._day.population.keyword_bid[matches] > 0]

    def _looks_and_price(self, advertiser: int, bids: Floats) -> tuple[Floats, Floats]:
        market, budget = self._market, self._market.budget[advertiser]
        if not (market.ctr[advertiser] and budget and bids.any()):
            return np.zeros(len(bids)), bids
        descends = self._descends
        assert self.outcome.plan
        unmoved = (
            descends and self.outcome.plan.price[advertiser] < self._bid[advertiser]
        )  # by a higher bid
        ahead = self._standing if unmoved else self._plan(advertiser, _AHEAD_OF_ALL)
        without = self._plan(advertiser, 0.0)
        rivals = np.flatnonzero((ahead != without) & (np.arange(len(ahead)) != advertiser))
        score, theirs = (bids * market.ctr[advertiser])[:, None], (self._bid * market.ctr)[rivals]
        beaten = np.where(
            rivals < advertiser, score > theirs * (1 + TIE), score * (1 + TIE) >= theirs
        )
        kept = np.where(beaten, 0.0, ratio(market.budget[rivals], score, 0) if descends else np.inf)
        taken = (np.minimum(without[rivals], kept) - np.minimum(ahead[rivals], kept)).sum(axis=1)
        looks = ahead[advertiser] - taken
        looks = np.where((bids > 0) & (looks > 1e-9 * ahead[advertiser]), looks, 0.0)
        if not descends:
            return np.minimum(looks, ratio(budget, score[:, 0], 0.0)), bids
        spends_budget = ratio(budget, looks * market.ctr[advertiser], np.inf)
        return looks, np.minimum(bids, np.maximum(spends_budget, market.reserve[advertiser]))

    def _plan(self, advertiser: int, bid: float) -> Floats:
        """Each advertiser's looks, had this one bid so."""
        market, bids = self._market, self._bid.copy()
        bids[advertiser], on_matches = bid, market.bid.copy()
        on_matches[self._bid_on(advertiser)] = bid
        market, order = market._replace(bid=on_matches), by_falling_score(bids * market.ctr)
        if self._descends:
            return market.matches.total(self._mechanism.allocate(market, bids, order).looks)
        affordable = ratio(market.budget, bids * market.ctr, 0.0)
        affordable[advertiser] = np.inf
        return market.matches.total(greedy_looks(market, order, affordable, np.empty(0)))

    @cached_property
    def _standing(self) -> Floats:
        assert self.outcome.plan
        return ratio(self.outcome.plan.clicks, self._market.ctr, 0.0)

    @cached_property
    def _unstopped_clicks(self) -> Floats:
        """What today's plan would have delivered, had no budget cut it short."""
        day, market = self._day, self._market._replace(budget=np.full(len(self._bid), np.inf))
        return day.engine.run_day(replace(day.rules, market=market), day.crowd, 1).clicks

    def _delivered(self, advertiser: int, planned: Floats) -> Floats:
        """Real clicks for each planned one, which differ where the plan misjudges users or volumes.

        It is known for today's plan and for the top of every page, and drawn straight between.
        """
        day, market, outcome = self._day, self._market, self.outcome
        matches, crowd = self._bid_on(advertiser), day.crowd
        query = market.matches.query[matches]
        ctr = crowd.query_ctr[matches] if len(crowd.query_ctr) else crowd.ctr[:, advertiser, None]
        real = (crowd.share * crowd.visibility[:, 0]) @ (
            ctr * np.ones((len(crowd.share), len(query)))
        )
        most = market.volume[query].sum() * market.visibility[0] * market.ctr[advertiser]
        at_the_top = float(ratio(real @ day.population.volume[query], most, 1.0))
        whole_day = self._unstopped_clicks
        usual = float(ratio(whole_day.sum(), outcome.planned_clicks.sum(), at_the_top))
        today = outcome.planned_clicks[advertiser]
        now = float(ratio(whole_day[advertiser], today, usual))
        return np.interp(planned, [today, max(most, today * (1 + TIE))], [now, at_the_top])
