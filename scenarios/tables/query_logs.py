"""A query log: one search a line, or a table with one search a row."""

import csv
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from ...mechanisms.core.arrays import Integers
from ...mechanisms.core.errors import InputError
from ..keys.problems import warn
from ..keys.scenario_keys import Files
from ..keywords.spelling import normalise
from ..reading.grids import DELIMITERS, PARQUET, WORKBOOK
from ..reading.layout import MOST_TITLE_ROWS, Column, Layout
from ..reading.tables import InputTable, TableSource, read_table
from ..reading.text_files import decode, format_suffix, read_bytes
from .sources import QUERY, VOLUME_HEADERS

_AS_QUERIES = "For volumes, give the file as `queries`, with the columns query and volume."
_COUNTS = (*VOLUME_HEADERS, "count", "frequency", "impressions", "impr", "avg monthly searches")
_LOG = Layout(
    {
        "text": QUERY,
        "volume": Column("count", failing_that=("search volume", *_COUNTS)),
        # These show that a row is something else than a search.
        "clicks": Column("text"),
        "bid": Column("text", failing_that=("bid value", "max cpc")),
        "search": Column("text", failing_that=("search id",)),
        "position": Column("text", failing_that=("slot", "rank")),
    },
    foreign=True,
    advice=f"A log has one search a row, under the header query. {_AS_QUERIES}",
)
_SAMPLE = 200  # lines
_LONGEST_LINE = 10_000


def read_query_log(log: Path | list[str], files: Files) -> tuple[list[str], Integers]:
    """The distinct queries in order of first sight, and each search's query. Skips empty lines."""
    lines = log if isinstance(log, list) else logged_searches(log, files)
    numbers: dict[str, int] = {}
    by_line = {}
    for line in dict.fromkeys(lines):
        text = normalise(line)
        by_line[line] = numbers.setdefault(text, len(numbers)) if text else -1
    if not numbers:
        label = log if isinstance(log, Path) else "query_log"
        raise InputError(f"{label}: has no searches. Put one on each line.")
    searches = np.fromiter(map(by_line.__getitem__, lines), np.int32, len(lines))
    return list(numbers), searches[searches >= 0]


def logged_searches(source: TableSource, files: Files) -> list[str]:
    """The lines of a text file, or the `query` column of a table."""
    if isinstance(source, Path) and (lines := _plain_lines(source, files)) is not None:
        return lines
    table = read_table(source, _LOG, files, "query_log")
    if "volume" in table.numbers:
        problem = f"counts searches, but each row of a query log is one search. {_AS_QUERIES}"
        table.require(~(table.numbers["volume"] > 1), table.headers["volume"], problem)
    searches = table.text["text"].to_pylist()
    if "volume" not in table.numbers and _is_a_report(table, searches):
        raise InputError(
            f"{table.label}: lists each query once with its clicks, so it is a report, and does "
            f"not say how often each was searched for. {_AS_QUERIES}"
        )
    if "bid" in table.text and normalise(table.headers["text"]) == "keyword":
        raise InputError(
            f"{table.label}: lists keywords with their bids, so it is a table for `advertisers`. "
            f"{_LOG.advice}"
        )
    return _once_a_search(table, searches) if {"search", "position"} <= {*table.text} else searches


def _once_a_search(table: InputTable, queries: list[str]) -> list[str]:
    """A click log has a row for each ad shown. An id with the same position twice was reused."""
    shown: Counter[tuple[str, str, str]] = Counter()
    counted: Counter[tuple[str, str]] = Counter()
    searches = []
    ids, positions = (table.text[name].to_pylist() for name in ("search", "position"))
    for search, query, position in zip(ids, queries, positions, strict=True):
        shown[search, query, position] += 1
        if shown[search, query, position] > counted[search, query]:
            counted[search, query] += 1
            searches.append(query)
    if len(searches) < len(queries):
        warn(
            f"{table.label}: has a row for each ad shown, so its {len(queries):,} rows count as "
            f"{len(searches):,} searches."
        )
    return searches


def _is_a_report(table: InputTable, searches: list[str]) -> bool:
    """One search may get a few clicks, so the clicks alone do not tell."""
    clicks = table.text["clicks"].to_pylist() if "clicks" in table.text else []
    several = any(re.match(r"[2-9]|1[\d,]", cell) for cell in clicks)
    return several and len(set(searches)) == len(searches)


def _plain_lines(path: Path, files: Files) -> list[str] | None:
    """None if the file is a table with a header."""
    content = read_bytes(path)
    if content.startswith((WORKBOOK, PARQUET)):
        return None
    lines = decode(path, content, files.encoding).split("\n")
    sample = [line[:_LONGEST_LINE] for line in islice(filter(str.strip, lines), _SAMPLE)]
    is_csv = format_suffix(path) in (".csv", ".tsv")
    columns = max(_columns(sample, delimiter, is_csv) for delimiter in DELIMITERS)
    top = sample[: MOST_TITLE_ROWS if columns > 1 else 5 * is_csv]
    if any("text" in map(_LOG.recognise, re.split(f'[{DELIMITERS}"]', line)) for line in top):
        return None
    if columns > 1:
        raise InputError(
            f"{path}: is a table of {columns} columns, like {sample[-1][:60]!r}, and none is "
            f"called query. Put that header over the searches, one a row. {_AS_QUERIES}"
        )
    if not is_csv:
        return lines
    rows = (cells for line in lines for cells in csv.reader([line[:_LONGEST_LINE]]))
    return [",".join(cells).strip(DELIMITERS) for cells in rows]


def _columns(lines: list[str], delimiter: str, is_csv: bool) -> int:
    """How many columns most of the lines have with this delimiter."""
    rows = [
        cells
        for line in lines
        for cells in csv.reader([line], delimiter=delimiter)
        if sum(bool(cell.strip()) for cell in cells) > 1
    ]
    if 2 * len(rows) <= len(lines):
        return 1
    width = Counter(map(len, rows)).most_common(1)[0][0]
    # People type "paris, france" too, with a space after the comma and no column of figures.
    spaced = all(cell.startswith(" ") for cells in rows for cell in cells[1:])
    figures = any(
        2 * sum(bool(re.fullmatch(r"[\d\W]+", cell)) for cell in column) > len(rows)
        for column in zip(*rows, strict=False)
    )
    return 1 if spaced and not (figures or is_csv or delimiter == "\t") else width
