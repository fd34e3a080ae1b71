"""Adds up an advertiser's steps, match by match, into totals or a landscape."""

from typing import NamedTuple, Self

import numpy as np

from ....mechanisms import GSP, FirstPrice
from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import inlined, kernel, signed, unsigned
from ....mechanisms.jit.intrinsics import prefetch
from ....mechanisms.per_query import clears_in_python
from ..frozen_day import FrozenDay
from .standings import MOST_BIDDERS, blank_standings
from .steps import CLICKS, FIXED_COST, SLOPE, Climb, climb_for, find_steps
from .targets import GIVEN_UP

_ANY_BID = np.empty(0)


class RankedReplay(NamedTuple):
    climb: Climb

    @classmethod
    def of(cls, day: FrozenDay, leaves_at: Floats) -> Self | None:
        population, rule = day.population, getattr(type(day.mechanism), "rule", None)
        if rule not in (GSP.rule, FirstPrice.rule) or clears_in_python(day.mechanism):
            return None
        market = day.rules.market
        if (
            population.keyword_share is not None
            or len(population.billing.pays_per)
            or market.lowest_position.min() < len(market.visibility)
            or np.diff(market.matches.query_start).max() > MOST_BIDDERS
        ):
            return None
        standings, truth = blank_standings(market, leaves_at), day.engine.truth(day.crowd)
        return cls(climb_for(market, truth, standings, population.bid_cap, rule is FirstPrice.rule))

    def totals(self, advertiser: int, bids: Floats) -> Floats | None:
        """Rows of clicks, spend and welfare at these rising bids, if they can be read."""
        if not (len(bids) and np.isfinite(bids[-1])):
            return None
        sums = np.zeros((len(bids), 4))
        if not _add_up(self.climb, self.climb.market.matches.of(advertiser), bids, sums):
            return None
        clicks, fixed_cost, slope, welfare = sums.cumsum(axis=0).T
        return np.array([clicks, fixed_cost + slope * bids, welfare])

    def points(self, advertiser: int, highest: float) -> tuple[Integers, Floats, Integers]:
        """For a landscape: which of its matches, and rows of bid, clicks, cost and slope.

        Last come the matches that are left out, as their auctions must be held again.
        """
        matches = self.climb.market.matches.of(advertiser)
        room, left = len(matches) * len(self.climb.filled), np.empty_like(matches)
        query, points = np.empty(room, np.int64), np.empty((4, room))
        count, missed = _list_points(self.climb, matches, _ANY_BID, highest, query, points, left)
        return query[:count].copy(), points[:, :count].copy(), left[:missed]


@inlined
def _expect(climb: Climb, matches: Integers, turn: int) -> None:
    """Start loading what the next few matches need, each step once the one before has arrived."""
    last, query, standings = len(matches) - 1, climb.market.matches.query, climb.standings
    later, near = matches[min(turn + 4, last)], query[matches[min(turn + 2, last)]]
    prefetch(query, later)
    prefetch(climb.market.matches.advertiser, later)
    prefetch(climb.truth.click_value, later)
    prefetch(climb.bid_cap, later)
    prefetch(standings.queries, near)
    prefetch(climb.market.matches.query_start, near)
    soon = standings.queries[query[matches[min(turn + 1, last)]]]
    for ahead in range(0, 48, 8):
        prefetch(standings.intervals, soon.first_interval + ahead)
        prefetch(standings.intervals, soon.first_interval + ahead + 4)
        prefetch(standings.until, soon.first_interval + ahead)
        prefetch(standings.score, soon.first_offer + ahead)
    for ahead in range(0, 48, 16):
        prefetch(standings.match, soon.first_offer + ahead)
        prefetch(standings.advertiser, soon.first_offer + ahead)


@inlined
def _offers_against(climb: Climb, match: int) -> int:
    return climb.standings.queries[climb.market.matches.query[match]].offers


@kernel
def _add_up(climb: Climb, matches: Integers, ladder: Floats, sums: Floats) -> bool:
    for turn, match in enumerate(matches):
        _expect(climb, matches, turn)
        best = find_steps(climb, signed(match), ladder, np.inf)
        if best == GIVEN_UP:
            return False
        value = climb.truth.click_value[match]
        for place in range(unsigned(best), unsigned(_offers_against(climb, match) + 1)):
            if climb.filled[place]:
                steps, row = climb.steps[place], sums[unsigned(climb.targets.rung[place])]
                clicks, fixed_cost, slope, welfare = row[0], row[1], row[2], row[3]
                for step in range(unsigned(climb.filled[place])):
                    clicks += steps[CLICKS, step]
                    fixed_cost += steps[FIXED_COST, step]
                    slope += steps[SLOPE, step]
                    welfare += steps[CLICKS, step] * value
                row[0], row[1], row[2], row[3] = clicks, fixed_cost, slope, welfare
                climb.filled[place] = 0
    return True


@kernel
def _list_points(
    climb: Climb,
    matches: Integers,
    ladder: Floats,
    highest: float,
    query: Integers,
    points: Floats,
    left: Integers,
) -> tuple[int, int]:
    listed = missed = 0
    for turn, match in enumerate(matches):
        _expect(climb, matches, turn)
        best = find_steps(climb, signed(match), ladder, highest)
        if best == GIVEN_UP:
            left[missed], missed = match, missed + 1
            continue
        clicks = fixed_cost = slope = 0.0
        for place in range(_offers_against(climb, match), best - 1, -1):
            if climb.filled[unsigned(place)]:
                steps, bid = climb.steps[unsigned(place)], climb.targets.bid[unsigned(place)]
                for step in range(unsigned(climb.filled[unsigned(place)])):
                    clicks += steps[CLICKS, step]
                    fixed_cost += steps[FIXED_COST, step]
                    slope += steps[SLOPE, step]
                query[listed], points[0, listed], points[1, listed] = turn, bid, clicks
                points[2, listed], points[3, listed] = max(fixed_cost + slope * bid, 0.0), slope
                listed, climb.filled[unsigned(place)] = listed + 1, 0
    return listed, missed
