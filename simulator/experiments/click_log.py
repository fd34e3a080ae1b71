"""A run's click log as Parquet. It is written in parts, so that a run can be resumed."""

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
from ..engines.ledger import MILLIONTHS
from ..results.base import outputs_of
from ..results.result import Result
from ..storage.disk import flush
from ..storage.folder import INCOMPLETE, Folder
from ..storage.inventory import Role
from ..storage.locks import locked_drafts
from ..storage.writing import check_files, write_files

_ROWS_IN_A_GROUP = 1 << 17
_ROW_BYTES = 4  # on disk; `retail` takes 3


class LogRequest(NamedTuple):
    file: Path
    share: float
    replaces: bool  # an earlier click log

    def check_place(self) -> None:
        check_files(self.file.parent, {self.file.name: Role.CLICK_LOG}, self.replaces)


def check_request(
    settings: Scenario, name: Folder | None, share: float, replaces: bool, out: Folder | None
) -> LogRequest | None:
    require_number("the share of searches logged", share, 1e-12, 1)
    if name is None:
        if share != 1:
            raise InputError("--log-share does nothing alone. Add --click-log FILE.")
        return None
    file = Path(name)
    if settings.engine != "sampled":
        raise InputError(
            f"{settings.name}: a click log needs single searches, and the expected engine has "
            'none. Use engine = "sampled".'
        )
    if file.is_dir() or file.suffix.lower() not in (".parquet", ".pq"):
        raise InputError(f"{file}: a click log is a Parquet file. Name one like clicks.parquet.")
    if out is not None:
        place, results = file.resolve(), Path(out).resolve()
        if place.parent == results and place.name in outputs_of(Result):
            raise InputError(f"{file} is one of the run's own tables. Name another file.")
        if place.is_relative_to(results / INCOMPLETE):
            raise InputError(f"{file} is among the run's work in progress. Name another file.")
    log = LogRequest(file, share, replaces)
    log.check_place()
    return log


@contextmanager
def reserved(log: LogRequest) -> Iterator[Path]:
    """Keep the log's name for this run. Yields an empty folder beside it."""
    purpose = f"log-{zlib.crc32(os.fsencode(log.file.name)):08x}"
    taken = f"Another run is writing to {log.file}. Wait for it, or name another file."
    with locked_drafts(log.file.parent, purpose, taken) as drafts:
        log.check_place()
        shutil.rmtree(drafts, ignore_errors=True)  # those of a run that was killed
        drafts.mkdir(exist_ok=True)
        try:
            yield drafts
        finally:
            shutil.rmtree(drafts, ignore_errors=True)


class ClickLogWriter:
    """Takes the ads shown, and keeps its parts in `folder` until they are joined."""

    def __init__(self, settings: Scenario, population: Population, share: float, folder: Path):
        self.share, self._folder = share, folder
        self._queries, self._ads = pa.array(population.queries), pa.array(population.names)
        self._schema = pa.schema(
            [
                ("day", pa.int32()),
                ("search", pa.int64()),
                ("query", pa.string()),
                ("position", pa.int32()),
                ("ad", pa.string()),
                ("clicked", pa.bool_()),
                ("price", pa.float64()),
                *[("converted", pa.bool_())] * population.converts,
            ]
        )
        self._waiting: list[Any] = []
        self._rows_waiting = self._parts = self._searches_before = 0
        self._writer: Any = None
        rows = settings.days * population.volume.sum() * settings.users.page_size * share
        fix = "Free some space, or log fewer searches with --log-share."
        check_disk(folder, 2 * _ROW_BYTES * rows, fix)

    def add(self, day: int, shown: Records) -> None:
        columns = {
            "day": pa.repeat(pa.scalar(day, pa.int32()), len(shown)),
            "search": shown["search"] + (self._searches_before + 1),
            "query": self._queries.take(shown["query"].copy()),
            "ad": self._ads.take(shown["ad"].copy()),
            "price": shown["price"] / MILLIONTHS.scale,
        }
        columns |= {name: shown[name].copy() for name in self._schema.names if name not in columns}
        self._waiting.append(pa.table(columns, self._schema))
        self._rows_waiting += len(shown)
        if self._rows_waiting >= _ROWS_IN_A_GROUP:
            self._write_waiting()

    def end_day(self, searches: int) -> None:
        self._searches_before += searches

    def checkpoint(self) -> dict[str, int]:
        """Finish the present part. Returns what `restore` needs to go on from here."""
        self._write_waiting()
        self.close()
        flush(self._part(self._parts))
        self._parts += 1
        return {"parts": self._parts, "searches": self._searches_before}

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
        write_files(log.file.parent, Role.CLICK_LOG, writers, log.replaces, listed=False)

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
        return pq.ParquetWriter(
            path,
            self._schema,
            use_dictionary=[name for name in self._schema.names if name != "search"],
            column_encoding={"search": "DELTA_BINARY_PACKED"},
        )

    def _part(self, number: int) -> Path:
        return self._folder / f"clicks-{number}.parquet"


def _link_or_copy(source: Path, target: Path) -> None:
    """The source stays, in case the run has to be resumed yet."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
