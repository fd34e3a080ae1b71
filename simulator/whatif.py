"""A day's market, frozen so that it can be run again with one advertiser acting otherwise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..agents.auctioneer import admission_chance
from ..agents.click_models import Habits
from ..mechanisms.base import Mechanism, Rules
from ..mechanisms.market import NO_SPLITS, NUDGE, Floats, Integers, Market, Splits, admitted, ratio
from ..scenarios.population import Population, opening_market
from ..scenarios.schema import Scenario
from .engines.expected import ExpectedEngine
from .engines.outcome import Outcome

# Windows start this far apart round the clock, so that advertisers do not all crowd the morning.
_GOLDEN = (5**0.5 - 1) / 2


def split_days(population: Population, second_bid: Floats, share: Floats) -> Splits:
    """Each advertiser's window for its second bid. The first listed has it at the day's end."""
    if not share.any():
        return NO_SPLITS
    ends = 1 - np.arange(len(share)) * _GOLDEN % 1
    begins = (ends - share) % 1
    unsplit = (share == 0) | (begins == ends)
    begins[unsplit] = ends[unsplit] = np.inf
    return Splits(population.match_bids(second_bid), begins, ends)


@dataclass(frozen=True)
class WhatIf:
    settings: Scenario
    population: Population
    mechanism: Mechanism
    market: Market  # as the auctioneer saw it
    habits: Habits
    bid: Floats  # (advertisers,)

    @classmethod
    def opening(cls, settings: Scenario, population: Population, mechanism: Mechanism) -> Self:
        """The first day under this mechanism, with everyone bidding its value."""
        value = population.column("value")
        market = mechanism.prepare(opening_market(settings, population))
        habits = settings.users.habits(market.ctr, population.column("continuation"))
        return cls(settings, population, mechanism, market, habits, value).with_bids(value)

    def with_bids(self, bid: Floats) -> Self:
        return replace(
            self, bid=bid, market=self.market._replace(bid=self.population.match_bids(bid))
        )

    def without_budgets(self) -> Self:
        return replace(self, market=self.market._replace(budget=np.full(len(self.bid), np.inf)))

    @cached_property
    def rules(self) -> Rules:
        return self.mechanism.open_day(self.market)

    def outcome(self) -> Outcome:
        """The day on the expected engine."""
        return self._engine.run_day(self.rules, self.habits, 1)

    def outcome_if(self, advertiser: int, bid: float, budget: float) -> Outcome:
        """The day had this advertiser declared this bid and budget, and the others stood still."""
        bids, budgets = self.bid.copy(), self.market.budget.copy()
        bids[advertiser], budgets[advertiser] = bid, budget
        market = self.market._replace(bid=self.population.match_bids(bids), budget=budgets)
        if self.is_split(advertiser):
            begins, ends = market.splits.begins.copy(), market.splits.ends.copy()
            begins[advertiser] = ends[advertiser] = np.inf
            market = market._replace(splits=Splits(market.splits.bid, begins, ends))
        outcome = self._engine.run_day(self.mechanism.open_day(market), self.habits, 1)
        if not self.mechanism.paces.throttled:
            return outcome
        # Its own throttle would adapt to the new bid within a night.
        admission = market.admission.copy()
        admission[advertiser] = admission_chance(budgets, outcome.demand)[advertiser]
        rules = self.mechanism.open_day(market._replace(admission=admission))
        return self._engine.run_day(rules, self.habits, 1)

    def is_split(self, advertiser: int) -> bool:
        begins = self.market.splits.begins
        return bool(len(begins) and begins[advertiser] < np.inf)

    def own_matches(self, advertiser: int) -> Integers:
        matches = self.market.matches
        return matches.by_advertiser[slice(*matches.advertiser_start[advertiser : advertiser + 2])]

    def contests(self, advertiser: int) -> tuple[Floats, Integers]:
        """For each rival on each of its queries: the bid that draws level, and who that is."""
        market, matches = self.market, self.market.matches
        own = self.own_matches(advertiser)
        first, end = (matches.query_start[matches.query[own] + side] for side in (0, 1))
        size = end - first
        theirs = np.repeat(end - np.cumsum(size), size) + np.arange(size.sum())
        own, rival = np.repeat(own, size), matches.advertiser[theirs]
        bid = market.bid[theirs]
        if len(market.splits.bid):
            own, rival, bid = (
                np.tile(own, 2),
                np.tile(rival, 2),
                np.append(bid, market.splits.bid[theirs]),
            )
        level = ratio(bid * market.weight[rival], market.weight[advertiser])
        real = (rival != advertiser) & admitted(bid, market.reserve[rival])
        real &= (level > 0) & (level <= self.population.bid_cap[own] * (1 + NUDGE))
        return self.bid_needed(own[real], level[real]), rival[real]

    def bid_needed(self, matches: Integers, bid_there: Floats) -> Floats:
        """The advertiser's bid that comes to `bid_there` on each of these matches."""
        share = self.population.keyword_share
        return bid_there if share is None else ratio(bid_there, share[matches], 0.0)

    @cached_property
    def _engine(self) -> ExpectedEngine:
        return ExpectedEngine(self.settings, self.population)
