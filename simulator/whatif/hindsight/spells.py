"""The day on each query, cut into spells in which its best few offers stay the same."""

from typing import NamedTuple

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import kernel, unsigned
from .offers import Offers


class Spells(NamedTuple):
    first: Integers  # (lists of offers + 1,) where each one's spells begin
    until: Floats  # (spells,)
    best: Integers  # (spells, depth) places in the list; its length stands for nobody


def spells_of(offers: Offers, depth: int) -> Spells:
    most = len(offers.first) + np.count_nonzero(offers.ends < 1) + np.count_nonzero(offers.begins)
    spells = Spells(np.zeros_like(offers.first), np.empty(most), np.empty((most, depth), np.int32))
    _cut(offers, spells)
    return spells


@kernel
def _cut(offers: Offers, spells: Spells) -> None:
    spell, depth = 0, spells.best.shape[1]
    for group in range(len(offers.first) - 1):
        first, end, time = offers.first[group], offers.first[group + 1], 0.0
        while time < 1:
            best, found, until, place = spells.best[spell], 0, 1.0, first
            while (place < end) & (found < depth):
                begins, ends = offers.begins[unsigned(place)], offers.ends[unsigned(place)]
                changes = begins if begins > time else ends
                until = min(until, changes if changes > time else 1.0)
                best[unsigned(found)] = place - first
                found, place = found + ((begins <= time) & (time < ends)), place + 1
            for rank in range(found, depth):
                best[rank] = end - first
            spells.until[spell] = time = until
            spell += 1
        spells.first[group + 1] = spell
