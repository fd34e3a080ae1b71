"""A run's click log as Parquet. It is written in parts, so that a run can be resumed."""

import os
import shutil
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.arrays import Records
from ...mechanisms.errors import InputError, require_number
from ...scenarios.building.population import Population
from ...scenarios.keys.limits import check_disk
from ...scenarios.keys.schema import Scenario
from ..engines.ledger import MILLIONTHS
from ..results.folder import Folder, check_destination
from ..results.result import TABLES

_ROWS_IN_A_GROUP = 1 << 17
_ROW_BYTES = 4  # on disk; `retail` takes 3


def check_request(
    settings: Scenario, file: Path | None, share: float, replace: bool, out: Folder | None
) -> None:
    require_number("the share of searches logged", share, 1e-12, 1)
    if file is None:
        if share != 1:
            raise InputError("--log-share does nothing alone. Add --click-log FILE.")
        return
    if settings.engine != "sampled":
        raise InputError(
            f"{settings.name}: a click log needs single searches, and the expected engine has "
            'none. Use engine = "sampled".'
        )
    if file.is_dir() or file.suffix.lower() not in (".parquet", ".pq"):
        raise InputError(f"{file}: a click log is a Parquet file. Name one like clicks.parquet.")
    if out is not None and file.resolve() in {
        Path(out, f"{name}.parquet").resolve() for name in TABLES
    }:
        raise InputError(f"{file} is one of the run's own tables. Name another file.")
    if file.exists() and not replace:
        raise InputError(
            f"{file} exists. Name another file, or replace it with --overwrite (overwrite=True "
            "in Python)."
        )
    check_destination(file.parent, overwrite=True)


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
        with self._part(self._parts).open("ab") as file:
            os.fsync(file.fileno())
        self._parts += 1
        return {"parts": self._parts, "searches": self._searches_before}

    def restore(self, state: dict[str, int]) -> None:
        self._parts, self._searches_before = state["parts"], state["searches"]

    def finish(self, file: Path) -> None:
        self.checkpoint()
        whole = self._part(0)
        if self._parts > 1:
            with self._open(whole := self._folder / "clicks.parquet") as writer:
                for number in range(self._parts):
                    with pq.ParquetFile(self._part(number)) as part:
                        for group in range(part.num_row_groups):
                            writer.write_table(part.read_row_group(group, use_threads=False))
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_name(f".incomplete-{file.name}")
        draft.unlink(missing_ok=True)
        try:
            os.link(whole, draft)  # the part stays, in case the run has to be resumed yet
        except OSError:
            shutil.copyfile(whole, draft)
        draft.replace(file)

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
