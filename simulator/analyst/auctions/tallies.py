"""What is counted of a log as its auctions go by: its advertisers, its queries and its slots."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ....mechanisms.base import MAX_SLOTS
from ....mechanisms.core.arrays import Floats, Integers, distinct, ratio
from ....mechanisms.core.errors import InputError
from ....scenarios.keywords.spelling import normalise, on_one_line
from ....scenarios.reading.layout import LABEL
from .grouping import Grouped, Rows

MOST_QUERIES, MOST_MATCHES = 10_000, 2_000_000
OTHERS = "(other queries)"

_MOST_MIXES = 1000  # of the auctions' labels


class AdvertiserTally:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._sums: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(names)))
        self._most: defaultdict[str, Floats] = defaultdict(lambda: np.full(len(names), np.nan))

    def add(self, rows: Rows) -> None:
        value, rate = rows["value" if "value" in rows else "bid"], rows.get("conversion_rate")
        columns = {"rows": None, "bids": rows["bid"] > 0, "value": value, "values": value > 0}
        columns |= {key: rows[key] for key in ("bid", "ctr", "click", "conversion") if key in rows}
        if rate is not None:
            columns |= {"rate": np.nan_to_num(rate), "rates": ~np.isnan(rate)}
            if "target_cpa" in rows:
                allowed = np.nan_to_num(rate * rows["target_cpa"])
                columns |= {"allowed": allowed, "targeted": value * (allowed > 0)}
        for key, column in columns.items():
            self._sums[key] += np.bincount(rows["advertiser"], column, len(self.names))
        for key in ("budget", "continuation", *["target"] * ("value" in rows)):
            if key in rows:
                np.fmax.at(self._most[key], rows["advertiser"], rows[key])

    def entries(self, days: int, labels: dict[str, list[str]]) -> list[dict[str, Any]]:
        """Means are rounded, as bids and values are only ever divided by them again."""
        sums, most = dict(self._sums), self._most
        means = {
            "bid": ratio(sums["bid"], sums["bids"], 1.0),
            "value": ratio(sums["value"], sums["values"], 1.0),
            "ctr": ratio(sums.get("ctr", sums["rows"]), sums["rows"], 1.0),
            "volume": sums["rows"] / days,
            "target": np.fmax(
                most["target"], ratio(sums.get("targeted", 0), sums.get("allowed", 0))
            ),
        }
        if "rate" in sums:
            means["conversion_rate"] = ratio(sums["rate"], sums["rates"], 0.0)
        elif "conversion" in sums and "click" in sums:
            means["conversion_rate"] = ratio(sums["conversion"], sums["click"], 0.0).clip(0, 1)
        columns = {key: [float(f"{n:.6g}") for n in each] for key, each in means.items()}
        columns |= {key: most[key].tolist() for key in ("budget", "continuation")}
        entries = []
        for number, name in enumerate(self.names):
            known = {key: n for key, each in columns.items() if (n := each[number]) == n}
            its_labels = {label: text for label, each in labels.items() if (text := each[number])}
            entries.append({"name": name, **known} | ({"labels": its_labels} if its_labels else {}))
        return entries


class SlotTally:
    """By slot, from the top: its clicks, and the clicks that were predicted for its ads."""

    def __init__(self) -> None:
        self.shown, self.predicted, self.clicks = np.zeros((3, MAX_SLOTS))

    def add(self, rows: Rows) -> None:
        if "slot" in rows:
            slot, slots = rows["slot"], MAX_SLOTS + 1
            self.shown += np.bincount(slot, None, slots)[1:]
            self.predicted += np.bincount(slot, rows.get("ctr"), slots)[1:]
            self.clicks += np.bincount(slot, rows.get("click", np.zeros(len(slot))), slots)[1:]

    @property
    def slots(self) -> int:
        """0 if the log does not say who was shown."""
        return len(np.trim_zeros(self.shown, "b"))


class QueryTally:
    """Numbers the queries. One that comes with different labels is a query for each mix of them.

    Memory grows with the *matches*, or pairs of a query and an advertiser. So only the busiest
    queries get a number of their own, as far as their matches will fit, and the rest are pooled.
    """

    def __init__(self, labels: dict[str, list[str]], advertisers: int, rows: int) -> None:
        self._labels, self._advertisers, self._rows = labels, advertisers, rows
        self._numbers: dict[tuple[str, tuple[int, ...]], int] = {}
        self._room, self._has_texts = float(MOST_MATCHES), False
        self._searches = np.zeros(0)
        self.pairs = np.zeros(0, np.int64)  # query × advertisers + advertiser, rising

    def add(self, auctions: Grouped) -> Integers:
        """Give each auction's query."""
        found, keys = self._keys(auctions)
        sizes, who = np.diff(auctions.start), auctions.rows["advertiser"]
        numbers = np.array([self._numbers.get(key, -1) for key in keys])
        if (numbers < 0).any() and len(self._numbers) < MOST_QUERIES and self._room > 0:
            needed = self._matches_needed(np.repeat(found, sizes), who)
            searches = np.bincount(found)
            for new in sorted(np.flatnonzero(numbers < 0), key=lambda n: (-searches[n], keys[n])):
                self._room -= needed[new]
                if len(self._numbers) >= MOST_QUERIES or self._room < 0:
                    break
                numbers[new] = self._numbers[keys[new]] = len(self._numbers)
        for rare in np.flatnonzero(numbers < 0).tolist():
            numbers[rare] = self._numbers.setdefault((OTHERS, keys[rare][1]), len(self._numbers))
        query = numbers[found]
        pairs = np.repeat(query, sizes) * self._advertisers + who
        self.pairs = distinct(np.append(self.pairs, pairs))  # type: ignore[assignment]
        earlier = np.pad(self._searches, (0, len(self._numbers) - len(self._searches)))
        self._searches = earlier + np.bincount(query, minlength=len(earlier))
        return query.astype(np.int32)

    @property
    def pooled_share(self) -> float:
        pooled = [number for (text, _), number in self._numbers.items() if text == OTHERS]
        return float(self._searches[pooled].sum() / self._searches.sum())

    def entries(self, days: int) -> list[dict[str, Any]]:
        entries, taken = [], set[str]()
        for (text, mix), searches in zip(self._numbers, self._searches.tolist(), strict=True):
            given = zip(self._labels.items(), mix, strict=True)
            labels = {label: texts[code] for (label, texts), code in given if texts[code]}
            name = text or ("(no query)" if self._has_texts else "(all searches)")
            name += f" ({', '.join(labels.values())})" * bool(labels)
            while normalise(name) in taken:  # labels may differ only in case
                name += "*"
            taken.add(normalise(name))
            entries.append(
                {"text": name, "volume": searches / days} | ({"labels": labels} if labels else {})
            )
        return entries

    def _keys(self, auctions: Grouped) -> tuple[Integers, list[tuple[str, tuple[int, ...]]]]:
        """Give the different texts with their labels, and which of them each auction has."""
        first, texts = auctions.start[:-1], [""]
        text, self._has_texts = np.zeros(len(first), np.int64), auctions.queries is not None
        if self._has_texts:
            encoded = pc.dictionary_encode(auctions.queries.combine_chunks())
            spellings = [normalise(on_one_line(each)) for each in encoded.dictionary.to_pylist()]
            same, different = pd.factorize(np.array(spellings, object))
            text, texts = same[np.asarray(encoded.indices)], different.tolist()
        codes = np.array([auctions.rows[LABEL + label][first] for label in self._labels])
        mixes, mix = np.zeros((0, 1), np.int64), np.zeros_like(text)
        if self._labels:
            mixes, mix = np.unique(codes, axis=1, return_inverse=True)
        if mixes.shape[1] > _MOST_MIXES:
            raise InputError(
                f"The labels {', '.join(self._labels)} come in over {_MOST_MIXES:,} mixes, which "
                "is too many to group auctions by. Keep fewer, or coarser ones."
            )
        found, keys = pd.factorize(text * _MOST_MIXES + np.ravel(mix))
        by_mix = list(map(tuple, mixes.T.tolist()))
        return found, [
            (texts[key // _MOST_MIXES], by_mix[key % _MOST_MIXES]) for key in keys.tolist()
        ]

    def _matches_needed(self, query: Integers, advertiser: Integers) -> Floats:
        """Estimate, from this sample: new pairs keep coming as often as those seen once did."""
        pairs, seen = np.unique(query * self._advertisers + advertiser, return_counts=True)
        each = np.where(seen == 1, self._rows / len(query), 1.0)
        return np.bincount(pairs // self._advertisers, each).clip(0, self._advertisers)
