"""The compact copy of an auction log, which is read a part at a time.

`log.json` lists the days, the advertisers and the queries. One Parquet file has a row for each
auction, in order of time, and another a row for each of their candidates. A *part* is a row group
of the first with the same group of the second. It lies within one day.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.core.errors import InputError
from ....mechanisms.market import Matches
from ...reading.inputs import note_inputs

FORMAT, FORMAT_VERSION = "slotmarket-auction-log", 1
INDEX, AUCTIONS, CANDIDATES = "log.json", "log-auctions.parquet", "log-candidates.parquet"
MATCHES, SPENDING = "log-matches.parquet", "log-spending.parquet"
FILES = (AUCTIONS, CANDIDATES, MATCHES, SPENDING, INDEX)

_ROWS_KEPT = 4_000_000  # a smaller day stays in memory, as a response replays it many times


class Auctions(NamedTuple):
    """Consecutive auctions. Candidates are listed in the order in which the log broke ties."""

    query: Integers  # (auctions,)
    start: Integers  # (auctions + 1,) where each one's candidates begin
    # By candidate:
    match: Integers
    bid: Floats
    ctr: Floats
    value: Floats


class Spending(NamedTuple):
    """Each advertiser's day under the logged rule, with expected clicks and no budget stop."""

    spend: Floats
    value: Floats
    budget: Floats  # that spend and what the log left of its budget; NaN where the day has none

    @classmethod
    def of_nobody(cls, advertisers: int) -> "Spending":
        return cls(np.zeros(advertisers), np.zeros(advertisers), np.full(advertisers, np.nan))


class Dealing(NamedTuple):
    """Each auction draws a number, and goes to the copy of the market whose range holds it."""

    key: int
    ranges: tuple[tuple[float, float], ...]  # where each begins, and its share


class AuctionLog:
    def __init__(self, path: Path, index: dict[str, Any]) -> None:
        self.path, self.index = path, index
        self.days: list[dict[str, Any]] = index["days"]
        self._first_parts = list(accumulate((day["parts"] for day in self.days), initial=0))
        self._metadata: dict[str, Any] = {}

    def of_advertisers(self, key: str) -> Floats:
        """NaN for one that lacks it."""
        return np.array([each.get(key) for each in self.index["advertisers"]], float)

    @cached_property
    def usual(self) -> dict[str, Floats]:
        """Each advertiser's mean bid and value, its largest daily budget and its target."""
        return {key: self.of_advertisers(key) for key in ("bid", "value", "budget", "target")}

    @cached_property
    def matches(self) -> Matches:
        query, advertiser = map(np.asarray, self.read(MATCHES, 0).columns)
        counts = len(self.index["queries"]), len(self.index["advertisers"])
        return Matches.from_sorted_pairs(query, advertiser, *counts)

    def day(self, number: int) -> "LoggedDay":
        """Give the day that a run replays as this one. Longer runs cycle."""
        place = (number - 1) % len(self.days)
        parts = range(*self._first_parts[place : place + 2])
        return LoggedDay(self, place, parts, self.days[place]["rows"])

    def read(self, name: str, part: int, columns: Sequence[str] | None = None) -> Any:
        """Read one row group, with those of these columns that the file has."""
        file = self.path.with_name(name)
        try:
            with pq.ParquetFile(file, metadata=self._metadata.get(name)) as opened:
                self._metadata[name] = opened.metadata
                return opened.read_row_group(part, columns, use_threads=False)
        except (OSError, pa.ArrowException):
            raise _damaged(file) from None

    def auctions(self, part: int) -> Auctions:
        query, sizes = map(_numbers, self.read(AUCTIONS, part, ("query", "candidates")).columns)
        rows = self.read(CANDIDATES, part, ("match", "bid", "ctr", "value"))
        given = dict(zip(rows.column_names, map(_numbers, rows.columns), strict=True))
        bid: Any = given["bid"]
        is_whole = sizes.min() > 0 and sizes.sum() == len(bid)  # compiled code checks no bounds
        if not (is_whole and _are_under(query, len(self.index["queries"]))):
            raise _damaged(self.path.with_name(AUCTIONS))
        if not _are_under(given["match"], len(self.matches.query)):
            raise _damaged(self.path.with_name(CANDIDATES))
        ctr = given["ctr"] if "ctr" in given else _frozen(np.ones(len(bid)))
        return Auctions(query, _starts(sizes), given["match"], bid, ctr, given.get("value", bid))

    def find(self, auction: str) -> Iterator[tuple[int, int, int]]:
        """Give the day, the part and the place in it of each auction that has this id."""
        for number in range(1, len(self.days) + 1):
            for part in self.day(number).parts:
                ids = self.read(AUCTIONS, part, ["auction"])["auction"]
                for place in np.flatnonzero(np.asarray(pc.equal(ids, auction))).tolist():
                    yield number, part, place


@dataclass(frozen=True)
class LoggedDay:
    """One day's auctions, or those of them that are dealt to a portion of the market."""

    log: AuctionLog
    place: int  # among the log's days
    parts: Sequence[int]
    rows: int  # candidates, before any dealing
    dealing: Dealing | None = None

    def dealt(self, dealing: Dealing) -> Self:
        return replace(self, dealing=dealing)

    @property
    def share(self) -> float:
        return sum(share for _, share in self.dealing.ranges) if self.dealing else 1.0

    @property
    def hours(self) -> list[int] | None:
        """How many auctions each hour has, if the log says."""
        return self.log.days[self.place].get("hours")

    @cached_property
    def volume(self) -> Floats:
        copies = len(self.dealing.ranges) if self.dealing else 1
        volume = np.zeros(len(self.log.index["queries"]) * copies)
        for part in self.parts:
            query = _numbers(self.log.read(AUCTIONS, part, ["query"])["query"])
            if self.dealing:
                copy = self._copies(part, len(query))
                query = (query + copy * len(self.log.index["queries"]))[copy >= 0]
            volume += np.bincount(query, minlength=len(volume))
        return volume

    @cached_property
    def spending(self) -> Spending:
        rows = self.log.read(SPENDING, self.place)
        found = Spending.of_nobody(len(self.log.index["advertisers"]))
        for name, column in found._asdict().items():
            column[np.asarray(rows["advertiser"])] = rows[name]
        return found

    def __iter__(self) -> Iterator[Auctions]:
        return iter(self._kept) if self.rows <= _ROWS_KEPT else map(self._read, self.parts)

    @cached_property
    def _kept(self) -> list[Auctions]:
        return list(map(self._read, self.parts))

    def _read(self, part: int) -> Auctions:
        whole = self.log.auctions(part)
        if not self.dealing:
            return whole
        copy, sizes = self._copies(part, len(whole.query)), np.diff(whole.start)
        kept, rows = copy >= 0, np.flatnonzero(np.repeat(copy >= 0, sizes))
        query = (whole.query + copy * len(self.log.index["queries"]))[kept]
        moved = np.repeat(copy[kept] * len(self.log.matches.query), sizes[kept])
        columns = whole.match[rows] + moved, whole.bid[rows], whole.ctr[rows], whole.value[rows]
        return Auctions(_frozen(query), _starts(sizes[kept]), *map(_frozen, columns))

    def _copies(self, part: int, auctions: int) -> Integers:
        assert self.dealing
        drawn = np.random.default_rng([self.dealing.key, part]).random(auctions)
        return deal(drawn, self.dealing.ranges)


def deal(drawn: Floats, ranges: Sequence[tuple[float, float]]) -> Integers:
    """Give the range that holds each draw, or -1."""
    copy = np.full(len(drawn), -1, np.int32)
    for number, (first, share) in enumerate(ranges):
        copy[(first <= drawn) & (drawn < first + share)] = number
    return copy


def index_text(index: dict[str, Any]) -> str:
    """The Parquet files point into its lists, so a checksum keeps an edited one from being used."""
    return json.dumps(index | {"checksum": _checksum(index)}, allow_nan=False)


def _checksum(index: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(index | {"checksum": 0}, sort_keys=True).encode())


def open_log(path: Path) -> AuctionLog:
    """Each process reads the index once, for as long as the file stays the same."""
    note_inputs(*(path.with_name(name) for name in FILES))
    try:
        facts = path.stat()
    except OSError:
        raise InputError(
            f"{path}: no such file. Name the {INDEX} that `slotmarket import-auctions` wrote. On a "
            "cluster, every worker must find it at this path."
        ) from None
    log = _opened(path, facts.st_mtime_ns, facts.st_size)
    for name, size in log.index["sizes"].items():
        if not (file := path.with_name(name)).is_file() or file.stat().st_size != size:
            raise _damaged(file)
    return log


@lru_cache(maxsize=2)
def _opened(path: Path, changed: int, size: int) -> AuctionLog:
    try:
        with path.open("rb") as file:  # a whole log, named by mistake, is not read into memory
            index = json.loads(b"{" + file.read()) if file.read(1) == b"{" else {}
        is_ours, is_later = index["format"] == FORMAT, index["version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} is not the {INDEX} of an imported log. Give your log to "
            "`slotmarket import-auctions`, which writes a scenario."
        )
    if is_later:
        raise InputError(f"{path} is from a later slotmarket. Upgrade, or import the log again.")
    if index.get("checksum") != _checksum(index):
        raise InputError(f"{path} was changed. Import the log again, and edit only scenario.toml.")
    return AuctionLog(path, index)


def _damaged(file: Path) -> InputError:
    return InputError(f"{file} is missing or damaged. Import the log again, to a new folder.")


def _are_under(places: Integers, limit: int) -> bool:
    return bool(places.view(np.uint32).max() < limit)


def _numbers(column: Any) -> Any:
    return _frozen(column.to_numpy())


def _frozen(array: Any) -> Any:
    """Arrow's arrays cannot be written to, and Numba would compile again for one that can."""
    array.flags.writeable = False
    return array


def _starts(sizes: Integers) -> Integers:
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64)))
