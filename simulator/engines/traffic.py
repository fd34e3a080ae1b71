"""The day's searches, drawn by volume with Walker's alias method or replayed from a log."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers, Records
from ...mechanisms.jit.decorators import kernel
from .periods import Periods, volume_in_hour
from .streams import Keys, Purpose, random_bits, random_fraction, stream_keys

_COLUMN = np.dtype([("own_share", "u4"), ("query", "i4", (2,))])  # its own, then its alias
_WHOLE = 2**32


class Batch(NamedTuple):
    first: int  # the number of its first search
    queries: Integers
    views: Integers  # query × kinds of user + each search's kind
    candidates: Any = None  # where they are read from a log


Run = tuple[int, Integers, Any]  # a `Batch` without its views


class SearchStream:
    def __init__(self, volume: Floats, log: Integers | None, periods: Periods, seed: int) -> None:
        self.searches = round(volume.sum())
        self._volume, self._log, self._periods, self._seed = volume, log, periods, seed

    def searches_before(self, times: Floats) -> list[int]:
        """Search s of n happens at time (s + ½) / n."""
        return np.ceil(times * self.searches - 0.5).astype(int).tolist()

    def batches(self, day: int, kinds: Floats, size: int, runs: Iterable[Run]) -> Iterator[Batch]:
        """Give these searches to users of these shares. The arrays are reused."""
        key = stream_keys(self._seed, Purpose.KIND_OF_USER, day)
        views = np.empty(min(size, self.searches) * (len(kinds) > 1), np.int32)
        for first, queries, candidates in runs:
            if len(kinds) > 1:
                _deal_kinds(np.cumsum(kinds)[:-1], key, first, queries, views)
            yield Batch(first, queries, views if len(kinds) > 1 else queries, candidates)

    def runs(self, day: int, size: int, cuts: list[int]) -> Iterator[Run]:
        """Give the day's searches, at most `size` at a time and never across a cut."""
        if self._log is not None:
            runs = cut_up(0, self.searches, size, cuts)
            yield from ((first, self._log[first:end], None) for first, end in runs)
            return
        key = stream_keys(self._seed, Purpose.QUERY, day)
        buffer, spots = np.empty(min(size, self.searches), np.int32), np.empty(512, np.uint64)
        for begins, ends, columns in self._spells():
            for first, end in cut_up(begins, ends, size, cuts):
                _draw(columns, key, first, spots, buffer[: end - first])
                yield first, buffer[: end - first], None

    def _spells(self) -> Iterator[tuple[int, int, Records]]:
        """Runs of searches in which each query keeps its share."""
        if not len(self._periods.profile):
            if self.searches:
                yield 0, self.searches, self._all_day
            return
        for hour, (start, end) in enumerate(pairwise(self.searches_before(self._periods.starts))):
            if start < end:
                yield start, end, _columns(volume_in_hour(self._periods, self._volume, hour))

    @cached_property
    def _all_day(self) -> Records:
        return _columns(self._volume)


def cut_up(first: int, end: int, size: int, cuts: list[int]) -> Iterator[tuple[int, int]]:
    inside = (cut for cut in cuts if first < cut < end)
    return pairwise(sorted({*range(first, end, size), *inside, end}))


def _columns(volume: Floats) -> Records:
    columns = np.zeros(len(volume), _COLUMN)
    columns["query"] = np.arange(len(volume))[:, None]
    height = volume * (len(volume) / volume.sum())
    _level(height, np.argsort(height, kind="stable"), columns)
    return columns


@kernel
def _deal_kinds(ends: Floats, key: Keys, first: int, queries: Integers, views: Integers) -> None:
    for search, query in enumerate(queries):
        die, kind = random_fraction(key[0], first + search), 0
        for end in ends:
            kind += die >= end
        views[search] = query * (len(ends) + 1) + kind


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
            number = spots[search] >> half
            column = columns[number]
            # Indexing by the comparison leaves no branch to mispredict.
            block[search] = column.query[np.uint64(spots[search] & low_half >= column.own_share)]
