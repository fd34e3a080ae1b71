"""The first rung of an advertiser's ladder that beats each offer on a query.

An empty ladder stands for every whole number of millionths.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import inlined, unsigned
from ....mechanisms.jit.vectors import (
    WIDTH,
    Vector,
    bits,
    converted,
    gather,
    larger,
    load,
    smaller,
    store,
    where,
)
from ....mechanisms.market import TIE, MarketView, ctr_and_weight, reserve_of
from ..replay import MILLION
from .standings import Standings

GIVEN_UP = -1
NEVER = 1 << 52  # a rung

_HIGHEST_PRICE = 1e5  # above it, a tie is wider than a tenth of a millionth


class Targets(NamedTuple):
    """By offer, and then for an empty slot."""

    rung: Integers
    place: Integers  # of the best offer that the same rung is first to beat
    bid: Floats  # of that rung
    price: Floats  # of staying above the offer
    places: Integers  # 0, 1, 2...


def blank_targets(offers: int) -> Targets:
    (rung, place), (bid, price) = (np.zeros((2, offers + WIDTH), kind) for kind in ("i8", "f8"))
    return Targets(rung, place, bid, price, np.arange(offers + WIDTH))


@inlined
def bid_on(ladder: Floats, rung: int) -> float:
    return ladder[unsigned(min(rung, len(ladder) - 1))] if len(ladder) else rung / MILLION


@inlined
def aim(
    targets: Targets,
    standings: Standings,
    market: MarketView,
    match: int,
    ladder: Floats,
    highest: float,
) -> int:
    """Returns how many of the first offers no bid up to `highest` beats, or `GIVEN_UP`."""
    own, weight = standings.queries[market.matches.query[match]], ctr_and_weight(market, match)[1]
    reserve, too_good = reserve_of(market, match), own.offers + 1
    if not (
        weight > TIE and max(standings.score[own.first_offer] / weight, reserve) < _HIGHEST_PRICE
    ):
        return GIVEN_UP
    for place in range(0, own.offers + 1, WIDTH):
        is_offer = load(targets.places, place) < own.offers
        score = where(is_offer, load(standings.score, own.first_offer + place), 0.0)
        theirs = load(standings.match, own.first_offer + place)
        price, is_earlier = larger(score / weight, reserve), is_offer & (theirs < match)
        if len(ladder):
            rung = _first_on(ladder, targets, weight, reserve, score, is_earlier)
            bid = gather(ladder, smaller(rung, len(ladder) - 1))
        else:
            rung = converted(price * MILLION, np.int64)
            for _ in range(2):
                bid = converted(rung, np.float64) / MILLION
                rung = where(_wins(bid, weight, reserve, score, is_earlier), rung, rung + 1)
            bid = converted(rung, np.float64) / MILLION
        store(targets.rung, place, rung)
        store(targets.bid, place, bid)
        store(targets.price, place, price)
        in_reach = bits((rung < NEVER) & (bid <= highest) | is_offer & (theirs == match))
        too_good = min(too_good, place + trailing_zeros(in_reach)) if in_reach else too_good
    same = 0
    for place in range(too_good, own.offers + 1):
        is_new = (place == too_good) | (targets.rung[place] != targets.rung[place - 1])
        targets.place[place] = same = place if is_new else same
    return too_good


@inlined
def _first_on(
    ladder: Floats,
    targets: Targets,
    weight: float,
    reserve: float,
    score: Vector,
    is_earlier: Vector,
) -> Vector:
    first, size = load(targets.places, 0) & 0, len(ladder) + 1
    while size > 1:
        half = size >> 1
        wins = _wins(gather(ladder, first + (half - 1)), weight, reserve, score, is_earlier)
        first, size = where(wins, first, first + half), size - half
    return where(first < len(ladder), first, NEVER)


@inlined
def _wins(bid: Vector, weight: float, reserve: float, score: Vector, is_earlier: Vector) -> Vector:
    """Whoever is listed earlier has a tie. The sums are those of `ranking.rank`."""
    own = bid * weight
    beats = where(is_earlier, own > score * (1 + TIE), own * (1 + TIE) >= score)
    return beats & (bid > 0) & (bid >= reserve)
