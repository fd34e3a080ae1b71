"""A table as people really save it, read into clean text and numbers."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...mechanisms.arrays import Flags, Floats, Integers
from ...mechanisms.errors import InputError
from ..keys.problems import warn
from ..keys.schema import Files
from ..keywords.matching import normalise
from . import numbers
from .grids import Grid, as_text, read_grid
from .layout import Kind, Layout, unit

TableSource = str | os.PathLike[str] | pd.DataFrame

_NO_VALUE = r"(?i)^([-–—]+|n/a|null)$"
_TOTAL = r"(?i)^((grand |sub)?totals?|sum|summe|gesamt|totale|合計|总计|итого)( ?[:(].*)?$"
_MOST_CELLS_FOR_A_MARK = 10_000


@dataclass(frozen=True)
class Table:
    label: str
    rows: Integers
    text: dict[str, Any]  # Arrow strings, "" where empty
    numbers: dict[str, Floats]  # NaN where empty
    units: dict[str, str]  # the currency that a column's header or cells name
    ranges: dict[str, int]  # how many of a column's counts were given as ranges

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: Any) -> str:
        return f"{self.label}, row {self.rows[index]}"

    def require(self, holds: Flags, column: str, problem: str) -> None:
        """Raise for the first row where `holds` is false."""
        if not holds.all():
            raise InputError(f"{self.place(holds.argmin())}: {column}: {problem}")

    def amounts(self, column: str) -> Floats:
        """A column that must hold a number of 0 or more in every row."""
        values = self.numbers[column]
        self.require(~np.isnan(values), column, "is empty. Give a number.")
        self.require((values >= 0) & (values < np.inf), column, "must be finite, and at least 0.")
        return values

    def distinct(
        self, column: str, key: Callable[[str], str] = normalise
    ) -> tuple[list[str], Integers]:
        """The column's texts, each as first spelt, and each row's number among them."""
        encoded = self.text[column].combine_chunks().dictionary_encode()
        spellings, rows = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)
        if "" in spellings:
            self.require(rows != spellings.index(""), column, "is empty. Fill it in on every row.")
        number, _ = pd.factorize(np.array(list(map(key, spellings)), object))
        return [spellings[first] for first in np.unique(number, return_index=True)[1]], number[rows]

    def records(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each row's place, and its cells that are not empty."""
        columns = {name: cells.to_pylist() for name, cells in self.text.items()}
        columns |= {name: cells.tolist() for name, cells in self.numbers.items()}
        for index, row in enumerate(zip(*columns.values(), strict=True)):
            named = zip(columns, row, strict=True)
            yield (
                self.place(index),
                {key: cell for key, cell in named if cell == cell and cell != ""},
            )

    def keep(self, wanted: Flags) -> "Table":
        if wanted.all():
            return self
        text = {name: cells.filter(wanted) for name, cells in self.text.items()}
        kept = {name: cells[wanted] for name, cells in self.numbers.items()}
        return replace(self, rows=self.rows[wanted], text=text, numbers=kept)


def read_table(source: TableSource, layout: Layout, files: Files, name: str = "table") -> Table:
    """Read a CSV, TSV, xlsx or Parquet file, or a DataFrame, which messages call by `name`."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"The {name} must be a path or a DataFrame, not {source!r:.60}.")
    where = source if isinstance(source, pd.DataFrame) else Path(source)
    grid = read_grid(where, f"the {name} DataFrame", layout, files)
    places = layout.assign(grid.header_place, grid.headers)
    table = _raw_table(grid, places, layout)
    if not len(table):
        raise InputError(f"{grid.label}: has no rows under its header. Add at least one.")

    numeric = [column for column in places if layout.columns[column].kind != "text"]
    marked = [c for c in numeric if c in table.text and layout.columns[c].kind != "count"]
    decimal = files.decimal or numbers.decimal_mark(_cells_with_a_mark(table, marked))
    for column in numeric:
        table.units[column] = unit(grid.headers[places[column]])
        if column in table.text:
            _parse(table, column, layout.columns[column].kind, decimal, grid.point_is_usual)
        if table.units[column] == "%":
            table.numbers[column] = np.array(list(map(numbers.from_percent, table.numbers[column])))
    text = {c: cells for c, cells in table.text.items() if layout.columns[c].kind == "text"}
    table = replace(table, text=text)
    return _without_totals(table) if layout.totals else table


def _flags(mask: Any) -> Flags:
    return np.asarray(mask, dtype=bool)


def _raw_table(grid: Grid, places: dict[str, int], layout: Layout) -> Table:
    """Trimmed text and stored numbers, without empty rows and repeats of the header."""
    text, stored = {}, {}
    empty, repeats = np.ones((2, len(grid.rows)), bool)
    for column, index in places.items():
        cells, is_text = grid.text[index], layout.columns[column].kind == "text"
        if not is_text:
            stored[column] = grid.numbers.get(index, np.broadcast_to(np.nan, len(grid.rows)))
        if cells is None and not is_text:
            empty &= np.isnan(stored[column])
            repeats[:] = False
            continue
        if cells is None:
            cells = pa.chunked_array(
                [list(map(as_text, grid.numbers[index].tolist()))], pa.string()
            )
        cells = pc.utf8_trim_whitespace(cells)
        empty &= _flags(pc.equal(cells, ""))
        repeats &= _flags(pc.equal(cells, grid.headers[index]))
        if is_text:
            cells = _tidy(cells)
        elif layout.foreign:
            cells = pc.replace_substring_regex(cells, _NO_VALUE, "")
        if not is_text and index in grid.numbers:
            cells = pc.if_else(np.isnan(stored[column]), cells, "")
        text[column] = cells
    return Table(grid.label, grid.rows, text, stored, {}, {}).keep(
        ~(empty | (repeats & (len(places) > 1)))
    )


def _tidy(cells: Any) -> Any:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFC"), "\xa0", " ")
    if pc.any(pc.starts_with(cells, "'")).as_py():  # what `export` puts before a formula's sign
        cells = pc.replace_substring_regex(cells, r"^'([=+\-@])", r"\1")
    return cells


def _cells_with_a_mark(table: Table, columns: list[str]) -> Iterator[str]:
    for column in columns:
        cells = table.text[column]
        for start in range(0, len(cells), _MOST_CELLS_FOR_A_MARK):
            part = cells[start : start + _MOST_CELLS_FOR_A_MARK]
            yield from pc.unique(part.filter(pc.match_substring_regex(part, "[.,]"))).to_pylist()


def _parse(
    table: Table, column: str, kind: Kind, decimal: str | None, point_is_usual: bool
) -> None:
    """Plain numbers are converted in bulk, and each distinct other cell in Python."""
    cells = table.text[column]
    values = table.numbers[column] = table.numbers[column].copy()
    mark = "" if kind == "count" else decimal or "." * point_is_usual
    fraction = rf"([{mark}]\d+)?" if mark else ""
    plain = _flags(pc.match_substring_regex(cells, rf"^-?\d+{fraction}([eE][+-]?\d+)?$"))
    simple = cells.filter(plain)
    values[plain] = pc.cast(
        pc.replace_substring(simple, ",", ".") if mark == "," else simple, "float64"
    )

    odd = np.flatnonzero(~plain & _flags(pc.not_equal(cells, "")))
    encoded = cells.take(odd).combine_chunks().dictionary_encode()
    code = np.asarray(encoded.indices)
    parsed: list[float] = []
    in_percent = table.units[column] == "%"
    currencies = set()
    for cell in encoded.dictionary.to_pylist():
        try:
            number = numbers.parse_number(cell, kind, decimal, point_is_usual)
            currencies |= {numbers.split_currency(cell)[1]} - {""}
            if len(currencies) > 1:
                raise ValueError(f"mixes {' and '.join(sorted(currencies))}. Use one currency.")
        except ValueError as problem:
            raise InputError(
                f"{table.place(odd[np.argmax(code == len(parsed))])}: {column}: {problem}"
            ) from None
        parsed.append(
            numbers.from_percent(number) if numbers.is_percent(cell) and not in_percent else number
        )
    values[odd] = np.array(parsed)[code]
    if kind == "count":
        table.ranges[column] = sum(map(numbers.is_range, cells.take(odd).to_pylist()))
    table.units[column] = table.units[column] or "".join(currencies)


def _without_totals(table: Table) -> Table:
    """Drop a first or last row that is called a total and has a column's sum."""
    for end in (-1, 0):
        labels = [cells[end].as_py() for cells in table.text.values()]
        if len(table) < 2 or not pc.any(pc.match_substring_regex(labels or [""], _TOTAL)).as_py():
            continue
        others = np.arange(len(table)) != end % len(table)
        pairs = [(own[end], own[others]) for own in table.numbers.values() if own[end] > 0]
        if any(abs(total - np.nansum(rest)) <= 1e-3 * total for total, rest in pairs):
            warn(f"{table.place(end)}: left out, because it is a row of totals.")
            return _without_totals(table.keep(others))
        if end and any(total > np.nanmax(rest, initial=0) for total, rest in pairs):
            raise InputError(
                f"{table.place(end)}: looks like a row of totals, but does not add up. "
                "Remove it, or move it up if it is a real entry."
            )
    return table
