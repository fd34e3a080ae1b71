"""A log's files as rows of numbers, a part at a time, with what had to be mended on the way."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....mechanisms.core.arrays import Flags, Floats, Integers
from ....mechanisms.core.errors import InputError
from ....mechanisms.core.options import MAX_AMOUNT
from ...keys.scenario_keys import Files
from ...keywords.spelling import normalise, on_one_line
from ...reading.grids import Grid
from ...reading.layout import LABEL
from ...reading.parts import grids_of
from ...reading.tables import InputTable, TableSource, table_from
from ...reading.text_files import format_suffix
from ..currencies import code_of
from .columns import MONEY, log_layout
from .moments import Calendar

WRITTEN_BY_A_RUN = b"slotmarket.auction_log"  # a key in a Parquet file's metadata
ROW_BITS = 40  # a row's place is its file's number, and then its own

_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv")
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0.0)
_FLAGS |= dict.fromkeys(("", "-", "--", "na", "n/a", "nan", "null", "none", "\\n"), 0.0)
_MOST_LABELS = 200_000  # different texts in one column


class Codes:
    """Numbers for a column's texts, in the order in which they are met."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._by_spelling: dict[str, int] = {}

    def of(self, cells: Any) -> Integers:
        encoded = cells.combine_chunks().dictionary_encode()
        spellings = _without_decimals(encoded.dictionary).to_pylist()
        for text in set(spellings).difference(self._by_spelling):
            self._by_spelling[text] = self.numbers.setdefault(on_one_line(text), len(self.numbers))
        numbers = np.array([self._by_spelling[text] for text in spellings], np.int32)
        return numbers[np.asarray(encoded.indices)]


class LogReader:
    """Each part has `place`, `auction`, `advertiser` and `bid`, and what else the log gives."""

    def __init__(
        self,
        sources: Sequence[Path | pd.DataFrame],
        columns: Mapping[str, str],
        labels: Sequence[str],
        files: Files,
        calendar: Calendar,
    ) -> None:
        self._sources, self._files, self.calendar = sources, files, calendar
        self._layout = log_layout(columns, labels)
        self.codes = {name: Codes() for name in ("advertiser", *(LABEL + each for each in labels))}
        self.headers: dict[str, str] = {}  # as the log spells each column that is read
        self.unused: list[str] = []
        self.currency: tuple[str, str] | None = None  # and a row that shows it
        self.rows = 0
        self._labels: dict[int, str] = {}  # of the sources

    def place(self, place: int) -> str:
        return f"{self._labels[int(place) >> ROW_BITS]}, row {int(place) & 2**ROW_BITS - 1}"

    @property
    def has_every_candidate(self) -> bool:
        """Whether a run wrote it, so that it is known to be whole even if nobody lost."""
        return all(map(_is_a_runs, self._sources))

    def parts(self) -> Iterator[tuple[Any, float]]:
        """Give each as an Arrow table, with the share of the log that has been read."""
        sizes = np.array([_size(source) for source in self._sources], float)
        for number, source in enumerate(self._sources):
            for grid, share in grids_of(source, self._layout, self._files, "log"):
                self._labels[number] = grid.label
                grid = _with_partitions(grid, source, self._layout)
                if len(table := table_from(grid, self._layout, self._files)):
                    self._check_columns(table, grid)
                    self._check_currency(table)
                    self.rows += len(table)
                    done = (sizes[:number].sum() + share * sizes[number]) / sizes.sum()
                    yield pa.table(self._columns(table, number)), done
        if not self.rows:
            where = next(iter(self._labels.values()), self._sources[0])
            raise InputError(f"{where}: has no rows under its header. Add at least one.")

    def _check_columns(self, table: InputTable, grid: Grid) -> None:
        if not self.headers:
            self.headers, read = table.headers, set(table.headers.values())
            self.unused = [header for header in grid.headers if header and header not in read]
        for name in self.codes.keys() - table.headers.keys():
            raise InputError(
                f"{table.label}: has no column {name.removeprefix(LABEL)!r} to keep as a label. "
                "Spell it as the header does."
            )
        for name in sorted(self.headers.keys() ^ table.headers.keys()):
            with_it, without = self._labels[min(self._labels)], table.label
            if name in table.headers:
                with_it, without = without, with_it
            raise InputError(
                f"{without}: has no column for {name!r}, and {with_it} has. Give all files the "
                f"same columns, or leave that one out with --column {name}="
            )

    def _check_currency(self, table: InputTable) -> None:
        shown = [(code_of(table.units.get(name)), table.place(0)) for name in MONEY]
        if "currency" in table.text:
            cells = table.text["currency"]
            for code in cells.unique().to_pylist():
                shown.append((code_of(code.upper()), table.place(pc.index(cells, code).as_py())))
        for code, place in shown:
            if not code or code in ("%", "¢"):
                continue
            first, there = self.currency = self.currency or (code, place)
            # A sign that several currencies share may stand for the code beside it.
            may_agree = {code, first} & {"$", "¥", "kr"} and (code + first).strip("$¥kr").isalpha()
            if code != first and not may_agree:
                raise InputError(
                    f"{place}: is in {code}, but {there} is in {first}. Convert the amounts to one "
                    "currency, or import one market at a time."
                )

    def _columns(self, table: InputTable, number: int) -> dict[str, Any]:
        for name in ("auction", "advertiser"):
            filled = np.asarray(pc.not_equal(table.text[name], ""))
            table.require(filled, name, "is empty. Fill it in on every row.")
        columns = {
            "place": table.rows + (number << ROW_BITS),
            "auction": _without_decimals(table.text["auction"]),
            **{name: codes.of(table.text[name]) for name, codes in self.codes.items()},
            **{name: _checked(table, name) for name in table.numbers},
        }
        for name, codes in self.codes.items():
            if name != "advertiser" and len(codes.numbers) > _MOST_LABELS:
                raise InputError(
                    f"{table.label}: {table.headers[name]}: has over {_MOST_LABELS:,} different "
                    "texts, which is too many for a label. Leave it out."
                )
        for name, cells in table.text.items():
            if name in self.calendar.columns:
                columns[name] = self.calendar.columns[name].read(table)
            elif name in ("shown", "click", "conversion"):
                columns[name] = _counts(table, name).astype(np.float32)
            elif name == "query":
                columns[name] = cells
        worth = columns.pop("conversion_value", columns.get("target_cpa"))
        if "value" not in columns and "conversion_rate" in columns and worth is not None:
            columns["value"] = columns["conversion_rate"] * worth
        return columns


def log_sources(
    source: TableSource | Sequence[TableSource], but: Path
) -> list[Path | pd.DataFrame]:
    """A folder stands for the tables in it and under it, `but` for those in one folder."""
    found: dict[Any, Path | pd.DataFrame] = {}
    for each in source if isinstance(source, list | tuple) else [source]:
        if isinstance(each, pd.DataFrame):
            found[id(each)] = each
        elif not isinstance(each, str | os.PathLike):
            raise InputError(f"A log must be a path or a DataFrame, not {each!r:.60}.")
        else:
            path = Path(each)
            for file in _tables_in(path, but) if path.is_dir() else [path]:
                found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("There is no log to import. Name a file or a folder.")
    return list(found.values())


def _tables_in(folder: Path, but: Path) -> list[Path]:
    if folder.resolve() == but.resolve():
        raise InputError(
            f"{folder} is both the log and the place for its copy. Choose another --out."
        )
    copy = but.resolve() if but.resolve().is_relative_to(folder.resolve()) else None
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if format_suffix(file) in _SUFFIXES
        and file.is_file()
        and not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
        and not (copy and file.resolve().is_relative_to(copy))
    ]
    if not files:
        raise InputError(f"{folder}: has no Parquet or CSV files. Name the log's folder or file.")
    return files


def _size(source: Path | pd.DataFrame) -> int:
    return max(source.stat().st_size, 1) if isinstance(source, Path) and source.exists() else 1


def _is_a_runs(source: Path | pd.DataFrame) -> bool:
    try:
        metadata = pq.read_schema(source).metadata if isinstance(source, Path) else None
    except (OSError, pa.ArrowException):
        return False
    return WRITTEN_BY_A_RUN in (metadata or ())


def _with_partitions(grid: Grid, source: Path | pd.DataFrame, layout: Any) -> Grid:
    """Folders named like `date=2025-03-01` stand for columns that their files leave out."""
    for folder in source.parent.parts if isinstance(source, Path) else ():
        header, equals, text = folder.partition("=")
        name = layout.recognise(header) if equals else None
        if name and name not in map(layout.recognise, grid.headers):
            cells = pa.chunked_array([pa.repeat(unquote(text), len(grid.rows))])
            grid = replace(grid, headers=[*grid.headers, header], text=[*grid.text, cells])
    return grid


def _without_decimals(ids: Any) -> Any:
    """Some programs write every number as a float, and the id 7 as `7.0`."""
    if not pc.any(pc.ends_with(ids, ".0")).as_py():
        return ids
    return pc.replace_substring_regex(ids, r"^(\d+)\.0$", r"\1")


def _checked(table: InputTable, name: str) -> Floats:
    """An empty cell is NaN, as it was."""
    values, header = table.numbers[name], table.headers[name]
    if name == "slot":
        whole = ~(np.abs(values - np.rint(values)) > 0) & ~np.isinf(values)
        table.require(whole, header, "must be a whole number. Leave it empty if not shown.")
    elif name in ("ctr", "conversion_rate", "continuation"):
        problem = f"must be from 0 to 1. If it is in percent, head the column '{header} (%)'."
        table.require(~((values < 0) | (values > 1)), header, problem)
    else:
        values = values / 1e6 if normalise(header).endswith("micros") else values
        values = np.where(values == np.inf, np.nan, values) if name == "budget" else values
        problem = f"must be from 0 to {MAX_AMOUNT:g}. Leave it empty if there is none."
        table.require(~((values < 0) | (values > MAX_AMOUNT)), header, problem)
    return values


def _counts(table: InputTable, name: str) -> Floats:
    encoded = table.text[name].combine_chunks().dictionary_encode()
    spellings, code = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)
    numbers = pd.to_numeric(pd.Series(spellings).str.replace(",", "."), errors="coerce")
    counts = np.array(
        [_FLAGS.get(normalise(t), n) for t, n in zip(spellings, numbers, strict=True)]
    )
    usable: Flags = ((counts >= 0) & (counts < MAX_AMOUNT))[code]
    odd = spellings[code[usable.argmin()]]
    table.require(usable, table.headers[name], f"must be 0 or 1, or true or false, not {odd!r}.")
    return counts[code]
