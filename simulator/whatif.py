"""A day's market, frozen so that it can be run again with one advertiser acting otherwise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..agents.auctioneer import admission_chance
from ..agents.click_models import Habits
from ..mechanisms.base import Mechanism, Rules
from ..mechanisms.market import Floats, Integers, Market, admitted, ratio
from ..scenarios.population import Population, opening_market
from ..scenarios.schema import Scenario
from .engines.expected import ExpectedEngine
from .engines.outcome import Outcome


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
        outcome = self._engine.run_day(self.mechanism.open_day(market), self.habits, 1)
        if not self.mechanism.paces.throttled:
            return outcome
        # Its own throttle would adapt to the new bid within a night.
        admission = market.admission.copy()
        admission[advertiser] = admission_chance(budgets, outcome.demand)[advertiser]
        rules = self.mechanism.open_day(market._replace(admission=admission))
        return self._engine.run_day(rules, self.habits, 1)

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
        level = ratio(market.bid[theirs] * market.weight[rival], market.weight[advertiser])
        real = (rival != advertiser) & admitted(market.bid[theirs], market.reserve[rival])
        real &= (level > 0) & (level <= self.population.keyword_bid[own] * (1 + 1e-9))
        return self.bid_needed(own[real], level[real]), rival[real]

    def bid_needed(self, matches: Integers, bid_there: Floats) -> Floats:
        """The advertiser's bid that comes to `bid_there` on each of these matches."""
        share = self.population.keyword_share
        return bid_there if share is None else ratio(bid_there, share[matches], 0.0)

    @cached_property
    def _engine(self) -> ExpectedEngine:
        return ExpectedEngine(self.settings, self.population)
