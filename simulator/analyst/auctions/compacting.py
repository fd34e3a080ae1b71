"""Writes the compact copy of a log, in three passes that each hold a bounded number of rows.

The first deals rows into buckets by their auction's id, which brings each auction together. The
second checks the auctions, and deals them into buckets by time. The third sorts those, and writes.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.core.errors import InputError
from ....scenarios.keys.changes import HOURS
from ....scenarios.keys.scenario_keys import MAX_DAYS
from ....scenarios.reading.layout import LABEL
from ....scenarios.tables.auctions import store
from ....scenarios.tables.auctions.rows import LogReader
from .buckets import BUCKETS, Buckets, bucket_by_text
from .grouping import Grouped, Grouper, Noted
from .tallies import AdvertiserTally, QueryTally, SlotTally

ROWS_IN_A_PART = 2**18

_KEPT = ("bid", "ctr", "value", "slot", "price", "click", "budget")  # of a candidate
_SELDOM_REPEATED = ("auction", "time", "match", "price")
_READING, _GROUPING = 0.4, 0.4  # of the time


class Compacted(NamedTuple):
    contents: dict[str, Any]  # all of `log.json` but the facts
    slots: SlotTally
    notes: list[Noted]
    pooled_share: float  # of the auctions, whose queries have no entry of their own


def compact(
    reader: LogReader, folder: Path, slots: int | None, advance: Callable[[float], None]
) -> Compacted:
    with ExitStack() as stack:
        by_id, by_time = (
            stack.enter_context(closing(Buckets(folder / name))) for name in ("by-id", "by-time")
        )
        labels = _Labels(reader)
        for table, share in reader.parts():
            by_id.add(table, bucket_by_text(table["auction"]))
            labels.add(table)
            advance(_READING * share)

        names = list(reader.codes["advertiser"].numbers)
        order = sorted(range(len(names)), key=lambda number: _naturally(names[number]))
        grouper = Grouper(reader, np.argsort(order), list(labels.of_auctions()), slots)
        advertisers, by_slot = AdvertiserTally([names[each] or "?" for each in order]), SlotTally()
        queries, edges = QueryTally(labels.of_auctions(), len(names), reader.rows), None
        for table, share in by_id.emptied():
            if len((auctions := grouper.group(table)).ids):
                advertisers.add(auctions.rows)
                by_slot.add(auctions.rows)
                listed = _as_lists(auctions, queries.add(auctions))
                when = np.asarray(listed["moment"]) + 1j * np.asarray(listed["sequence"])
                edges = _edges(when) if edges is None else edges
                by_time.add(listed, np.searchsorted(edges, when), np.diff(auctions.start))
            advance(_READING + _GROUPING * share)
        if edges is None:
            raise InputError(f"No auction is left: {grouper.notes()[-1]}")

        writer = stack.enter_context(closing(_Writer(folder, reader, queries.pairs, len(names))))
        for table, share in by_time.emptied():
            writer.add(table)
            advance(_READING + _GROUPING + (1 - _READING - _GROUPING) * share)
    pairs = np.divmod(queries.pairs, len(names))
    matches = pa.table([each.astype(np.int32) for each in pairs], ["query", "advertiser"])
    pq.write_table(matches, folder / store.MATCHES, row_group_size=len(matches))
    contents = {
        "format": store.FORMAT,
        "version": store.FORMAT_VERSION,
        "days": writer.days,
        "advertisers": advertisers.entries(len(writer.days), labels.of_advertisers(order)),
        "queries": queries.entries(len(writer.days)),
    }
    return Compacted(contents, by_slot, grouper.notes(), queries.pooled_share)


class _Labels:
    """A label belongs to advertisers if each has only one, and otherwise to auctions."""

    def __init__(self, reader: LogReader) -> None:
        self._codes = reader.codes
        self._by_advertiser = {
            name: np.zeros(0, np.int32) for name in reader.codes if name.startswith(LABEL)
        }

    def add(self, table: Any) -> None:
        who, count = np.asarray(table["advertiser"]), len(self._codes["advertiser"].numbers)
        for name, before in list(self._by_advertiser.items()):
            known, given = np.zeros(count, np.int32), np.asarray(table[name])
            known[who] = given
            known[: len(before)] = before
            self._by_advertiser[name] = known
            if (known[who] != given).any():
                del self._by_advertiser[name]

    def of_advertisers(self, order: list[int]) -> dict[str, list[str]]:
        """Give each one's text, for these advertisers."""
        texts = {name: list(self._codes[name].numbers) for name in self._by_advertiser}
        return {
            name.removeprefix(LABEL): [texts[name][code] for code in codes[order]]
            for name, codes in self._by_advertiser.items()
        }

    def of_auctions(self) -> dict[str, list[str]]:
        """Give each one's texts, by their codes."""
        return {
            name.removeprefix(LABEL): list(codes.numbers)
            for name, codes in self._codes.items()
            if name.startswith(LABEL) and name not in self._by_advertiser
        }


def _naturally(name: str) -> tuple[str, str]:
    """Sort `shop-9` before `shop-10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name), name


def _as_lists(auctions: Grouped, query: Integers) -> Any:
    """Give a row for each auction. Those at one time go by id if that is a number, else by row."""
    rows, first = auctions.rows, auctions.start[:-1]
    try:
        sequence = np.asarray(auctions.ids.cast(pa.int64()))
    except pa.ArrowInvalid:
        sequence = np.minimum.reduceat(rows["place"], first)
    kept = {name: rows[name] for name in ("advertiser", *_KEPT) if name in rows}
    candidates = pa.StructArray.from_arrays(list(kept.values()), list(kept))
    columns = {"auction": auctions.ids, "moment": np.minimum.reduceat(rows["moment"], first)}
    columns |= {"sequence": sequence, "query": query}
    return pa.table(columns | {"rows": pa.LargeListArray.from_arrays(auctions.start, candidates)})


def _edges(sample: Any) -> Any:
    """Complex numbers sort by their real part first, as moments with their sequence must."""
    return np.sort(sample)[np.arange(1, BUCKETS) * len(sample) // BUCKETS]


class _Writer:
    """Takes auctions in runs that follow each other in time."""

    def __init__(self, folder: Path, reader: LogReader, pairs: Integers, advertisers: int) -> None:
        self._folder, self._calendar = folder, reader.calendar
        self._pairs, self._advertisers = pairs, advertisers
        self._writers: dict[str, Any] = {}
        self._today = np.nan
        self.days: list[dict[str, Any]] = []

    def add(self, table: Any) -> None:
        table = table.take(np.lexsort((table["sequence"], table["moment"])))
        day, time = np.divmod(np.asarray(table["moment"]), 1)
        sizes = np.diff(table["rows"].combine_chunks().offsets)
        for first, end in _parts(day, sizes):
            if day[first] != self._today:
                self._begin_day(day[first])
            self._write_part(table[first:end], time[first:end], sizes[first:end])

    def close(self) -> None:
        while self._writers:
            self._writers.popitem()[1].close()

    def _begin_day(self, day: float) -> None:
        if len(self.days) == MAX_DAYS:
            raise InputError(f"The log has over {MAX_DAYS:,} days. Check its column of days.")
        self._today = day
        self.days.append({"name": self._calendar.name(day), "parts": 0, "auctions": 0, "rows": 0})

    def _write_part(self, part: Any, time: Floats, sizes: Integers) -> None:
        today, rows = self.days[-1], part["rows"].combine_chunks().flatten()
        columns = dict(zip((field.name for field in rows.type), rows.flatten(), strict=True))
        query = np.repeat(np.asarray(part["query"], np.int64), sizes)
        pairs = query * self._advertisers + np.asarray(columns.pop("advertiser"))
        match = np.searchsorted(self._pairs, pairs).astype(np.int32)
        self._write(store.CANDIDATES, {"match": match, **columns})
        auctions = {name: part[name] for name in ("auction", "query")}
        auctions["candidates"] = sizes.astype(np.int32)
        if self._calendar.has_times:
            hour = (time * HOURS + 1e-7).astype(int).clip(0, HOURS - 1)
            hours = np.bincount(hour, minlength=HOURS)
            auctions["time"], today["hours"] = time, (hours + today.get("hours", 0)).tolist()
        self._write(store.AUCTIONS, auctions)
        for key, count in (("parts", 1), ("auctions", len(part)), ("rows", len(rows))):
            today[key] += count

    def _write(self, name: str, columns: dict[str, Any]) -> None:
        """Without nulls, and without a dictionary for what seldom repeats, it reads faster."""
        table = pa.table(columns)
        if name not in self._writers:
            schema = pa.schema([field.with_nullable(False) for field in table.schema])
            self._writers[name] = pq.ParquetWriter(
                self._folder / name,
                schema,
                use_dictionary=[each for each in columns if each not in _SELDOM_REPEATED],
                dictionary_pagesize_limit=2**17,
            )
        writer = self._writers[name]
        writer.write_table(table.cast(writer.schema), row_group_size=len(table))


def _parts(day: Floats, sizes: Integers) -> Iterator[tuple[int, int]]:
    part = (np.cumsum(sizes) - sizes) // ROWS_IN_A_PART
    cuts = np.flatnonzero((np.diff(day) != 0) | (np.diff(part) != 0)) + 1
    return pairwise([0, *cuts.tolist(), len(day)])
