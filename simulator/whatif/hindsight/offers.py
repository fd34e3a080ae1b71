"""The bids that stood on a query, best first, each with the part of the day in which it did.

A query has a list of offers for each draw. It is made when it is first needed, and then serves all
who bid there.
"""

from typing import NamedTuple, Self

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, signed, unsigned
from ....mechanisms.market import TIE, ctr_and_weight
from .competition import Competition, Contest, standing_bid

UNLISTED = -1

# `score` is bid × weight, and a list is sorted by `key`. What is read most often is kept apart.
_OFFER = np.dtype([("match", "i4"), ("advertiser", "i4"), ("score", "f8")])
_WINDOW = np.dtype([("key", "f8"), ("begins", "f8"), ("ends", "f8")])


class Offers(NamedTuple):
    lists: Records  # one after another, each with room for all that could stand
    times: Records  # of the same offers
    length: Integers  # (draws × queries,) of each list, or `UNLISTED`
    windows: int  # the most offers that one match makes: a split day has three parts
    key_factor: Floats  # (advertisers,) what turns a score into a key
    # Scratch, as long as the longest list:
    unsorted: Records
    unsorted_times: Records
    order: Integers

    @classmethod
    def unlisted(cls, competition: Competition, key_factor: Floats) -> Self:
        market, draws = competition.market, competition.draws
        windows = 3 if len(market.splits.bid) else 1
        longest = windows * np.diff(market.matches.query_start).max()
        return cls(
            np.empty(draws * windows * len(market.bid), _OFFER),
            np.empty(draws * windows * len(market.bid), _WINDOW),
            np.full(draws * len(market.volume), UNLISTED),
            windows,
            key_factor,
            np.empty(longest, _OFFER),
            np.empty(longest, _WINDOW),
            np.empty(longest, np.int64),
        )


@inlined
def list_of(offers: Offers, competition: Competition, query: int, draw: int) -> tuple[int, int]:
    """Give the number of a query's list, and where in `lists` it begins."""
    market = competition.market
    first = (draw * len(market.bid) + market.matches.query_start[query]) * offers.windows
    return draw * len(market.volume) + query, first


@inlined
def offers_in(offers: Offers, competition: Competition, contest: Contest) -> tuple[int, int]:
    """Give where in `lists` the contest's offers begin and end."""
    number, first = list_of(offers, competition, contest.query, contest.draw)
    if offers.length[number] == UNLISTED:
        offers.length[number] = _make_list(offers, competition, contest.query, contest.draw, first)
    return first, first + offers.length[number]


@helper
def _make_list(offers: Offers, competition: Competition, query: int, draw: int, first: int) -> int:
    market, count = competition.market, signed(0)
    for match in range(market.matches.query_start[query], market.matches.query_start[query + 1]):
        advertiser, weight, time = (
            market.matches.advertiser[match],
            ctr_and_weight(market, match)[1],
            0.0,
        )
        while time < 1:
            bid, until = standing_bid(competition, match, draw, time)
            if bid > 0:
                offer, window = offers.unsorted[count], offers.unsorted_times[count]
                offer.match, offer.advertiser, offer.score = match, advertiser, bid * weight
                window.key = offer.score * offers.key_factor[advertiser]
                window.begins, window.ends, offers.order[count] = time, until, count
                count += 1
            time = until
    _sort_best_first(offers.unsorted_times, offers.order[:count])
    for place in range(count):  # by field, as Numba copies a record byte by byte
        offer, to = offers.unsorted[offers.order[place]], offers.lists[first + place]
        to.match, to.advertiser, to.score = offer.match, offer.advertiser, offer.score
        window, kept = offers.unsorted_times[offers.order[place]], offers.times[first + place]
        kept.key, kept.begins, kept.ends = window.key, window.begins, window.ends
    return count


@inlined
def _sort_best_first(unsorted: Records, order: Integers) -> None:
    """Shell's sort. As in an auction, keys that differ only by rounding stay as listed."""
    gap = 1
    while gap < len(order) // 9:
        gap = 3 * gap + 1
    while gap:
        for last in range(gap, len(order)):
            place, moved = last, order[unsigned(last)]
            key = unsorted[unsigned(moved)].key
            while place >= gap:
                other = order[unsigned(place - gap)]
                theirs = unsorted[unsigned(other)].key
                if not (key > theirs * (1 + TIE) or (key * (1 + TIE) >= theirs and moved < other)):
                    break
                order[unsigned(place)], place = other, place - gap
            order[unsigned(place)] = moved
        gap //= 3
