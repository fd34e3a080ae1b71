"""The arrays that a mechanism sees."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .core.arrays import Flags, Floats, Integers, group_starts, ratio
from .jit.decorators import inlined, unsigned, view

# Scores this close are tied: 2 × 0.15 and 3 × 0.1 differ only by rounding.
TIE = 1e-12
NUDGE = 1e-9  # the share by which a bid is raised to pass a rival for certain
LEAST_BID = 1e-6  # the smallest coin
ANYWHERE = 1 << 30


class Matches(NamedTuple):
    """The graph of advertisers and queries. A match is one edge; they are sorted by query."""

    query: Integers  # (matches,)
    advertiser: Integers  # (matches,) ascending within a query
    query_start: Integers  # (queries + 1,) where each query's matches begin
    by_advertiser: Integers  # (matches,) match numbers, sorted by advertiser
    advertiser_start: Integers  # (advertisers + 1,) where each one begins in by_advertiser

    @classmethod
    def from_sorted_pairs(
        cls, query: Integers, advertiser: Integers, queries: int, advertisers: int
    ) -> Self:
        """Index distinct pairs that are sorted by query, then by advertiser."""
        return cls(
            query.astype(np.int32),
            advertiser.astype(np.int32),
            group_starts(query, queries),
            np.argsort(advertiser, kind="stable").astype(np.int32),
            group_starts(advertiser, advertisers),
        )

    def of(self, advertiser: int) -> Integers:
        """An advertiser's matches, by rising query."""
        return matches_of(self, advertiser)

    def total(self, per_match: NDArray[Any]) -> Floats:
        """Sum over each advertiser's matches."""
        advertisers = len(self.advertiser_start) - 1
        return np.bincount(self.advertiser, per_match, advertisers).astype(float)

    def mean(self, per_match: Floats, volume: Floats, otherwise: Floats) -> Floats:
        """Each advertiser's mean by the queries' volume; `otherwise` where it has no searches."""
        weight = volume[self.query]
        mean = ratio(self.total(per_match * weight), self.total(weight))
        # Clipping keeps the mean of equal numbers free of rounding.
        mean = np.clip(mean, *(self.extreme(pick, per_match) for pick in (np.fmin, np.fmax)))
        return np.where(np.isnan(mean), otherwise, mean)

    def extreme(self, pick: np.ufunc, per_match: Floats) -> Floats:
        """Each advertiser's `np.fmin` or `np.fmax` over its matches; NaN if it has none."""
        found = np.full(len(self.advertiser_start) - 1, np.nan)
        matched = np.diff(self.advertiser_start) > 0
        starts = self.advertiser_start[:-1][matched]
        found[matched] = pick.reduceat(per_match[self.by_advertiser], starts)
        return found


class Splits(NamedTuple):
    """Second bids, each made in place of the first for a window of the day. Empty if none is."""

    bid: Floats  # (matches,)
    begins: Floats  # (matches,) inf where there is no second bid
    ends: Floats  # (matches,) before `begins` if the window runs over midnight


NO_SPLITS = Splits(np.empty(0), np.empty(0), np.empty(0))


class ByQuery(NamedTuple):
    """Click rates and weights for each match. Empty where each ad has one ctr."""

    ctr: Floats
    weight: Floats


ONE_CTR = ByQuery(np.empty(0), np.empty(0))


class MarketView(NamedTuple):
    """One day's market as the auctioneer knows it. Its view of users may be an estimate."""

    matches: Matches
    volume: Floats  # (queries,) the searches that it expects today
    bid: Floats  # (matches,) a click
    budget: Floats  # (advertisers,) inf where there is none
    ctr: Floats  # (advertisers,) the mean, where it differs by query
    continuation: Floats  # (advertisers,)
    reserve: Floats  # (advertisers,) the least price of a click
    lowest_position: Integers  # (advertisers,) the last position it accepts, from 1; or ANYWHERE
    weight: Floats  # (advertisers,) ranking is by bid × weight
    admission: Floats  # (advertisers,) the chance that throttling lets it into an auction
    visibility: Floats  # (slots,) never rising
    splits: Splits = NO_SPLITS
    by_query: ByQuery = ONE_CTR
    # (matches,) where queries have reserves, and else empty. `reserve` is then each one's lowest.
    match_reserve: Floats = np.empty(0)
    # (advertisers,) what each one's bids are multiplied by in this period; empty if nobody steers.
    multiplier: Floats = np.empty(0)

    def reserve_on(self, matches: Any) -> Floats:
        return on_matches(self.reserve, self.match_reserve, self.matches, matches)

    def ctr_on(self, matches: Any) -> Floats:
        return on_matches(self.ctr, self.by_query.ctr, self.matches, matches)

    def weight_on(self, matches: Any) -> Floats:
        return on_matches(self.weight, self.by_query.weight, self.matches, matches)


def on_matches(by_advertiser: Floats, by_match: Floats, graph: Matches, matches: Any) -> Floats:
    """The numbers of these matches, which are their advertisers' where `by_match` is empty."""
    return by_match[matches] if len(by_match) else by_advertiser[graph.advertiser[matches]]


@inlined
def ctr_and_weight(market: MarketView, match: int) -> tuple[float, float]:
    if len(market.by_query.ctr):
        return market.by_query.ctr[match], market.by_query.weight[match]
    advertiser = unsigned(market.matches.advertiser[match])
    return market.ctr[advertiser], market.weight[advertiser]


@inlined
def reserve_of(market: MarketView, match: int) -> float:
    if len(market.match_reserve):
        return market.match_reserve[match]
    return market.reserve[unsigned(market.matches.advertiser[match])]


@inlined
def bid_at(market: MarketView, match: int, time: float) -> tuple[float, float]:
    """Give the match's bid at this time, and when it next changes within the period."""
    multiplier = 1.0
    if len(market.multiplier):
        multiplier = market.multiplier[unsigned(market.matches.advertiser[match])]
    if len(market.splits.bid) == 0:
        return market.bid[match] * multiplier, np.inf
    begins, ends = market.splits.begins[match], market.splits.ends[match]
    inside = (time >= begins) ^ (time >= ends) ^ (ends < begins)
    changes = min(begins if begins > time else np.inf, ends if ends > time else np.inf)
    return (market.splits.bid[match] if inside else market.bid[match]) * multiplier, changes


@view
def matches_of(matches: Matches, advertiser: int) -> Integers:
    starts = matches.advertiser_start
    return matches.by_advertiser[starts[advertiser] : starts[advertiser + 1]]


def admitted(bid: Floats, reserve: Floats) -> Flags:
    """A bid enters when it is above zero and meets the reserve."""
    return (bid > 0) & (bid >= reserve)
