"""The day's searches, drawn by volume with Walker's alias method or replayed from a log."""

from collections.abc import Iterator

import numpy as np

from ...mechanisms.compiled import kernel
from ...mechanisms.market import Floats, Integers, Records
from .streams import Keys, Purpose, random_bits, stream_keys

# Small enough to stay in cache and to let Ctrl-C through; large enough to hide the cost of a call.
_BATCH = 1 << 19
_COLUMN = np.dtype([("own_share", "u4"), ("query", "i4", (2,))])  # its own, then its alias
_WHOLE = 2**32


class Traffic:
    def __init__(self, volume: Floats, log: Integers | None, seed: int) -> None:
        self.searches = round(volume.sum())
        self._log = log
        self._seed = seed
        self._columns = np.zeros(len(volume), _COLUMN)
        self._columns["query"] = np.arange(len(volume))[:, None]
        if log is None and self.searches:
            height = volume * (len(volume) / volume.sum())
            _level(height, np.argsort(height, kind="stable"), self._columns)

    def batches(self, day: int) -> Iterator[tuple[int, Integers]]:
        """The number of each batch's first search, and its queries. The array is reused."""
        key = stream_keys(self._seed, Purpose.QUERY, day)
        buffer = np.empty(min(_BATCH, self.searches), np.int32)
        spots = np.empty(512, np.uint64)
        for first in range(0, self.searches, _BATCH):
            if self._log is not None:
                yield first, self._log[first : first + _BATCH]
            else:
                queries = buffer[: self.searches - first]
                _draw(self._columns, key, first, spots, queries)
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
        columns[short].own_share = min(max(height[short], 0.0) * _WHOLE, _WHOLE - 1)
        columns[short].query[1] = tall
        height[tall] -= 1 - height[short]


@kernel
def _draw(columns: Records, key: Keys, first: int, spots: Keys, queries: Integers) -> None:
    """A spot is a column with 32 bits of fraction. Two short loops let the first use SIMD."""
    stream, count = key[0], np.uint64(len(columns))
    half, low_half = np.uint64(32), np.uint64(_WHOLE - 1)
    for start in range(0, len(queries), len(spots)):
        block = queries[start : start + len(spots)]
        for search in range(len(block)):
            bits = random_bits(stream, first + start + search)
            spots[search] = (bits >> half) * count + (((bits & low_half) * count) >> half)
        for search in range(len(block)):
            own = spots[search] >> half
            column = columns[own]
            # Indexing by the comparison leaves no branch to mispredict.
            block[search] = column.query[np.uint64(spots[search] & low_half >= column.own_share)]
