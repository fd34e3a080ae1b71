"""Pacing and perturbed bids: what changes a query's auction from one moment to the next.

The day is cut into ticks, and a paced page lasts for one. The sampled engine has a tick for each
search, with random dice. The expected engine has `STEPS` ticks, with dice from a lattice: over
the day each match takes every one of `STEPS` evenly spaced values once, in strides of its own.
Under MSVV it also remakes a page whenever one of its advertisers has spent a further step of its
budget.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.base import NO_PACING, Pacing, Rules
from ...mechanisms.core.arrays import Flags, Integers, Records
from ...mechanisms.jit.decorators import helper, inlined
from ...mechanisms.market import MarketView
from .streams import Keys, Purpose, random_bits, random_fraction, stream_keys

STEPS = 251  # a prime, so that every stride visits every value
THROTTLE, PERTURB = range(2)
FULL_FACTOR = -math.expm1(-1.0)  # MSVV's, before anything is spent
_NEAR_RIVALS = 6
_FAIRLY_EVEN = 15


class Pacer(NamedTuple):
    rule: Pacing
    ticks: int  # 0 without pacing
    lattice: bool
    strides: Integers  # (2, matches) on the lattice, for throttling and perturbing
    keys: Keys
    held_back: Flags  # (matches,) whether throttling keeps it off the present page; may be empty


def make_pacer(rules: Rules, ticks: int, lattice: bool, seed: int, day: int) -> Pacer:
    rule = rules.pacing
    held_back = np.zeros(len(rules.market.bid) * rule.throttled, bool)
    strides = _strides(rules) if lattice and rule != NO_PACING else np.zeros((2, 0), np.int64)
    if rule == NO_PACING:
        return Pacer(rule, 0, lattice, strides, np.zeros(2, np.uint64), held_back)
    keys = [stream_keys(seed, purpose, day) for purpose in (Purpose.THROTTLE, Purpose.PERTURB)]
    return Pacer(rule, ticks, lattice, strides, np.concatenate(keys), held_back)


def _strides(rules: Rules) -> Integers:
    """Two dice with one stride would move together, so near rivals get unlike ones."""
    market, matches = rules.market, rules.market.matches
    bid = np.maximum(market.bid, market.splits.bid) if len(market.splits.bid) else market.bid
    order = np.lexsort((-bid * market.weight_on(slice(None)), matches.query))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - matches.query_start[matches.query]
    both = rules.pacing.throttled and rules.pacing.perturb > 0
    strides = _strides_by_rank()
    return strides[np.array([2 * rank, 2 * rank + 1] if both else [rank, rank]) % len(strides)]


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
def pace_bid(pacer: Pacer, entrant: Any, account: Any, match: int, tick: int) -> None:
    """Perturb the entrant's bid with this match's dice, and scale it by the budget that is left."""
    if pacer.rule.perturb > 0:
        die = _die(pacer, PERTURB, match, tick)
        entrant.bid = perturbed(entrant.bid, entrant.reserve, pacer.rule.perturb, die)
    if pacer.rule.by_spend:
        entrant.scale = budget_factor(account)
        entrant.bid *= entrant.scale
        entrant.reserve *= entrant.scale


@helper
def pace(pacer: Pacer, market: MarketView, accounts: Records, entrants: Records, tick: int) -> int:
    """Change the entrants' bids and drop those held back. Returns how many are left."""
    kept = 0
    for entrant in entrants:
        advertiser = market.matches.advertiser[entrant.match]
        # On the lattice, a chance under one step would often mean no auction all day.
        chance = max(market.admission[advertiser], pacer.lattice / STEPS)
        if (
            pacer.rule.throttled
            and chance < 1
            and _die(pacer, THROTTLE, entrant.match, tick) >= chance
        ):
            if len(pacer.held_back):
                pacer.held_back[entrant.match] = True
            continue
        pace_bid(pacer, entrant, accounts[advertiser], entrant.match, tick)
        if entrant.bid > 0:
            _copy(entrant, entrants[kept])
            kept += 1
    return kept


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
    to.weight, to.scale = entrant.weight, entrant.scale


@inlined
def _die(pacer: Pacer, purpose: int, match: int, tick: int) -> float:
    key = random_bits(pacer.keys[purpose], match)
    if not pacer.lattice:
        return random_fraction(key, tick)
    return (random_fraction(key, 1) + (pacer.strides[purpose, match] * tick % STEPS) / STEPS) % 1
