"""The day's searches, drawn by volume with Walker's alias method or replayed from a log."""

from collections.abc import Iterator

import numpy as np

from ...mechanisms.compiled import kernel
from ...mechanisms.market import Floats, Integers, Records
from .streams import Keys, Purpose, random_fraction, stream_keys

# Small enough to stay in cache and to let Ctrl-C through; large enough to hide the cost of a call.
_BATCH = 1 << 19
_COLUMN = np.dtype([("own_share", "f4"), ("alias", "i4")])


class Traffic:
    def __init__(self, volume: Floats, log: Integers | None, seed: int) -> None:
        self.searches = round(volume.sum())
        self._log = log
        self._seed = seed
        self._columns = np.zeros(len(volume), _COLUMN)
        if log is None and self.searches:
            height = volume * (len(volume) / volume.sum())
            _level(height, np.argsort(height, kind="stable"), self._columns)

    def batches(self, day: int) -> Iterator[tuple[int, Integers]]:
        """The number of each batch's first search, and its queries. The array is reused."""
        key = stream_keys(self._seed, Purpose.QUERY, day)
        buffer = np.empty(min(_BATCH, self.searches), np.int32)
        for first in range(0, self.searches, _BATCH):
            if self._log is not None:
                yield first, self._log[first : first + _BATCH]
            else:
                queries = buffer[: self.searches - first]
                _draw(self._columns, key, first, queries)
                yield first, queries


@kernel
def _level(height: Floats, rising: Integers, columns: Records) -> None:
    """Top up each short column from the tallest, which joins the short ones once it has given."""
    low, high = 0, len(rising) - 1
    while low < high:
        tall = rising[high]
        if height[tall] < 1:
            short, high = tall, high - 1
            tall = rising[high]
        else:
            short, low = rising[low], low + 1
        columns[short].own_share, columns[short].alias = height[short], tall
        height[tall] -= 1 - height[short]
    columns[rising[high]].own_share, columns[rising[high]].alias = 1.0, rising[high]


@kernel
def _draw(columns: Records, key: Keys, first: int, queries: Integers) -> None:
    stream = key[0]
    for search in range(len(queries)):
        spot = random_fraction(stream, first + search) * len(columns)
        column = np.uint32(spot)
        alias = columns[column].alias
        keep = spot - column < columns[column].own_share
        queries[search] = alias + keep * (np.int32(column) - alias)  # no branch to mispredict
