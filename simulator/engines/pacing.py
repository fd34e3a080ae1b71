"""What changes a query's auction from one search to the next: values, pacing, and chance.

The day is cut into ticks, and a paced page lasts for one. The sampled engine has a tick for each
search, with random dice. The expected engine has `STEPS` ticks, with dice from a lattice: over
the day each match takes every one of `STEPS` evenly spaced values once, in strides of its own.
Where autobidders steer, each period has a whole lattice, and a small market may have several. Under
MSVV it also remakes a page whenever one of its advertisers has spent a further step of its budget.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.auction import ENTRANT
from ...mechanisms.base import NO_PACING, Pacing, Rules
from ...mechanisms.core.arrays import Flags, Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, signed, unsigned
from ...mechanisms.market import MarketView
from .streams import Keys, Purpose, random_bits, random_fraction, stream_keys
from .value_noise import DIE_BITS, band_of, bands, factor_at, level_in

STEPS = 251  # a prime, so that every stride visits every value
THROTTLE, PERTURB, OWN_VALUE, TIES, COMMON_VALUE = range(5)
FULL_FACTOR = -math.expm1(-1.0)  # MSVV's, before anything is spent
_PURPOSES = Purpose.THROTTLE, Purpose.PERTURB, Purpose.OWN_VALUE, Purpose.TIES, Purpose.COMMON_VALUE
_MOST_LATTICES, _LATTICE_DRAWS = 16, 200_000
_NEAR_RIVALS = 6
_FAIRLY_EVEN = 15


class Pacer(NamedTuple):
    rule: Pacing
    ticks: int  # 0 without pacing
    changes_bids: bool  # a log's searches differ without that
    lattice: bool
    strides: Integers  # (dice, matches) on the lattice
    keys: Keys  # (dice,)
    held_back: Flags  # (matches,) whether throttling keeps it off the present page; may be empty
    own_bands: Integers  # of value noise; each is empty if there is none
    common_bands: Integers
    order: Integers  # scratch for drawing ties
    shuffled: Records  # the same
    # The part of the day that has the ticks:
    period: int = 0
    begins: float = 0.0
    length: float = 1.0


def make_pacer(rules: Rules, ticks: int, lattice: bool, seed: int, day: int) -> Pacer:
    rule, matches = rules.pacing, rules.market.matches
    paces, room = rule != NO_PACING, np.diff(matches.query_start).max() if rule.random_ties else 0
    return Pacer(
        rule,
        ticks * paces,
        rule._replace(logged=False) != NO_PACING,
        lattice,
        _strides(rules) if lattice and paces else np.zeros((0, 0), np.int64),
        np.array([stream_keys(seed, each, day)[0] for each in _PURPOSES * paces], np.uint64),
        np.zeros(len(matches.query) * rule.throttled, bool),
        bands(rule.own_noise),
        bands(rule.common_noise),
        np.zeros(room, np.int64),
        np.zeros(room, ENTRANT),
    )


def lattices(rule: Pacing, matches: int, periods: int) -> int:
    """Say how many lattices the expected engine goes through in a period.

    Throttling and perturbing move bids less, and get one.
    """
    if not (rule.is_noisy or rule.random_ties or rule.random_rule):
        return 1
    return int(np.clip(_LATTICE_DRAWS // (STEPS * periods * max(matches, 1)), 1, _MOST_LATTICES))


def _strides(rules: Rules) -> Integers:
    """Two dice with one stride would move together, so near rivals get unlike ones."""
    market, matches, rule = rules.market, rules.market.matches, rules.pacing
    bid = np.maximum(market.bid, market.splits.bid) if len(market.splits.bid) else market.bid
    order = np.lexsort((-bid * market.weight_on(slice(None)), matches.query))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - matches.query_start[matches.query]
    rolled = np.array([rule.throttled, rule.perturb, rule.own_noise, rule.random_ties], bool)
    own = bool(rule.common_noise) + rank * rolled.sum() + (np.cumsum(rolled) - rolled)[:, None]
    strides = _strides_by_rank()
    return strides[np.vstack((own, np.zeros_like(rank))) % len(strides)]


@cache
def _strides_by_rank() -> Integers:
    """Each spreads its dice evenly over the day, and evenly against the few before it.

    Evenness is Zaremba's index of the lattice that a ratio of two strides makes.
    """
    steps = np.arange(1, STEPS)
    size, products = np.minimum(steps, STEPS - steps), np.outer(np.arange(STEPS), steps) % STEPS
    evenness = (size * np.minimum(products, STEPS - products)).min(axis=1)
    left, chosen = np.flatnonzero(evenness >= _FAIRLY_EVEN), list[int]()
    while len(left):
        others = [pow(stride, -1, STEPS) for stride in (1, *chosen[-_NEAR_RIVALS:])]
        best = evenness[np.outer(left, others) % STEPS].min(axis=1).argmax()
        chosen.append(int(left[best]))
        left = np.delete(left, best)
    return np.array(chosen)


@inlined
def perturbed(bid: float, reserve: float, most: float, die: float) -> float:
    return max(bid * np.exp(-most * die), reserve)


@inlined
def budget_factor(account: Any) -> float:
    """Give the factor by which MSVV multiplies this advertiser's bid."""
    return -np.expm1(account.spend / account.limit - 1)


@inlined
def tick_at(pacer: Pacer, time: float) -> tuple[int, float]:
    """Give the tick that this time falls in, and when it ends."""
    if not pacer.ticks:
        return 0, np.inf
    # A tick's start may have been rounded down.
    tick = signed((time - pacer.begins) / pacer.length * pacer.ticks + 1e-12 / pacer.length)
    return tick, pacer.begins + pacer.length * (tick + 1) / pacer.ticks


@inlined
def common_level(pacer: Pacer, tick: int) -> int:
    """Give the part of the values' draws that all bidders on a search share."""
    if not len(pacer.common_bands):
        return 0
    return _level(pacer.common_bands, _die(pacer, COMMON_VALUE, 0, tick))


@inlined
def pace_bid(
    pacer: Pacer, entrant: Any, account: Any, advertiser: int, tick: int, common: int
) -> None:
    """Draw the entrant's value, perturb its bid, and scale that by the budget that is left."""
    match = signed(entrant.match)
    if len(pacer.own_bands) or len(pacer.common_bands):
        level = common
        if len(pacer.own_bands):
            # It goes by advertiser, so that arms whose keywords differ still meet the same draws.
            die = _die(pacer, OWN_VALUE, match if pacer.lattice else advertiser, tick)
            level += _level(pacer.own_bands, die)
        entrant.factor = factor_at(level)
        entrant.bid *= entrant.factor
        if entrant.bid < entrant.reserve:
            entrant.bid = 0.0
            return
    if pacer.rule.perturb > 0:
        die = _die(pacer, PERTURB, match, tick)
        entrant.bid = perturbed(entrant.bid, entrant.reserve, pacer.rule.perturb, die)
    if pacer.rule.by_spend:
        entrant.scale = budget_factor(account)
        entrant.bid *= entrant.scale
        entrant.reserve *= entrant.scale


@inlined
def _level(table: Integers, die: float) -> int:
    bits = signed(die * 2.0**DIE_BITS)
    return level_in(table[unsigned(band_of(bits))], bits)


@helper
def pace(pacer: Pacer, market: MarketView, accounts: Records, entrants: Records, tick: int) -> int:
    """Change the entrants' bids and drop those held back. Returns how many are left."""
    kept, common = 0, common_level(pacer, tick)
    for entrant in entrants:
        advertiser = signed(market.matches.advertiser[entrant.match])
        # On the lattice, a chance under one step would often mean no auction all day.
        chance = market.admission[advertiser]
        chance = max(chance, pacer.lattice / STEPS) if chance > 0 else 0.0
        if (
            pacer.rule.throttled
            and chance < 1
            and _die(pacer, THROTTLE, signed(entrant.match), tick) >= chance
        ):
            if len(pacer.held_back):
                pacer.held_back[entrant.match] = True
            continue
        pace_bid(pacer, entrant, accounts[advertiser], advertiser, tick, common)
        if entrant.bid > 0:
            _copy(entrant, entrants[kept])
            kept += 1
    if pacer.rule.random_ties:
        _shuffle(pacer, entrants[:kept], tick)
    return kept


@helper
def _shuffle(pacer: Pacer, entrants: Records, tick: int) -> None:
    """List the entrants in the order of their dice, since every rule gives a tie to the first."""
    order = pacer.order[: len(entrants)]
    for place, entrant in enumerate(entrants):
        die = _die(pacer, TIES, signed(entrant.match), tick)
        order[place] = signed(die * 2.0**31) << 31 | place
        _copy(entrant, pacer.shuffled[place])
    gap = len(order)
    while gap > 1:  # Shell's sort
        gap = gap // 3 + (gap < 3)
        for last in range(gap, len(order)):
            place, moved = last, order[last]
            while place >= gap and order[place - gap] > moved:
                order[place], place = order[place - gap], place - gap
            order[place] = moved
    for place, entrant in enumerate(entrants):
        _copy(pacer.shuffled[order[place] & (1 << 31) - 1], entrant)


@inlined
def _copy(entrant: Any, to: Any) -> None:
    """Copy field by field, as Numba would copy a record byte by byte."""
    to.match, to.lowest_position, to.bid, to.ctr = (
        entrant.match,
        entrant.lowest_position,
        entrant.bid,
        entrant.ctr,
    )
    to.continuation, to.reserve = entrant.continuation, entrant.reserve
    to.weight, to.scale, to.factor = entrant.weight, entrant.scale, entrant.factor


@inlined
def _die(pacer: Pacer, purpose: int, match: int, tick: int) -> float:
    key = random_bits(pacer.keys[purpose], match)
    if not pacer.lattice:
        return random_fraction(key, tick)
    first = random_fraction(key, 1 + pacer.period * _MOST_LATTICES + tick // STEPS)
    return (first + (pacer.strides[purpose, match] * tick % STEPS) / STEPS) % 1
