"""Each query's bidders, laid out so that vector instructions can work on all of their bids at once.

Scores are held as levels: whole numbers in proportion to their logs, so that value noise, pacing
and perturbing are sums. Levels decide nothing between scores within a ten-millionth of each other.
"""

from typing import Any, NamedTuple

import numpy as np

from ....mechanisms.cascade import adjustment
from ....mechanisms.core.arrays import Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, signed, unsigned
from ....mechanisms.jit.intrinsics import prefetch
from ....mechanisms.jit.vectors import (
    WIDTH,
    Vector,
    add_to,
    aligned_zeros,
    bits,
    gather,
    larger,
    load,
    viewed,
    where,
)
from ....mechanisms.market import MarketView, bid_at, reserve_of
from ..pacing import FULL_FACTOR, OWN_VALUE, PERTURB, THROTTLE, Pacer, budget_factor
from ..pages import Day, may_enter
from ..streams import random_bits
from ..value_noise import DIE_BITS, LEVEL_BITS, band_of, level_in

PLACE_BITS = 20  # a mark is a level, and then so many bits for a place among the query's bidders
TOO_CLOSE = 32  # levels; rounding moves each by less than 8
LEVEL_OF_ONE = 1 << 40  # so that a mark of 0 is nobody

# The rows of a block:
_LEAST = 0  # the reserve's level
_PERTURB_KEY = 1  # of the match's own dice
_MOST = 2  # the bid's level
_WHO = 3  # the match and the advertiser, in a half each
_THROTTLE_KEY = 4
_HELD_FROM = 5  # the least that a die's top 53 bits must be to hold the bidder back
_TIMES_HELD = 6
_VALUE_KEY = 7
_ROWS = 8
_LEAST_SCORE, _LEAST_LEVEL = 2.0**-1000, -1000 << LEVEL_BITS
_HALF = (1 << 32) - 1
_LINEUP = np.dtype([("first", "u4"), ("count", "u4"), ("until", "f8")])


class BidderBlocks(NamedTuple):
    cells: Integers  # blocks one after another, each of `_ROWS` vectors
    of_query: Records  # its first block, how many stand in it, and when one of their bids changes
    weight: Floats  # (matches,) what turns a bid into a score
    has_reserves: bool
    cut: Any  # the most that perturbing takes off a level; 32 bits, which multiply quickly
    pacing: Integers  # (advertisers,) what MSVV adds to it, which is never above 0
    patience: Integers  # (advertisers,) what makes it an adjusted ecpm's; 0 where rank decides
    held_back: Integers  # (matches,) from how many searches, as of the query's last lining up
    places: Integers  # 0, 1, 2...
    unsure: Integers  # one number: not 0 once a draw has left a bid too near its reserve to call


def weights(market: MarketView, cascade: bool) -> Floats:
    """Give what turns each match's bid into its score."""
    return market.ctr_on(slice(None)) if cascade else market.weight_on(slice(None))


def blocks_for(day: Day, cascade: bool) -> BidderBlocks:
    """Make room for each query's bidders, which `line_up` fills when they are first needed."""
    market, weight = day.market, weights(day.market, cascade)
    patience = adjustment(market.continuation) if cascade else np.ones(len(market.budget))
    sizes = np.maximum(-(-np.diff(market.matches.query_start) // WIDTH), 1)
    of_query = np.zeros(len(sizes), _LINEUP)
    of_query["first"] = np.cumsum(sizes) - sizes
    return BidderBlocks(
        aligned_zeros(((sizes.sum() + 1) * _ROWS * WIDTH,), np.int64),
        of_query,
        weight,
        bool(market.reserve_on(slice(None)).any()),
        np.uint32(round(day.pacer.rule.perturb / np.log(2) * 2**LEVEL_BITS)),
        np.zeros(len(patience), np.int64),
        (np.log2(patience) * 2**LEVEL_BITS).astype(np.int64),
        np.zeros(len(weight), np.int64),
        np.arange(sizes.max() * WIDTH),
        np.zeros(1, np.int64),
    )


@inlined
def _level(score: float) -> int:
    return signed(np.log2(score) * 2**LEVEL_BITS) if score > _LEAST_SCORE else _LEAST_LEVEL


@inlined
def note_spend(blocks: BidderBlocks, account: Any, advertiser: int) -> None:
    left = budget_factor(account) / FULL_FACTOR
    blocks.pacing[advertiser] = _level(left) if left > 0 else 0


@inlined
def _at(blocks: BidderBlocks, query: int, row: int, place: int) -> int:
    block = blocks.of_query[unsigned(query)].first + (place >> 3)
    return (block * _ROWS + row) * WIDTH + (place & (WIDTH - 1))


@inlined
def standing_at(blocks: BidderBlocks, query: int, place: int) -> tuple[int, int]:
    """Give the match and the advertiser at this place among the query's bidders."""
    who = blocks.cells[unsigned(_at(blocks, query, _WHO, place))]
    return who >> 32 & _HALF, who & _HALF


@helper
def count_the_held_back(blocks: BidderBlocks, query: int) -> None:
    for place in range(blocks.of_query[query].count):
        times = blocks.cells[_at(blocks, query, _TIMES_HELD, place)]
        blocks.held_back[standing_at(blocks, query, place)[0]] += times


@helper
def line_up(blocks: BidderBlocks, day: Day, query: int, time: float) -> None:
    """Fill the query's blocks with those who are still bidding."""
    rule, matches, cells, count = day.pacer.rule, day.market.matches, blocks.cells, 0
    if rule.throttled:
        count_the_held_back(blocks, query)
    until = np.inf
    for match in range(matches.query_start[query], matches.query_start[query + 1]):
        advertiser, at = signed(matches.advertiser[match]), _at(blocks, query, 0, count)
        (bid, changes), reserve = bid_at(day.market, match, time), reserve_of(day.market, match)
        until = min(until, changes)
        cells[at + _MOST * WIDTH] = _level(bid * blocks.weight[match])
        if blocks.cut or len(day.factors):
            cells[at + _LEAST * WIDTH] = _level(reserve * blocks.weight[match])
        if len(day.pacer.own_bands):
            cells[at + _VALUE_KEY * WIDTH] = random_bits(day.pacer.keys[OWN_VALUE], advertiser)
        cells[at + _WHO * WIDTH] = match << 32 | advertiser
        if blocks.cut:
            cells[at + _PERTURB_KEY * WIDTH] = random_bits(day.pacer.keys[PERTURB], match)
        if rule.throttled:
            cells[at + _THROTTLE_KEY * WIDTH] = random_bits(day.pacer.keys[THROTTLE], match)
            cells[at + _HELD_FROM * WIDTH] = np.ceil(day.market.admission[advertiser] * 2.0**53)
            cells[at + _TIMES_HELD * WIDTH] = 0
        count += may_enter(day, match, bid, reserve)
    blocks.of_query[query].count, blocks.of_query[query].until = count, until


@inlined
def prefetch_blocks(blocks: BidderBlocks, pacer: Pacer, soon: int, later: int) -> None:
    """Start loading the blocks of a query that comes `soon`, and the address of a `later` one's."""
    prefetch(blocks.of_query, later)
    rows, lineup = blocks.cells, blocks.of_query[unsigned(soon)]
    for block in range(3):
        at = _at(blocks, soon, 0, min(block * WIDTH, lineup.count & -WIDTH))
        prefetch(rows, at + _MOST * WIDTH)
        if blocks.cut or (blocks.has_reserves and len(pacer.own_bands)):
            prefetch(rows, at + _LEAST * WIDTH)
        if blocks.cut:
            prefetch(rows, at + _PERTURB_KEY * WIDTH)
        if len(pacer.own_bands):
            prefetch(rows, at + _VALUE_KEY * WIDTH)
        prefetch(rows, at + _WHO * WIDTH)
        if pacer.rule.throttled:
            prefetch(rows, at + _THROTTLE_KEY * WIDTH)
            prefetch(rows, at + _HELD_FROM * WIDTH)
            prefetch(rows, at + _TIMES_HELD * WIDTH)


@inlined
def levels_now(
    blocks: BidderBlocks, day: Day, query: int, place: int, search: int, common: int
) -> tuple[Vector, Vector]:
    """Give one block's levels in this search, with 0 for those who are out, and its advertisers."""
    rule, at = day.pacer.rule, _at(blocks, query, 0, place)
    level, who = load(blocks.cells, at + _MOST * WIDTH), load(blocks.cells, at + _WHO * WIDTH)
    advertiser = who & _HALF
    stands = load(blocks.places, place) < blocks.of_query[unsigned(query)].count
    level = level + common
    if len(day.pacer.own_bands):
        die = _dice(blocks, at + _VALUE_KEY * WIDTH, search, DIE_BITS)
        level = level + level_in(gather(day.pacer.own_bands, band_of(die)), die)
    if blocks.has_reserves and len(day.factors):
        above = level - load(blocks.cells, at + _LEAST * WIDTH)
        blocks.unsure[0] |= bits((above < TOO_CLOSE) & (above > -TOO_CLOSE))
        stands = stands & (above > 0)
    if blocks.cut:
        die = _dice(blocks, at + _PERTURB_KEY * WIDTH, search, 30)
        level = larger(level - (die * blocks.cut >> 30), load(blocks.cells, at + _LEAST * WIDTH))
    if rule.by_spend:
        level = level + gather(blocks.pacing, advertiser)
    if rule.throttled:
        die = _dice(blocks, at + _THROTTLE_KEY * WIDTH, search, 53)
        let_in = die < load(blocks.cells, at + _HELD_FROM * WIDTH)
        add_to(blocks.cells, at + _TIMES_HELD * WIDTH, where(let_in, who ^ who, 1))
        level = where(let_in, level, -LEVEL_OF_ONE)
    return where(stands, level + LEVEL_OF_ONE, 0), advertiser


@inlined
def marks_of(blocks: BidderBlocks, level: Vector, place: int) -> Vector:
    return where(level > 0, level << PLACE_BITS | load(blocks.places, place), 0)


@inlined
def _dice(blocks: BidderBlocks, keys_at: int, search: int, top_bits: int) -> Vector:
    keys = viewed(load(blocks.cells, keys_at), np.uint64)
    return viewed(random_bits(keys, search) >> 64 - top_bits, np.int64)
