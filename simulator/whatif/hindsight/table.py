"""One day's hindsight table, worked out in the quickest way that its mechanism allows."""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import cached_property, partial

import numpy as np

from ....agents.strategies import NoRegret
from ....mechanisms import GreedyFirstPrice, MarkovVCG, Mechanism, PriceSetting
from ....mechanisms.base import NO_PACING
from ....mechanisms.cascade import adjust
from ....mechanisms.core.arrays import Floats, Records, ratio, thinned
from ....mechanisms.per_query import PerQueryMechanism, clears_in_python
from ....scenarios.building.population import Population
from ..frozen_day import FrozenDay
from ..replay import totals_at
from .cascaded import cascaded_rows, slates_for
from .ladder import AS_BID, RUNGS, ladder_of, spacing_of
from .offers import sorted_offers
from .planned import PlannedRows
from .ranked import RANKING_RULES, ranked_rows, ranks_for
from .sheet import BIDDER, Sheet, blank_parts

RUNGS_RERUN = np.arange(RUNGS - 1, RUNGS - 6 * 64, -16)

_PARTS_OF_A_DAY = 8
_MOST_ROWS_KEPT = 5_000
_SLOW_ROWS_A_NIGHT = 30


class Method(Enum):
    RANKED = "read from the ranking"
    CASCADED = "read from the best slates"
    PLANNED = "two plans an advertiser"
    REPLAYED = "its own auctions held again"
    RERUN = "the whole day run again"


def method_for(mechanism: Mechanism, population: Population, slots: int) -> Method:
    kind = type(mechanism)
    if not isinstance(mechanism, PerQueryMechanism):
        built_in = any(
            (kind.open_day, getattr(kind, "allocate", None)) == (known.open_day, known.allocate)
            for known in (PriceSetting, GreedyFirstPrice)
        )
        return Method.PLANNED if built_in and not len(population.query_reserve) else Method.RERUN
    if mechanism.paces.by_spend:
        return Method.RERUN
    if not clears_in_python(mechanism) and population.lowest_position >= slots:
        if (rule := getattr(kind, "rule", None)) in RANKING_RULES:
            return Method.RANKED
        if rule is MarkovVCG.rule:
            return Method.CASCADED
    return Method.REPLAYED if mechanism.paces == NO_PACING else Method.RERUN


class Hindsight:
    """Rivals keep their bids, and leave when they did. A row is worked out when it is asked for."""

    def __init__(self, day: FrozenDay, leaves_at: Floats, dice: Callable[[], np.random.Generator]):
        self._day, self._leaves_at, self._dice = day, leaves_at, dice
        self._known: dict[int, Floats] = {}

    @cached_property
    def method(self) -> Method:
        day = self._day
        method = method_for(day.mechanism, day.population, len(day.market.visibility))
        return Method.RANKED if method is Method.PLANNED and _plans_by_rank(day) else method

    @cached_property
    def nights_a_turn(self) -> int:
        """Where each row is slow, learners take turns, and only so many have one each night."""
        if self.method in (Method.RANKED, Method.CASCADED):
            return 1
        entries = self._day.population.advertisers
        learners = sum(isinstance(entry.strategy, NoRegret) for entry in entries)
        return max(1, -(-learners // _SLOW_ROWS_A_NIGHT))

    def rows(self, advertisers: Sequence[int]) -> list[Floats]:
        """For each: its clicks, spend and welfare on each rung of its ladder, and as it bid."""
        if len(self._known) > _MOST_ROWS_KEPT:
            self._known.clear()
        if missing := [own for own in advertisers if own not in self._known]:
            self._known.update(zip(missing, self._work_out(missing), strict=True))
        return [self._known[own] for own in advertisers]

    def _work_out(self, advertisers: list[int]) -> Sequence[Floats] | Floats:
        if self.method in (Method.RANKED, Method.CASCADED):
            return self._compiled(advertisers)
        row = {Method.PLANNED: self._planned, Method.REPLAYED: self._replayed}
        return list(map(row.get(self.method, self._rerun), advertisers))

    def _compiled(self, advertisers: list[int]) -> Floats:
        bidders, rows = self._bidders[advertisers], np.zeros((len(advertisers), 3, RUNGS + 1))
        self._fill_rows(bidders, rows)
        return rows

    @cached_property
    def _fill_rows(self) -> Callable[[Records, Floats], None]:
        if self.method is Method.RANKED:
            return partial(ranked_rows, self._sheet, ranks_for(self._day.mechanism, self._sheet))
        return partial(cascaded_rows, self._sheet, slates_for(self._sheet))

    @cached_property
    def _sheet(self) -> Sheet:
        day, market = self._day, self._day.rules.market
        factor = None
        if self.method is Method.CASCADED:
            factor = np.array([adjust.py_func(1.0, each) for each in market.continuation.tolist()])  # type: ignore[attr-defined]
        offers = sorted_offers(day.rules, day.crowd, self._leaves_at, factor, self._dice())
        return Sheet(
            market,
            day.engine.truth(day.crowd),
            day.population.billing,
            offers,
            day.population.bid_cap,
            day.bid_share,
            *blank_parts(day.engine.periods, self._edges[1:]),
        )

    @cached_property
    def _edges(self) -> Floats:
        """Some of the times at which bids change, and all at which the mix of queries does."""
        splits, periods = self._day.market.splits, self._day.engine.periods
        times = np.concatenate(([0, 1], self._leaves_at, splits.begins, splits.ends))
        edges = thinned(np.unique(times[times <= 1]), _PARTS_OF_A_DAY + 1)
        return np.union1d(edges, periods.starts) if len(periods.profile) else edges

    @cached_property
    def _bidders(self) -> Records:
        day, entries = self._day, self._day.population.advertisers
        bidders = np.zeros(len(entries), BIDDER)
        bidders["number"], bidders["bid"] = np.arange(len(entries)), day.bid
        bidders["value"] = day.population.column("value")
        bidders["spacing"] = list(map(spacing_of, entries))
        bidders["limit"] = np.inf if day.settings.budget_rule == "soft" else day.market.budget
        if day.settings.budget_rule == "cover-bid":
            caps = day.market.matches.extreme(np.fmax, day.population.bid_cap)
            bidders["most_kept_back"] = np.nan_to_num(caps)
        # A throttle spreads the budget over the whole day.
        market, population = day.market, day.population
        keywords = population.bid_cap, day.bid_share, population.click_values
        bidders["stand_in"] = market.matches.stand_ins(
            *keywords, market.match_reserve, *market.by_query
        )
        bidders["can_stop"] = not day.mechanism.paces.throttled
        return bidders

    @cached_property
    def _plans(self) -> PlannedRows:
        return PlannedRows(self._day)

    def _planned(self, own: int) -> Floats:
        row = self._plans.row(own)
        row[:, :AS_BID] = self._within_budget(own, row[:, :AS_BID], self.ladder(own))
        return row

    def _replayed(self, own: int) -> Floats:
        bids = np.append(self.ladder(own), self._day.bid[own])
        rising, back = np.unique(bids, return_inverse=True)
        steps = self._day.steps_on(self._day.market.matches.of(own), rising, self._leaves_at)
        row = totals_at(steps, rising, self._day.population.click_values)[:, back]
        return self._within_budget(own, row, bids)

    def _rerun(self, own: int) -> Floats:
        """Only some rungs are tried, and the others are left at nothing."""
        day, row = self._day, np.zeros((3, RUNGS + 1))
        bids = np.append(self.ladder(own), day.bid[own])
        for rung in (*RUNGS_RERUN, AS_BID):
            outcome = day.outcome_if(own, bids[rung], day.market.budget[own])
            row[:, rung] = outcome.clicks[own], outcome.spend[own], outcome.welfare[own]
        return row

    def ladder(self, own: int) -> Floats:
        return ladder_of(self._day.population.advertisers[own])

    def _within_budget(self, own: int, row: Floats, bids: Floats) -> Floats:
        """It gets the share of the day that its budget pays for."""
        budget = self._bidders["limit"][own]
        limit = budget - np.minimum(bids, self._bidders["most_kept_back"][own])
        return row * np.clip(ratio(limit, row[1], 1.0), 0, 1) * ((limit >= 0) & (budget > 0))


def _plans_by_rank(day: FrozenDay) -> bool:
    """Where no budget can bind, both schedulers are a first-price auction."""
    market, population = day.market, day.population
    if getattr(day.mechanism, "merge_bids", None) or (np.diff(market.visibility) >= 0).any():
        return False
    looks = market.matches.total(market.volume[market.matches.query]) * market.visibility[0]
    highest = np.maximum([ladder_of(entry)[-1] for entry in population.advertisers], day.bid)
    return market.visibility[-1] > 0 and bool((looks * market.ctr * highest <= market.budget).all())
