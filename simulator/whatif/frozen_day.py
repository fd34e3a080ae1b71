"""A day's market, frozen so that it can be run again with one advertiser acting otherwise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...agents.auctioneer import admission_chance
from ...agents.crowd import Crowd
from ...mechanisms.auction import Context
from ...mechanisms.base import Mechanism, Pacing, Rules
from ...mechanisms.core.arrays import Floats, Integers, ratio
from ...mechanisms.market import NO_SPLITS, TIE, MarketView, Splits
from ...scenarios.building.population import Population, opening_crowd, opening_market
from ...scenarios.keys.schema import Scenario
from ..engines.base import Engine
from ..engines.expected import ExpectedEngine
from ..engines.outcome import Outcome
from ..engines.pacing import STEPS
from ..engines.periods import periods_of, time_of_share
from ..engines.sampled import ExpectedLogEngine
from ..engines.steering import UNSTEERED, Steering
from .contests import contests_of

# Windows start this far apart round the clock, so that advertisers do not all crowd the morning.
GOLDEN = (5**0.5 - 1) / 2


def split_days(population: Population, second_bid: Floats, share: Floats) -> Splits:
    """Each advertiser's window for its second bid. The first listed has it at the day's end."""
    if not share.any():
        return NO_SPLITS
    ends = 1 - np.arange(len(share)) * GOLDEN % 1
    begins = (ends - share) % 1
    unsplit = (share == 0) | (begins == ends)
    begins[unsplit] = ends[unsplit] = np.inf
    periods, matches = periods_of(population), population.matches
    window = (
        time_of_share(periods, matches.query, at[matches.advertiser]) for at in (begins, ends)
    )
    return Splits(population.match_bids(second_bid), *window)


@dataclass(frozen=True)
class FrozenDay:
    settings: Scenario
    population: Population  # as it was on that day
    mechanism: Mechanism
    market: MarketView  # as the auctioneer saw it
    crowd: Crowd
    bids: Floats  # (3, advertisers) the fields of `TwoBids`
    steps: int = STEPS  # in which the expected engine follows pacing
    steering: Steering = UNSTEERED  # what autobidders multiplied their bids by, period by period
    off_goal: float = np.nan  # in a log's response: the share of spend by which goals are missed

    @classmethod
    def opening(cls, settings: Scenario, population: Population, mechanism: Mechanism) -> Self:
        """A usual day, with every ctr known and everyone bidding its value."""
        value = population.column("value")
        market = mechanism.prepare(opening_market(settings, population))
        crowd = opening_crowd(settings, population)
        bids = np.zeros((3, len(value)))
        return cls(settings, population, mechanism, market, crowd, bids).with_bids(value)

    @property
    def bid(self) -> Floats:
        return self.bids[0]

    def with_bids(self, bid: Floats) -> Self:
        return self.with_split_bids(np.vstack((bid, self.bids[1:])))

    def with_split_bids(self, bids: Floats) -> Self:
        bid, splits = self.population.match_bids(bids[0]), split_days(self.population, *bids[1:])
        return replace(self, bids=bids, market=self.market._replace(bid=bid, splits=splits))

    def with_volume(self, volume: Floats) -> Self:
        """The day as if these had been the volumes, and the auctioneer had known."""
        population = replace(self.population, volume=volume)
        market = self.market._replace(volume=volume)
        return replace(self, population=population, market=market).with_split_bids(self.bids)

    def without_budgets(self) -> Self:
        return replace(self, market=self.market._replace(budget=np.full(len(self.bid), np.inf)))

    def __getstate__(self) -> dict[str, object]:
        """`rules` holds addresses in this process's memory, so a copy works them out again."""
        return {name: part for name, part in vars(self).items() if name != "rules"}

    @cached_property
    def rules(self) -> Rules:
        return self.rules_for(self.market)

    def rules_for(self, market: MarketView) -> Rules:
        rules = self.mechanism.open_day(market)
        rules.take_context(self.context)
        if self.pacing.is_noisy or len(self.steering.who):  # a bid under the reserve may yet rise
            weigh = self.mechanism.candidate_weights
            return replace(rules, market=market, pacing=self.pacing, weigh=weigh)
        return rules

    @cached_property
    def pacing(self) -> Pacing:
        return self.population.pacing(self.mechanism)

    @cached_property
    def context(self) -> Context:
        population = self.population
        return Context(
            population.queries, population.names, self.market.matches, population.click_values
        )

    def outcome(self) -> Outcome:
        """The day on the expected engine."""
        return self.engine.run_day(self.rules, self.crowd, 1, self.steering)

    def outcome_if(self, advertiser: int, bid: float, budget: float) -> Outcome:
        """The day had this advertiser declared this bid and budget, and the others stood still."""
        bids, budgets = self.bid.copy(), self.market.budget.copy()
        bids[advertiser], budgets[advertiser] = bid, budget
        market = self.market._replace(bid=self.population.match_bids(bids), budget=budgets)
        steers = self.population.advertisers[advertiser].steers
        if self.bids[2, advertiser]:
            matches = market.matches.of(advertiser)
            begins, ends = market.splits.begins.copy(), market.splits.ends.copy()
            begins[matches] = ends[matches] = np.inf
            market = market._replace(splits=Splits(market.splits.bid, begins, ends))
        day = replace(self, steering=self.steering.without(advertiser)) if steers else self
        outcome = self.engine.run_day(self.rules_for(market), self.crowd, 1, day.steering)
        return day.once_adapted(market, outcome, advertiser)

    def once_adapted(self, market: MarketView, outcome: Outcome, advertiser: int) -> Outcome:
        """This market's outcome after the advertiser's throttle has had a night to follow it."""
        if not self.mechanism.paces.throttled:
            return outcome
        admission = market.admission.copy()
        admission[advertiser] = admission_chance(market.budget, outcome.demand)[advertiser]
        if admission[advertiser] == market.admission[advertiser]:
            return outcome
        rules = self.rules_for(market._replace(admission=admission))
        return self.engine.run_day(rules, self.crowd, 1, self.steering)

    def moves(self, advertiser: int) -> bool:
        """Whether it makes more than one bid in the day."""
        return bool(self.bids[2, advertiser]) or advertiser in self.steering.who

    @property
    def true_visibility(self) -> Floats:
        """The chance that a separable user of any kind reads each slot."""
        return np.minimum(self.crowd.share @ self.crowd.visibility, 1)

    @property
    def knows_visibility(self) -> bool:
        """Whether users are separable, and the mechanism has their visibility right."""
        return self.settings.users.exactly == "separable" and np.allclose(
            self.market.visibility, self.true_visibility, TIE, 0
        )

    @property
    def knows_supply(self) -> bool:
        """Whether a scheduler's plan rests on the true volumes and click rates."""
        return (
            not self.settings.learning
            and not len(self.population.query_ctr)
            and np.array_equal(self.market.volume, self.population.volume)
        )

    def contests(self, advertiser: int) -> tuple[Floats, Integers]:
        """The bids that draw level with a rival on some query, and who that is."""
        return contests_of(self.market, self.population.bid_cap, self.bid_share, advertiser)

    @property
    def bid_share(self) -> Floats:
        """The population's `keyword_share` for compiled code: empty if it is always 1."""
        share = self.population.keyword_share
        return np.empty(0) if share is None else share

    def bid_needed(self, matches: Integers, bid_there: Floats) -> Floats:
        """The advertiser's bid that comes to `bid_there` on each of these matches."""
        share = self.population.keyword_share
        return bid_there if share is None else ratio(bid_there, share[matches], 0.0)

    @cached_property
    def engine(self) -> Engine:
        if self.population.auctions:
            return ExpectedLogEngine(self.settings, self.population)
        engine = ExpectedEngine(self.settings, self.population)
        engine.steps = self.steps
        return engine
