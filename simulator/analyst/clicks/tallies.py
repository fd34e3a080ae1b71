"""Logged searches as distinct pages, each with the number of times that it was seen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Flags, Floats, Integers
from ....mechanisms.jit.decorators import kernel
from ....scenarios.keywords.spelling import normalise
from ....scenarios.tables.click_logs import Searches
from ...engines.streams import Keys, random_bits


class Pages(NamedTuple):
    """Pages that differ in an ad, a position or a click. An item is what has a ctr of its own."""

    searches: Floats  # (pages,) how many were just like it
    start: Integers  # (pages + 1,) where each one's rows begin
    slot: Integers  # (rows,)
    ad: Integers  # (rows,)
    item: Integers  # (rows,) the ad, or its pair with the query
    clicked: Flags  # (rows,)

    def row_counts(self) -> Floats:
        return np.repeat(self.searches, np.diff(self.start))

    def total(self, by: Integers, size: int, per_row: Floats | Flags | float = 1.0) -> Floats:
        """The sum over all searches, for each value of `by`."""
        return np.bincount(by, self.row_counts() * per_row, size).astype(float)

    def keep(self, pages: Integers, count: Floats) -> "Pages":
        sizes = np.diff(self.start)[pages]
        start = np.append(0, np.cumsum(sizes))
        rows = np.repeat(self.start[pages] - start[:-1], sizes) + np.arange(start[-1])
        return Pages(count, start, *(column[rows] for column in self[2:]))

    def by_ad(self) -> "Pages":
        """With the ads as items, in place of their pairs with queries."""
        return _distinct(self._replace(item=self.ad))

    def recounted(self, count: Floats) -> "Pages":
        return self.keep(np.flatnonzero(count), count[count > 0].astype(float))


class LogNames(NamedTuple):
    """What the numbers in pages stand for, over all of the logs. The first log's come first."""

    queries: list[str]
    ads: list[str]
    slots: int
    pair_query: Integers  # (pairs,) each ad and query that were seen together
    pair_ad: Integers  # (pairs,)
    first_pairs: int  # how many of them are in the first log


def as_pages(logs: Sequence[Searches]) -> tuple[list[Pages], LogNames]:
    queries, query_numbers = _united([log.queries for log in logs], normalise)
    ads, ad_numbers = _united([log.ads for log in logs], str)
    ad = [numbers[log.ad] for numbers, log in zip(ad_numbers, logs, strict=True)]
    keys = [
        np.repeat(numbers[log.query], np.diff(log.start)) * len(ads) + its_ads
        for numbers, log, its_ads in zip(query_numbers, logs, ad, strict=True)
    ]
    numbered, pairs = pd.factorize(np.concatenate(keys))
    pair = np.split(numbered, np.cumsum([len(key) for key in keys])[:-1])
    pages = [
        _distinct(Pages(np.ones(len(log.query)), log.start, log.slot, its_ads, item, log.clicked))
        for log, its_ads, item in zip(logs, ad, pair, strict=True)
    ]
    slots = 1 + max(int(log.slot.max()) for log in logs)
    return pages, LogNames(queries, ads, slots, *np.divmod(pairs, len(ads)), int(pair[0].max()) + 1)


def _united(lists: list[list[str]], key: Callable[[str], str]) -> tuple[list[str], list[Integers]]:
    """All of the texts once, and where each list's are among them."""
    known: dict[str, tuple[int, str]] = {}
    places = [
        np.array([known.setdefault(key(text), (len(known), text))[0] for text in texts])
        for texts in lists
    ]
    return [text for _, text in known.values()], places


def _distinct(pages: Pages) -> Pages:
    digests = np.zeros(len(pages.searches), np.uint64)
    _digest(pages, digests)
    number, distinct = pd.factorize(digests)
    example = np.empty(len(distinct), np.int64)
    example[number] = np.arange(len(number))
    return pages.keep(example, np.bincount(number, pages.searches).astype(float))


@kernel
def _digest(pages: Pages, digests: Keys) -> None:
    """64 bits for each page: among ten million, two are alike by chance once in 400,000 logs."""
    for page in range(len(digests)):
        for row in range(pages.start[page], pages.start[page + 1]):
            shown = (pages.item[row] << 8 | pages.slot[row]) << 1 | pages.clicked[row]
            digests[page] = random_bits(digests[page], shown + 1)
