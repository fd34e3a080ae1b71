"""The bids that are tried for an advertiser. Each is a rung of its ladder.

The hindsight table has the same ladder every night. Rung 0 is staying out. Then come 64 bids to a
doubling, from 1/512 of value up to value, or, for an advertiser that may bid above its value, 32 to
a doubling up to 512 times that. A landscape's ladder is every whole number of millionths.
"""

from typing import NamedTuple, Self

import numpy as np

from ....agents.strategies.goals import highest_share
from ....mechanisms.core.arrays import Floats
from ....mechanisms.jit.decorators import inlined, signed, unsigned
from ....scenarios.building.entries import Entry

RUNGS = 578
AS_BID = RUNGS  # the further column of a row, for the bid that was really made
RUNGS_RERUN = np.arange(RUNGS - 1, RUNGS - 6 * 64, -16)  # where each takes a whole day

MILLION = 1e6
_HIGHEST_BID = 1e12


def _shares_of_value(to_a_doubling: int) -> Floats:
    doublings, steps = np.divmod(np.arange(RUNGS - 1), to_a_doubling)
    return np.append(0.0, np.ldexp(1 + steps / to_a_doubling, doublings - 9))


_FINE, _WIDE = _shares_of_value(64), _shares_of_value(32)


def table_bids(entry: Entry) -> Floats:
    return entry.value * (_WIDE if highest_share(entry.strategy) > 1 else _FINE)


class Ladder(NamedTuple):
    advertiser: int
    bids: Floats  # rising; empty for millionths
    rungs: int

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
    if not bid_on(ladder, ladder.rungs - 1) * share >= least:
        return ladder.rungs
    if len(ladder.bids) == 0:
        rung = signed(least / share * MILLION)
        while rung / MILLION * share < least:
            rung += 1
        return rung
    rung, left = signed(0), ladder.rungs
    while left > 1:
        half = left >> 1
        rung += half * (ladder.bids[unsigned(rung + half - 1)] * share < least)
        left -= half
    return rung
