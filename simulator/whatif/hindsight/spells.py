"""The day on a query, cut into spells in which its best few offers stay the same."""

from typing import NamedTuple, Self

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, unsigned
from .offers import Offers


class Spells(NamedTuple):
    """A list of offers has room for one more spell than it has for offers."""

    until: Floats  # (spells,)
    best: Integers  # (spells, depth) places in the list; its length stands for nobody

    @classmethod
    def blank(cls, offers: Offers, depth: int) -> Self:
        room = len(offers.lists) + len(offers.length)
        return cls(np.empty(room), np.empty((room, depth), np.int32))


@helper
def cut_into_spells(spells: Spells, spell: int, times: Records) -> None:
    """Fill `spells` from this one on, from the times of one list of offers."""
    depth, time = spells.best.shape[1], 0.0
    while time < 1:
        best, found, until, place = spells.best[spell], 0, 1.0, 0
        while (place < len(times)) & (found < depth):
            begins, ends = times[unsigned(place)].begins, times[unsigned(place)].ends
            changes = begins if begins > time else ends
            until = min(until, changes if changes > time else 1.0)
            best[unsigned(found)] = place
            found, place = found + ((begins <= time) & (time < ends)), place + 1
        for rank in range(found, depth):
            best[rank] = len(times)
        spells.until[spell] = time = until
        spell += 1
