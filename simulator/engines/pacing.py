"""Pacing and perturbed bids: what changes a query's auction from one moment to the next.

The day is cut into ticks, and a paced page lasts for one. The sampled engine has a tick for each
search, with random dice. The expected engine has `STEPS` ticks, with dice from a lattice: over
the day each match takes every one of `STEPS` evenly spaced values once. Under MSVV it also remakes
a page whenever one of its advertisers has spent a further step of its budget.
"""

from typing import NamedTuple

import numpy as np

from ...mechanisms.arrays import Flags, Records
from ...mechanisms.base import NO_PACING, Pacing, Rules
from ...mechanisms.compiled import helper, inlined, signed
from ...mechanisms.market import MarketView
from .streams import Keys, Purpose, random_bits, random_fraction, stream_keys

STEPS = 251  # a prime, so that every stride visits every value
_THROTTLE, _PERTURB = range(2)


class Pacer(NamedTuple):
    rule: Pacing
    ticks: int  # 0 without pacing
    lattice: bool
    keys: Keys
    held_back: Flags  # (matches,) whether throttling keeps it off the present page


def make_pacer(rules: Rules, ticks: int, lattice: bool, seed: int, day: int) -> Pacer:
    rule = rules.pacing
    held_back = np.zeros(len(rules.market.bid) * rule.throttled, bool)
    if rule == NO_PACING:
        return Pacer(rule, 0, lattice, np.zeros(2, np.uint64), held_back)
    keys = [stream_keys(seed, purpose, day) for purpose in (Purpose.THROTTLE, Purpose.PERTURB)]
    return Pacer(rule, ticks, lattice, np.concatenate(keys), held_back)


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
            and _die(pacer, _THROTTLE, entrant.match, tick) >= chance
        ):
            pacer.held_back[entrant.match] = True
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
