"""A run's click log or auction log as Parquet, written in parts so that a run can be resumed."""

import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.core.arrays import Records
from ...mechanisms.core.errors import InputError, require_number
from ...scenarios.building.population import Population
from ...scenarios.keys.limits import check_disk
from ...scenarios.keys.schema import Scenario
from ..engines.pages import Day
from ..results.base import outputs_of
from ..results.result import Result
from ..storage.disk import flush
from ..storage.folder import INCOMPLETE, Folder
from ..storage.locks import empty_drafts
from ..storage.writing import check_files, write_files
from .log_columns import AuctionColumns, ClickColumns

_ROWS_IN_A_GROUP = 1 << 17


class LogRequest(NamedTuple):
    kind: type[ClickColumns]
    file: Path
    share: float
    replaces: bool  # an earlier log of its kind

    def check_place(self) -> None:
        check_files(self.file.parent, {self.file.name: self.kind.role}, self.replaces)


def check_request(
    settings: Scenario,
    click_log: Folder | None,
    auction_log: Folder | None,
    share: float,
    replaces: bool,
    out: Folder | None,
) -> LogRequest | None:
    require_number("the share of searches logged", share, 1e-12, 1)
    if click_log is not None and auction_log is not None:
        raise InputError("A run writes one log. Remove --click-log or --auction-log.")
    kind, name = (ClickColumns, click_log) if auction_log is None else (AuctionColumns, auction_log)
    if name is None:
        if share != 1:
            raise InputError("--log-share does nothing alone. Add --click-log or --auction-log.")
        return None
    file = Path(name)
    settings.require_one_market(kind.role.capitalize())
    planners = [each.kind for each in settings.mechanisms().values() if each.plans_the_day]
    if kind.with_candidates and planners:
        raise InputError(
            f"{settings.name}: {planners[0]} plans the whole day, so it has no auctions to log. "
            "Use a per-query mechanism, or --click-log."
        )
    if settings.engine != "sampled":
        raise InputError(
            f"{settings.name}: {kind.role} needs single searches, and the expected engine has "
            'none. Use engine = "sampled".'
        )
    if file.is_dir() or file.suffix.lower() not in (".parquet", ".pq"):
        raise InputError(f"{file}: {kind.role} is a Parquet file. Name one like {kind.example}.")
    if out is not None:
        place, results = file.resolve(), Path(out).resolve()
        if place.parent == results and place.name in outputs_of(Result):
            raise InputError(f"{file} is one of the run's own tables. Name another file.")
        if place.is_relative_to(results / INCOMPLETE):
            raise InputError(f"{file} is among the run's work in progress. Name another file.")
    log = LogRequest(kind, file, share, replaces)
    log.check_place()
    return log


@contextmanager
def reserved(log: LogRequest) -> Iterator[Path]:
    """Keep the log's name for this run. Yields an empty folder beside it."""
    purpose = f"log-{zlib.crc32(os.fsencode(log.file.name)):08x}"
    taken = f"Another run is writing to {log.file}. Wait for it, or name another file."
    with empty_drafts(log.file.parent, purpose, taken) as drafts:
        log.check_place()
        yield drafts


class LogWriter:
    """Takes a run's rows, and keeps its parts in `folder` until they are joined."""

    def __init__(self, settings: Scenario, population: Population, log: LogRequest, folder: Path):
        self.share, self.with_candidates, self._folder = log.share, log.kind.with_candidates, folder
        self._columns = log.kind(settings, population, log.share)
        self._schema = self._columns.schema
        self._waiting: list[Any] = []
        self._rows_waiting = self._parts = self._searches_before = self._searches = 0
        self._writer: Any = None
        fix = "Free some space, or log fewer searches with --log-share."
        check_disk(folder, 2 * self._columns.most_bytes * log.share, fix)

    def begin_day(self, number: int, day: Day, searches: int) -> None:
        self._searches_before += self._searches
        self._number, self._day, self._searches = number, day, searches

    def add(self, shown: Records) -> None:
        columns = self._columns.of(shown, self._day, self._searches)
        numbers = [
            pa.repeat(pa.scalar(self._number, pa.int32()), len(shown)),
            shown["search"] + (self._searches_before + 1),
        ]
        rest = [columns[name] for name in self._schema.names[len(numbers) :]]
        self._waiting.append(pa.table(numbers + rest, schema=self._schema))
        self._rows_waiting += len(shown)
        if self._rows_waiting >= _ROWS_IN_A_GROUP:
            self._write_waiting()

    def checkpoint(self) -> dict[str, int]:
        """Finish the present part. Returns what `restore` needs to go on from here."""
        self._write_waiting()
        self.close()
        flush(self._part(self._parts))
        self._parts += 1
        return {"parts": self._parts, "searches": self._searches_before + self._searches}

    def restore(self, state: dict[str, int]) -> None:
        self._parts, self._searches_before = state["parts"], state["searches"]

    def finish(self, log: LogRequest) -> None:
        self.checkpoint()
        whole = self._part(0)
        if self._parts > 1:
            with self._open(whole := self._folder / "clicks.parquet") as writer:
                for number in range(self._parts):
                    with pq.ParquetFile(self._part(number)) as part:
                        for group in range(part.num_row_groups):
                            writer.write_table(part.read_row_group(group, use_threads=False))
        writers = {log.file.name: partial(_link_or_copy, whole)}
        write_files(log.file.parent, log.kind.role, writers, log.replaces, listed=False)

    def close(self) -> None:
        if self._writer:
            self._writer, writer = None, self._writer
            writer.close()

    def _write_waiting(self) -> None:
        self._writer = self._writer or self._open(self._part(self._parts))
        if self._rows_waiting:
            self._writer.write_table(pa.concat_tables(self._waiting))
        self._waiting, self._rows_waiting = [], 0

    def _open(self, path: Path) -> Any:
        path.unlink(missing_ok=True)  # it may be linked to a finished log
        search = self._schema.names[1]
        return pq.ParquetWriter(
            path,
            self._schema,
            use_dictionary=[name for name in self._schema.names if name != search],
            column_encoding={search: "DELTA_BINARY_PACKED"},
        )

    def _part(self, number: int) -> Path:
        return self._folder / f"clicks-{number}.parquet"


def _link_or_copy(source: Path, target: Path) -> None:
    """The source stays, in case the run has to be resumed yet."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
