"""Raw cells under a header, from delimited text, a workbook, Parquet or a DataFrame."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from ...mechanisms.arrays import Floats, Integers
from ...mechanisms.errors import InputError, suggest
from ..keys.limits import MAX_WORKBOOK_BYTES, check_file
from ..keys.schema import Files
from .layout import MOST_TITLE_ROWS, Layout
from .text_files import as_utf8, read_bytes

WORKBOOK, PARQUET = b"PK\x03\x04", b"PAR1"  # how such files begin

_DELIMITERS = ",;\t|"
_BATCH = 20_000
_CELL_BYTES = 5  # about what a cell would take in CSV


@dataclass(frozen=True)
class Grid:
    label: str
    header_place: str
    headers: list[str]
    rows: Integers  # each row's number, as the user sees it
    text: list[Any]  # an Arrow string array for each column, or None if it holds only numbers
    # Cells that are stored as numbers, by column, with NaN elsewhere. No decimal mark applies.
    numbers: dict[int, Floats] = field(default_factory=dict)
    point_is_usual: bool = True  # false with semicolons, which go with decimal commas


def read_grid(source: Path | pd.DataFrame, label: str, layout: Layout, files: Files) -> Grid:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, label, layout)
    content = read_bytes(source)
    if content.startswith(WORKBOOK):
        return _from_workbook(source, content, layout, files.sheet)
    if content.startswith(PARQUET):
        return _from_parquet(source, content, layout)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old or protected workbook. Save it as xlsx or CSV.")
    return _from_text(source, as_utf8(source, content, files.encoding), layout, files.decimal)


def _from_text(path: Path, content: bytes, layout: Layout, decimal: str | None) -> Grid:
    """The header is the row, with the delimiter, that gives the most known columns."""
    *top, _ = (content[:1_000_000] + b"\n").split(b"\n", MOST_TITLE_ROWS)
    readings = [
        (layout.score(cells), -line, delimiter, cells)
        for line, record in enumerate(top, 1)
        for delimiter in _DELIMITERS
        for cells in csv.reader(
            [record[:20_000].decode(errors="ignore")], delimiter=delimiter, skipinitialspace=True
        )
    ]
    known, line, delimiter, headers = max(readings, key=lambda r: r[:2], default=(0, 0, "", []))
    if not known:
        raise layout.no_header(str(path))
    line, headers = -line, [header.strip() for header in headers]
    start = sum(len(record) + 1 for record in top[:line])
    body = memoryview(content)[start:]
    grid = partial(Grid, str(path), f"{path}, row {line}", headers, point_is_usual=delimiter != ";")
    if content.find(b'"', start) < 0:
        kinds = [name and layout.columns[name].kind for name in map(layout.recognise, headers)]
        as_written = delimiter != ";" and decimal != ","
        numeric = [
            at for at, kind in enumerate(kinds) if kind in ("amount", "share") and as_written
        ]
        # Numbers are converted at once if all are plain, and otherwise left as text.
        for converted in (numeric, []):
            if columns := _split_plain(body, delimiter, len(headers), converted):
                text = [None if at in converted else cells for at, cells in enumerate(columns)]
                numbers = {at: columns[at].to_numpy() for at in converted}
                return grid(np.arange(line + 1, line + 1 + len(columns[0])), text, numbers)
    return grid(*_split_any(path, str(body, "utf-8"), delimiter, len(headers), line))


def _split_plain(
    body: memoryview, delimiter: str, width: int, numeric: list[int]
) -> list[Any] | None:
    """Arrow's quick parser, for text with no quotes. None if a row or a number does not suit it."""
    types = {str(at): pa.float64() if at in numeric else pa.string() for at in range(width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowInvalid:
        return None
    # A written NaN must not pass for an empty cell.
    return None if any(pc.any(pc.is_nan(table[at])).as_py() for at in numeric) else table.columns


def _split_any(
    path: Path, body: str, delimiter: str, width: int, header_line: int
) -> tuple[Integers, list[Any]]:
    lines: list[int] = []
    records = _records(path, body, delimiter, width, header_line, lines)
    chunks: list[list[Any]] = [[] for _ in range(width)]
    while batch := list(islice(records, _BATCH)):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return np.array(lines, np.int64), [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def _records(
    path: Path, body: str, delimiter: str, width: int, header_line: int, lines: list[int]
) -> Iterator[list[str]]:
    """Rows padded to the header's width. Each one's line number is added to `lines`."""
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = header_line + 1
    try:
        for cells in reader:
            next_line = header_line + reader.line_num + 1
            # A cell may hold a line break, but one that holds whole rows has lost its end.
            if next_line > line + 1 and any(
                cell.count(delimiter) >= width - 1 and "\n" in cell for cell in cells
            ):
                raise csv.Error("a quotation mark is never closed")
            if any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"{path}, row {line}: has more cells than the header. "
                    f"Put quotes around any text or number that holds {delimiter!r}."
                )
            lines.append(line)
            yield (cells + [""] * width)[:width]
            line = next_line
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: {error}. Check its quotes.") from None


def _from_parquet(path: Path, content: bytes, layout: Layout) -> Grid:
    """Only the known columns are read. Rows are numbered from 1."""
    try:
        with pq.ParquetFile(pa.py_buffer(content)) as file:
            headers, rows = file.schema_arrow.names, file.metadata.num_rows
            known = [header for header in headers if layout.recognise(header)]
            check_file(path, rows * len(known) * _CELL_BYTES)
            table = file.read(known, use_threads=False)
        text, numbers = [None] * len(headers), {}
        for header, cells in zip(table.column_names, table.columns, strict=True):
            numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
            if numeric and not layout.is_text(header):
                numbers[headers.index(header)] = cells.to_numpy().astype(float)
            else:
                text[headers.index(header)] = cells.cast(pa.string()).fill_null("")
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path}: is not a readable Parquet table ({error}). Write it again, or use CSV."
        ) from None
    return Grid(str(path), str(path), headers, np.arange(1, rows + 1), text, numbers)


def _from_frame(frame: pd.DataFrame, label: str, layout: Layout) -> Grid:
    if any(frame.index.names):
        frame = frame.reset_index()
    text, numbers = [], {}
    for index, (header, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).infer_objects()
        if layout.is_text(header) and pd.api.types.is_integer_dtype(column):  # floats lose digits
            own = pa.chunked_array([pa.array(column)]).cast(pa.string()).fill_null("")
        elif column.dtype == bool:
            own = pa.chunked_array([pc.if_else(column.to_numpy(), "True", "False")])
        elif pd.api.types.is_any_real_numeric_dtype(column):
            own, numbers[index] = None, column.to_numpy(float, na_value=np.nan)
        elif pd.api.types.infer_dtype(column) == "string":
            own = pa.chunked_array([pa.array(column.fillna(""))]).cast(pa.string())
        else:
            own, numbers[index] = _mixed(column.astype(object).where(column.notna(), None).tolist())
        text.append(own)
    headers = [str(header).strip() for header in frame.columns]
    return Grid(label, label, headers, np.arange(len(frame)), text, numbers)


def _mixed(cells: Sequence[Any]) -> tuple[Any, Floats]:
    numbers = [c if isinstance(c, Real) and not isinstance(c, bool) else np.nan for c in cells]
    return pa.chunked_array([[as_text(cell) for cell in cells]], pa.string()), np.array(
        numbers, float
    )


def as_text(cell: Any) -> str:
    if isinstance(cell, list | tuple):
        return " | ".join(map(str, cell))
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell)


def _from_workbook(path: Path, content: bytes, layout: Layout, wanted: str | None) -> Grid:
    sheets = _read_sheets(path, content)
    if wanted and wanted not in sheets:
        raise InputError(f"{path}: has no sheet {wanted!r}. {suggest(wanted, sheets)}")
    headers = {
        name: max(
            ((layout.score(row), -n) for n, row in enumerate(rows[:MOST_TITLE_ROWS])),
            default=(0, 0),
        )
        for name, rows in sheets.items()
        if name == (wanted or name)
    }
    best = max((known for known, _ in headers.values()), default=0)
    if not best:
        raise layout.no_header(str(path))
    needed = {name for name, column in layout.columns.items() if column.required}
    complete = [
        name
        for name, (_, at) in headers.items()
        if sheets[name] and needed <= set(map(layout.recognise, sheets[name][-at]))
    ]
    if len(complete) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(repr, complete))} could each be the table. "
            'Name one: --sheet NAME, or files.sheet = "NAME" in a scenario.'
        )
    name = complete[0] if complete else max(headers, key=headers.__getitem__)
    at, label = -headers[name][1], f"{path}, sheet {name!r}"
    width = max(map(len, sheets[name]))
    header, *body = ([*row, *[None] * (width - len(row))] for row in sheets[name][at:])
    columns = [[row[index] for row in body] for index in range(width)]
    for title, cells in zip(header, columns, strict=True):
        if layout.recognise(title):
            _refuse_lost_cells(label, at + 2, str(title), cells)
    text, numbers = zip(*map(_mixed, columns), strict=True)
    titles, rows = [as_text(title).strip() for title in header], np.arange(len(body)) + at + 2
    return Grid(label, f"{label}, row {at + 1}", titles, rows, list(text), dict(enumerate(numbers)))


class _Uncalculated:
    """A formula whose result was never saved."""


def _refuse_lost_cells(label: str, first_row: int, title: str, cells: list[Any]) -> None:
    for row, cell in enumerate(cells, first_row):
        if isinstance(cell, _Uncalculated):
            fix = "is a formula with no saved result. Open the workbook and save it again."
        elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            fix = (
                f"has become the date {cell}. Format the column as text or numbers, and retype it."
            )
        else:
            continue
        raise InputError(f"{label}, row {row}: {title}: {fix}")


def _read_sheets(path: Path, content: bytes) -> dict[str, list[list[Any]]]:
    import openpyxl

    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_file(path, sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            return {
                sheet.title: _cells(sheet, formulas[sheet.title])
                for sheet in results.worksheets
                if sheet.sheet_state == "visible"
            }
    except Exception as error:  # openpyxl lets through whatever zip and XML parsers raise
        raise InputError(
            f"{path}: is not a readable xlsx workbook ({error}). Save it as CSV."
        ) from None


def _cells(results: Any, formulas: Any) -> list[list[Any]]:
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table
    rows = zip(results.rows, formulas.rows, strict=True)
    return [[_shown(*cells) for cells in zip(*pair, strict=True)] for pair in rows]


def _shown(result: Any, formula: Any) -> Any:
    if formula.data_type == "f" and result.value is None and result.data_type != "str":
        return _Uncalculated()
    if type(result.value) is int and re.fullmatch("00+", result.number_format or ""):
        return str(result.value).zfill(len(result.number_format))  # 7, shown as 007
    return result.value
