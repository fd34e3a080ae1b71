"""Who is on a paced page, worked out from levels, unless it is too close for them to decide."""

from typing import NamedTuple

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import inlined, signed, unsigned
from ....mechanisms.jit.intrinsics import ones_in
from ....mechanisms.jit.sorting import falling, merged, moved, ranked
from ....mechanisms.jit.vectors import (
    WIDTH,
    Vector,
    aligned_zeros,
    bits,
    first_half,
    gather,
    larger,
    load,
    smaller,
    store,
    viewed,
    where,
)
from ..pacing import common_level
from ..pages import Day
from ..value_noise import LEVEL_BITS
from .bidder_blocks import (
    LEVEL_OF_ONE,
    PLACE_BITS,
    TOO_CLOSE,
    BidderBlocks,
    levels_now,
    marks_of,
    standing_at,
)

UNDECIDED = -1
PLACES = (1 << PLACE_BITS) - 1

CLEAR_GAP = TOO_CLOSE << PLACE_BITS
_CLEARLY_MORE = 1 + 1e-4  # ten times the error in a slate's value
_BITS_OF_ONE = 1023 << 52


class Ranking(NamedTuple):
    """Scratch for one search. A mark is a bidder's level with its place in the low bits."""

    best: Integers  # the marks of those on the page from the top, and under a ranking of the next
    marks: Integers  # by place in the lineup
    ecpm: Floats  # the same
    order: Integers  # the marks, falling
    choices: Integers  # for each of those


def ranking_for(blocks: BidderBlocks) -> Ranking:
    kinds = np.int64, np.int64, float, np.int64, np.int64
    return Ranking(*(aligned_zeros((len(blocks.places) + WIDTH,), kind) for kind in kinds))


@inlined
def by_rank(ranking: Ranking, blocks: BidderBlocks, day: Day, query: int, search: int) -> int:
    """Fill `best` with the highest scores. Returns how many are shown, or `UNDECIDED`.

    Only the two highest of each lane are sorted, unless a third is high enough to matter.
    """
    common, slots = common_level(day.pacer, search), len(day.slots)
    standing = signed(blocks.of_query[unsigned(query)].count)
    first = second = third = load(ranking.best, 0) & 0
    for place in range(0, standing, WIDTH):
        marks = marks_of(blocks, levels_now(blocks, day, query, place, search, common)[0], place)
        store(ranking.marks, place, marks)
        third = larger(third, smaller(second, marks))
        first, second = larger(first, marks), larger(second, smaller(first, marks))
    best = falling(merged(ranked(first), ranked(second)))
    store(ranking.best, 0, best)
    if bits((third > 0) & (third > ranking.best[unsigned(slots)] - CLEAR_GAP)):
        best = ranked(load(ranking.marks, 0))
        for place in range(WIDTH, standing, WIDTH):
            best = merged(best, ranked(load(ranking.marks, place)))
        best = falling(best)
        store(ranking.best, 0, best)
    tied = bits((best > 0) & (best - moved(best, 1) < CLEAR_GAP)) & ((2 << slots) - 1)
    return UNDECIDED if tied else min(ones_in(bits(best > 0)), slots)


@inlined
def by_cascade(ranking: Ranking, blocks: BidderBlocks, day: Day, query: int, search: int) -> int:
    """Fill `best` with the best slate, by the recurrence of `cascade.py` with a lane a size."""
    count, slots = _sort_by_adjusted_ecpm(ranking, blocks, day, query, search), len(day.slots)
    value = no_slates(ranking)
    for rank in range(count - 1, -1, -1):
        place = ranking.order[unsigned(rank)] & PLACES
        go_on = day.market.continuation[unsigned(standing_at(blocks, query, place)[1])]
        with_ad = with_ad_on_top(value, ranking.ecpm[unsigned(place)], go_on)
        takes, leaves = with_ad > value * _CLEARLY_MORE, value > with_ad * _CLEARLY_MORE
        ranking.choices[unsigned(rank)] = bits(takes) << 1 | bits(leaves) << WIDTH + 1
        value = larger(with_ad, value)
    shown, decided = 0, 1
    for rank in range(unsigned(count)):
        choice = (ranking.choices[rank] | 1 << WIDTH) >> slots - shown
        decided &= choice | choice >> WIDTH
        ranking.best[unsigned(shown)] = ranking.order[rank]
        shown += choice & 1
    for slot in range(1, shown):
        decided &= ranking.best[slot - 1] - ranking.best[slot] >= CLEAR_GAP
    return shown if decided else UNDECIDED


@inlined
def no_slates(ranking: Ranking) -> Vector:
    """Lane i is what the best slate of at most i + 1 ads is worth, as yet from no ads."""
    return viewed(first_half(load(ranking.best, 0)) & 0, np.float64)


@inlined
def with_ad_on_top(slates: Vector, ecpm: float, continuation: float) -> Vector:
    return ecpm + continuation * moved(slates, -1)


@inlined
def _sort_by_adjusted_ecpm(
    ranking: Ranking, blocks: BidderBlocks, day: Day, query: int, search: int
) -> int:
    """Fill `order` by counting the marks above each one. Returns how many take part."""
    standing, count = signed(blocks.of_query[unsigned(query)].count), 0
    common = common_level(day.pacer, search)
    for place in range(0, standing, WIDTH):
        level, advertiser = levels_now(blocks, day, query, place, search, common)
        adjusted = where(level > 0, level + gather(blocks.patience, advertiser), 0)
        store(ranking.ecpm, place, _score_at(level))
        store(ranking.marks, place, marks_of(blocks, adjusted, place))
        count += ones_in(bits(level > 0))
    for mark in ranking.marks[:standing]:
        rank = ones_in(bits(load(ranking.marks, 0) > mark))
        for place in range(WIDTH, standing, WIDTH):
            rank += ones_in(bits(load(ranking.marks, place) > mark))
        ranking.order[unsigned(rank)] = mark
    return count


@inlined
def _score_at(level: Vector) -> Vector:
    """The whole doublings go in a float's exponent. The rest is a series about half a doubling."""
    bits_of = larger((level - LEVEL_OF_ONE << 52 - LEVEL_BITS) + _BITS_OF_ONE, 1 << 52)
    whole = bits_of >> 52 << 52
    x = (viewed(bits_of - whole + _BITS_OF_ONE, np.float64) - 1.5) * np.log(2)
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return viewed(whole, np.float64) * series * np.sqrt(2)
