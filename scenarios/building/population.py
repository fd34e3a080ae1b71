"""A scenario's advertisers and queries as arrays, with the matches between them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...agents.billing import BY_CLICK, EVENTS, Billing
from ...agents.click_models import shares
from ...agents.crowd import Crowd, gather
from ...agents.strategies.goals import scales_keywords
from ...mechanisms.base import Mechanism, Pacing
from ...mechanisms.core.arrays import Flags, Floats, Integers, ratio
from ...mechanisms.market import ByQuery, MarketView, Matches
from ..keys.scenario_keys import EQUILIBRIUM_OF, USUAL_PERIODS, ValueNoise
from ..keys.schema import Scenario
from ..tables.auctions.store import LoggedDay
from .entries import Entry
from .rhythm import Rhythm


@dataclass(frozen=True)
class Population:
    advertisers: list[Entry]
    queries: list[str]
    volume: Floats  # (queries,)
    log: Integers | None  # each search's query, when a log is replayed
    matches: Matches
    keyword_bid: Floats  # (matches,) the most that is bid there; inf without keyword bids
    query_ctr: Floats = field(default_factory=lambda: np.empty(0))  # (matches,) if it differs
    rhythm: Rhythm | None = None
    # (queries,) NaN for one with none of its own; empty if that is all of them.
    query_reserve: Floats = field(default_factory=lambda: np.empty(0))
    value_noise: ValueNoise | None = None
    periods_a_day: int = USUAL_PERIODS  # for autobidders
    auctions: LoggedDay | None = None  # the day's, where they are read from a log

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.advertisers]

    def column(self, key: str) -> Any:
        return np.array([getattr(entry, key) for entry in self.advertisers])

    @cached_property
    def click_values(self) -> Floats:
        """What a click is worth on each match."""
        by_keyword = self.column("values_by_keyword")[self.matches.advertiser]
        return np.where(by_keyword, self.keyword_bid, self.column("value")[self.matches.advertiser])

    @cached_property
    def billing(self) -> Billing:
        rate, pay_per = self.column("conversion_rate"), self.column("pay_per")
        if np.isnan(rate).all() and (pay_per == "click").all():
            return BY_CLICK
        pays_per = np.array([EVENTS.index(event) for event in pay_per])
        return Billing(pays_per, np.nan_to_num(rate), self.column("conversion_value"))

    @cached_property
    def lowest_position(self) -> int:
        """That of the choosiest advertiser."""
        return int(self.column("lowest_position").min())

    @cached_property
    def converts(self) -> bool:
        return not np.isnan(self.column("conversion_rate")).all()

    @cached_property
    def autobidders(self) -> Integers:
        return np.flatnonzero(self.column("steers"))

    @property
    def periods_served(self) -> int:
        """A day with no autobidder is served as one period."""
        return self.periods_a_day if len(self.autobidders) else 1

    @cached_property
    def throttles(self) -> Flags:
        """Which autobidders steer by staying out of auctions, and not by their bids."""
        strategies: list[Any] = [self.advertisers[each].strategy for each in self.autobidders]
        return np.array([strategy.throttles for strategy in strategies], bool)

    def pacing(self, mechanism: Mechanism) -> Pacing:
        """All that makes a query's auctions differ by search, be it the mechanism or the market."""
        pacing, noise = mechanism.paces, self.value_noise or ValueNoise(sigma=0)
        return pacing._replace(
            throttled=pacing.throttled or bool(self.throttles.any()),
            own_noise=noise.sigma * (1 - noise.common) ** 0.5,
            common_noise=noise.sigma * noise.common**0.5,
            logged=self.auctions is not None,
        )

    def match_bids(self, bid: Floats) -> Floats:
        by_match = bid[self.matches.advertiser]
        if self.keyword_share is not None:
            by_match = by_match * self.keyword_share
        return np.minimum(by_match, self.bid_cap)

    @cached_property
    def keyword_share(self) -> Floats | None:
        """The share of its bid that an advertiser makes on each match; None if that is always 1."""
        if not self._scales.any():
            return None
        share = ratio(self.keyword_bid, self.column("value")[self.matches.advertiser], 1)
        share = np.where(
            self.column("bids_on_its_value")[self.matches.advertiser], share > 0, share
        )
        return np.where(self._scales[self.matches.advertiser], np.minimum(share, 1), 1.0)

    @cached_property
    def bid_cap(self) -> Floats:
        """Keyword bids cap a bid, except where the strategy scales them with it."""
        if not self._scales.any():
            return self.keyword_bid
        return np.where(self._scales[self.matches.advertiser], np.inf, self.keyword_bid)

    @cached_property
    def _scales(self) -> Flags:
        return np.array([scales_keywords(entry.strategy) for entry in self.advertisers])

    def only(self, query: int) -> "Population":
        """One search of one query, among the advertisers who match it."""
        on_query = slice(*self.matches.query_start[query : query + 2])
        entries = [self.advertisers[number] for number in self.matches.advertiser[on_query]]
        everyone = np.arange(len(entries))
        matches = Matches.from_sorted_pairs(np.zeros_like(everyone), everyone, 1, len(entries))
        texts = [self.queries[query]]
        alone = Population(entries, texts, np.ones(1), None, matches, self.keyword_bid[on_query])
        reserve = self.query_reserve[query : query + 1]
        alone = replace(alone, query_reserve=reserve, value_noise=self.value_noise)
        return alone.with_ctr(self.query_ctr[on_query]) if len(self.query_ctr) else alone

    def with_ctr(self, by_match: Floats) -> "Population":
        """These click rates, with each advertiser's `ctr` as the mean of its own."""
        mean = self.matches.mean(by_match, self.volume, self.column("ctr"))
        pairs = zip(self.advertisers, mean.tolist(), strict=True)
        differs = (by_match != mean[self.matches.advertiser]).any()
        return replace(
            self,
            advertisers=[entry._replace(ctr=ctr) for entry, ctr in pairs],
            query_ctr=by_match if differs else np.empty(0),
        )


def opening_crowd(scenario: Scenario, population: Population) -> Crowd:
    kinds = scenario.users.kinds_of_user
    ctr, continuation = population.column("ctr"), population.column("continuation")
    habits = [kind.habits(ctr, continuation) for kind in kinds]
    return gather(habits, shares(kinds), population.query_ctr)


def opening_market(scenario: Scenario, population: Population) -> MarketView:
    """The market that the auctioneer starts from, at the highest bids that can come."""
    visibility, continuation = scenario.users.as_both_models(population.column("continuation"))
    highest = [entry.highest_bid for entry in population.advertisers]
    matches, reserve = population.matches, population.query_reserve
    if len(reserve):  # where an advertiser has one of its own too, the higher holds
        reserve = np.fmax(reserve[matches.query], population.column("reserve")[matches.advertiser])
    return MarketView(
        population.matches,
        population.volume,
        population.match_bids(np.array(highest)),
        population.column("budget"),
        population.column("ctr"),
        continuation,
        population.column("reserve"),
        population.column("lowest_position"),
        population.column("ctr"),
        np.ones(len(highest)),
        visibility,
        by_query=ByQuery(population.query_ctr, population.query_ctr),
        match_reserve=reserve,
    )


def objection(scenario: Scenario, population: Population) -> str | None:
    """Why the scenario's mechanisms cannot run its market, if they cannot."""
    if platforms := scenario.by_platform():
        found = ((name, objection(platform, population)) for name, platform in platforms.items())
        return next((f"on {name}, {reason}" for name, reason in found if reason), None)
    market, mechanisms = opening_market(scenario, population), scenario.mechanisms()
    wanted = EQUILIBRIUM_OF.get(scenario.opening_bids or "", mechanisms[1].kind)
    if wanted != mechanisms[1].kind:
        return (
            f"opening_bids = {scenario.opening_bids!r} is an equilibrium of {wanted}, not of "
            f"{mechanisms[1].kind}. Change the mechanism, or remove opening_bids."
        )
    strategies = {id(entry.strategy): entry.strategy for entry in population.advertisers}
    for mechanism in mechanisms.values():
        reasons = [
            *(each.objection(mechanism, scenario.budget_rule) for each in strategies.values()),
            _against_a_plan(scenario, mechanism),
        ]
        if reason := mechanism.objection(market, population.names) or next(
            filter(None, reasons), None
        ):
            return reason
    return None


def _against_a_plan(scenario: Scenario, mechanism: Mechanism) -> str | None:
    if not mechanism.plans_the_day:
        return None
    plans = f"{mechanism.kind} plans the whole day from one bid an advertiser, so"
    fix = "Use a per-query mechanism, such as gsp, or remove"
    if scenario.auction_log:
        return f"{plans} it cannot replay a log's auctions. Use a per-query mechanism, such as gsp."
    if scenario.value_noise and scenario.value_noise.sigma:
        return f"{plans} no bid can follow a search's own value. {fix} value_noise."
    if (scenario.periods_a_day or 1) > 1:
        return f"{plans} nobody can steer from period to period. {fix} periods_a_day."
    return None


def caveats(scenario: Scenario, population: Population) -> list[str]:
    """What the scenario's mechanisms and strategies leave out of its market."""
    if each := scenario.by_platform().values():
        return list(
            dict.fromkeys(said for platform in each for said in caveats(platform, population))
        )
    market = opening_market(scenario, population)
    found = (mechanism.caveat(market) for mechanism in scenario.mechanisms().values())
    return list(dict.fromkeys(filter(None, (*found, _unused_keyword_bids(population)))))


def _unused_keyword_bids(population: Population) -> str | None:
    if not len(population.autobidders):
        return None
    bid, owner = population.keyword_bid, population.matches.advertiser
    unused = (
        population.column("bids_on_its_value")[owner] & (bid > 0) & (bid < population.click_values)
    )
    if not unused.any():
        return None
    return (
        f"The autobidder of {population.names[owner[unused.argmax()]]!r} multiplies its value, so "
        "its lower keyword bids are not used. Remove its value to make them values, or give its "
        'strategy keyword_bids = "scale" to multiply them.'
    )
