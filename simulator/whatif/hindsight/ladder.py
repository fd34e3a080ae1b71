"""The bids that are tried for an advertiser. Each is a rung of its ladder.

The hindsight table has the same ladder every night. Rung 0 is staying out. Then come 64 bids to a
doubling, from 1/512 of value up to value, or, for an advertiser that may bid above its value, 32 to
a doubling up to 512 times that. An autobidder's rise in equal ratios to its limit. A landscape's
ladder is every whole number of millionths.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import inlined, signed, unsigned
from ....scenarios.building.entries import Entry

RUNGS = 578
AS_BID = RUNGS  # the further column of a row, for the bid that was really made
RUNGS_RERUN = np.arange(RUNGS - 1, RUNGS - 6 * 64, -16)  # where each takes a whole day

MILLION = 1e6
_HIGHEST_BID = 1e12
_BUCKET_BITS, _BUCKETS = 47, np.arange(600)  # 32 to a doubling
_JUST_UNDER = 1 - 1e-15


def _shares_of_value(to_a_doubling: int) -> Floats:
    doublings, steps = np.divmod(np.arange(RUNGS - 1), to_a_doubling)
    return np.append(0.0, np.ldexp(1 + steps / to_a_doubling, doublings - 9))


_FINE, _WIDE = _shares_of_value(64), _shares_of_value(32)


def table_bids(entry: Entry) -> Floats:
    if entry.steers:
        return entry.value * _multipliers(entry.highest_share)
    return entry.value * (_WIDE if entry.highest_share > 1 else _FINE)


@lru_cache(maxsize=4)
def _multipliers(most: float) -> Floats:
    """One of them is exactly 1, which is often the best, unless that is over the limit."""
    steps = np.linspace(np.log(min(most, 1) / 512), np.log(most), RUNGS - 1)
    steps[abs(steps).argmin()] *= most < 1
    return np.append(0.0, np.minimum(np.exp(steps), most))


class Ladder(NamedTuple):
    advertiser: int
    bids: Floats  # rising; empty for millionths
    rungs: int
    # The first rung in each bucket of bids, from the top one down. A bid's bits give its bucket.
    first_in: Integers = np.empty(0, np.int64)

    @classmethod
    def of_bids(cls, advertiser: int, bids: Floats) -> Self:
        buckets = np.maximum((bids[-1:].view(np.int64) >> _BUCKET_BITS) - _BUCKETS, 0)
        first_in = bids.searchsorted((buckets << _BUCKET_BITS).view(float))
        first_in[-1] = 0
        return cls(advertiser, bids, len(bids), first_in)

    @classmethod
    def of_millionths(cls, advertiser: int, highest: float) -> Self:
        top = round(min(highest, _HIGHEST_BID) * MILLION)
        return cls(advertiser, np.empty(0), top + int(top / MILLION <= highest))


@inlined
def bid_on(ladder: Ladder, rung: int) -> float:
    return ladder.bids[unsigned(rung)] if len(ladder.bids) else rung / MILLION


@inlined
def first_rung(ladder: Ladder, share: float, least: float) -> int:
    """Find the first rung whose bid × `share` is at least `least`; `rungs` if there is none."""
    top = bid_on(ladder, ladder.rungs - 1)
    if not top * share >= least:
        return ladder.rungs
    below = least / share * _JUST_UNDER if least > 0 else 0.0
    if len(ladder.bids):
        bucket = max(_bucket(top) - _bucket(below), 0)
        rung = ladder.first_in[unsigned(min(bucket, len(ladder.first_in) - 1))]
    else:
        rung = signed(below * MILLION)
    while bid_on(ladder, rung) * share < least:
        rung += 1
    return rung


@inlined
def _bucket(bid: float) -> int:
    return signed(np.float64(bid).view(np.int64) >> _BUCKET_BITS)
