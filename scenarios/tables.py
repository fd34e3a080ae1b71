"""Reads a CSV or TSV file as people save it, into cells under known column names."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..mechanisms.errors import InputError, suggest
from .matching import normalise
from .numbers import decimal_mark, parse_number
from .problems import some_of, warn
from .schema import Files
from .text_files import read_text

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    headers: Mapping[str, Sequence[str]]  # each column's other accepted headers
    numeric: Sequence[str]
    required: Sequence[str]

    def column(self, header: str) -> str | None:
        spelling = _spelling(header)
        for column, others in self.headers.items():
            if spelling in map(_spelling, (column, *others)):
                return column
        return None


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # the file and row, for messages
    cells: dict[str, str | float]  # empty cells are left out


def read_table(path: Path, layout: Layout, files: Files) -> list[Row]:
    text = read_text(path, files.encoding)
    delimiter, header_line, headers = _find_header(path, text, layout)
    columns = _columns(f"{path}, row {header_line}", headers, layout)
    rows = []
    for line, cells in _records(path, text, delimiter):
        if line <= header_line or not any(cells) or cells == headers:
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"{path}, row {line}: has more cells than the header. "
                f"Put quotes around any text or number that holds {delimiter!r}."
            )
        named = zip(columns, cells, strict=False)
        rows.append(Row(f"{path}, row {line}", {key: cell for key, cell in named if key and cell}))
    if not rows:
        raise InputError(f"{path}: has no rows under its header. Add at least one.")
    _parse_numbers(rows, layout, files.decimal, point_is_usual=delimiter != ";")
    if _is_total(rows, layout):
        warn(f"{rows.pop().place}: left out, because it is a row of totals.")
    return rows


def _spelling(header: str) -> str:
    return re.sub(r"[\W_]+", "", normalise(header))


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell.strip() and delimiter in cell for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: {error}. Check its quotes.") from None


def _find_header(path: Path, text: str, layout: Layout) -> tuple[str, int, list[str]]:
    """The delimiter and the row, among the first few, that give the most known columns."""
    candidates = [
        (len({layout.column(cell) for cell in cells} - {None}), -line, delimiter, cells)
        for line, record in enumerate(islice(io.StringIO(text), _MOST_TITLE_ROWS), 1)
        for delimiter in _DELIMITERS
        for cells in csv.reader([record[:10_000]], delimiter=delimiter, skipinitialspace=True)
    ]
    known, line, delimiter, cells = max(candidates, key=lambda c: c[:2], default=(0, 0, "", []))
    if not known:
        wanted = ",".join(dict.fromkeys([*layout.required, *layout.numeric[:2]]))
        raise InputError(f"{path}: has no header row. Start it with a line like {wanted}.")
    return delimiter, -line, [cell.strip() for cell in cells]


def _columns(place: str, headers: list[str], layout: Layout) -> list[str | None]:
    columns = [layout.column(header) for header in headers]
    unknown = [header for header, key in zip(headers, columns, strict=True) if header and not key]
    absent = [column for column in layout.headers if column not in columns]
    for header in unknown:
        if (hint := suggest(header, absent, cutoff=0.75)).endswith("?"):
            raise InputError(f"{place}: the column {header!r} is unknown. {hint}")
    for column in layout.headers:
        if columns.count(column) > 1:
            raise InputError(f"{place}: two columns give {column!r}. Remove one.")
        if column in layout.required and column in absent:
            raise InputError(f"{place}: the column {column!r} is missing. Add it.")
    if unknown:
        warn(f"{place}: not using the columns {some_of(unknown)}.")
    return columns


def _parse_numbers(
    rows: list[Row], layout: Layout, decimal: str | None, point_is_usual: bool
) -> None:
    numeric = [(row, column) for row in rows for column in layout.numeric if column in row.cells]
    decimal = decimal or decimal_mark(str(row.cells[column]) for row, column in numeric)
    for row, column in numeric:
        try:
            row.cells[column] = parse_number(str(row.cells[column]), decimal, point_is_usual)
        except ValueError as problem:
            raise InputError(f"{row.place}: {column}: {problem}") from None


def _is_total(rows: list[Row], layout: Layout) -> bool:
    """Whether the last row is called a total and has a number that is its column's sum."""
    *others, last = rows
    label = _spelling(str(last.cells.get(layout.required[0], "")))
    if label not in ("total", "totals", "grandtotal", "sum") or not others:
        return False
    for column in layout.numeric:
        total = sum(float(row.cells.get(column, 0)) for row in others)
        if column in last.cells and abs(float(last.cells[column]) - total) <= 1e-6 * total:
            return True
    raise InputError(
        f"{last.place}: looks like a row of totals, but does not add up. "
        "Remove it, or move it up if it is a real entry."
    )
