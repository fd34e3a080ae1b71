"""The bids that a hindsight table tries, as shares of value.

Rung 0 is staying out. The others are the floats whose last bits are zero, so the rung of any bid
can be read from its bits. There are 64 to a doubling from 1/512 of value up to value, or, for an
advertiser that may bid above its value, 32 to a doubling up to 512 times that.
"""

import numpy as np

from ....agents.strategies.goals import highest_share
from ....mechanisms.core.arrays import Floats
from ....mechanisms.jit.decorators import inlined
from ....mechanisms.jit.vectors import Vector, larger, smaller, viewed
from ....scenarios.building.entries import Entry

RUNGS = 578
AS_BID = RUNGS  # the further column of a row, for the bid that was really made
FINE, WIDE = 46, 47  # how many last bits are zero

_LOWEST = int(np.float64(2**-9).view(np.int64))
_SHARES = {
    zeros: np.append(0.0, (_LOWEST + (np.arange(RUNGS - 1) << zeros)).view(float))
    for zeros in (FINE, WIDE)
}


def spacing_of(entry: Entry) -> int:
    return WIDE if highest_share(entry.strategy) > 1 else FINE


def ladder_of(entry: Entry) -> Floats:
    return entry.value * _SHARES[spacing_of(entry)]


@inlined
def rung_at_least(share: Vector, spacing: int) -> Vector:
    """The first rung with this share of value or more; `RUNGS` if there is none."""
    below_lowest = _LOWEST - viewed(share, np.int64)
    return smaller(larger(1 - (below_lowest >> spacing), 1), RUNGS)


@inlined
def share_at(rung: int, spacing: int) -> float:
    return np.int64(_LOWEST + ((rung - 1) << spacing)).view(np.float64)
