"""Pacing and perturbed bids: what changes a query's auction from one moment to the next.

The day is cut into ticks, and a paced page lasts for one. The sampled engine has a tick for each
search, with random dice. The expected engine has `STEPS` ticks, with dice from a lattice: over
the day each match takes every one of `STEPS` evenly spaced values once.
"""

from typing import NamedTuple

import numpy as np

from ...mechanisms.base import NO_PACING, Pacing
from ...mechanisms.compiled import helper, inlined, signed
from ...mechanisms.market import Market, Records
from .streams import Keys, Purpose, random_bits, random_fraction, stream_keys

STEPS = 251  # a prime, so that every stride visits every value
_THROTTLE, _PERTURB = range(2)


class Pacer(NamedTuple):
    rule: Pacing
    ticks: int  # 0 without pacing
    lattice: bool
    keys: Keys


def make_pacer(rule: Pacing, ticks: int, lattice: bool, seed: int, day: int) -> Pacer:
    if rule == NO_PACING:
        return Pacer(rule, 0, lattice, np.zeros(2, np.uint64))
    keys = [stream_keys(seed, purpose, day) for purpose in (Purpose.THROTTLE, Purpose.PERTURB)]
    return Pacer(rule, ticks, lattice, np.concatenate(keys))


@helper
def pace(pacer: Pacer, market: Market, accounts: Records, entrants: Records, tick: int) -> int:
    """Change the entrants' bids and drop those held back. Returns how many are left."""
    kept = 0
    for entrant in entrants:
        advertiser = market.matches.advertiser[entrant.match]
        chance = market.admission[advertiser]
        if (
            pacer.rule.throttled
            and chance < 1
            and _die(pacer, _THROTTLE, entrant.match, tick) >= chance
        ):
            continue
        if pacer.rule.perturb > 0:
            cut = np.exp(-pacer.rule.perturb * _die(pacer, _PERTURB, entrant.match, tick))
            entrant.bid = max(entrant.bid * cut, entrant.reserve)
        if pacer.rule.by_spend:
            account = accounts[advertiser]
            entrant.scale = -np.expm1(account.spend / account.limit - 1)
            entrant.bid *= entrant.scale
            entrant.reserve *= entrant.scale
        if entrant.bid > 0:
            entrants[kept] = entrant
            kept += 1
    return kept


@inlined
def _die(pacer: Pacer, purpose: int, match: int, tick: int) -> float:
    key = random_bits(pacer.keys[purpose], match)
    if not pacer.lattice:
        return random_fraction(key, tick)
    stride = 1 + signed(random_fraction(key, 0) * (STEPS - 1))
    return (random_fraction(key, 1) + (stride * tick % STEPS) / STEPS) % 1
