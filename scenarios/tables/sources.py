"""The advertiser table, the query table and the query log."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.arrays import Integers
from ...mechanisms.errors import InputError
from ..keys.schema import Files
from ..keywords.matching import normalise
from ..reading.grids import PARQUET, WORKBOOK
from ..reading.layout import Column, Layout
from ..reading.tables import Table, TableSource, read_table
from ..reading.text_files import read_bytes, read_text

# A section's entries, and for each the place of its keys in the file.
Section = tuple[list[dict[str, Any]], list[dict[str, str]]]


class Row(NamedTuple):
    place: str
    cells: dict[str, Any]


_QUERY = Column(
    "text", ("query", "queries", "search term", "search query", "keyword"), required=True
)
_LOG = Layout({"text": _QUERY}, foreign=True)
_QUERIES = Layout(
    {"text": _QUERY, "volume": Column("amount", ("searches", "daily searches"), required=True)}
)
_ADVERTISERS = Layout(
    {
        "name": Column("text", ("advertiser", "advertiser name", "bidder"), required=True),
        "match": Column("text", ("match type",)),
        "bid": Column("amount", ("bid value", "max cpc")),
        "budget": Column("amount", ("daily budget",)),
        "ctr": Column("share", ("click-through rate", "click rate")),
        "continuation": Column("share"),
        "conversion_rate": Column("share", ("conv. rate", "cvr"), guarded=False),
        "conversion_value": Column("amount", guarded=False),  # `conversions` is no slip
        "pay_per": Column("text", guarded=False),
        **dict.fromkeys(("keyword", "keywords", "strategy", "utility"), Column("text")),
        **dict.fromkeys(("value", "reserve", "lowest_position"), Column("amount")),
    }
)
_CLICK_RATES = Layout(
    {
        "ad": Column("text", ("name", "advertiser"), required=True),
        "query": Column("text", ("text", "search term")),
        "ctr": Column("share", ("click-through rate", "click rate")),
        "continuation": Column("share"),
    },
    totals=False,
)
_MARKED = {"broad": "{}", "phrase": '"{}"', "exact": "[{}]"}


def read_queries(source: TableSource, files: Files) -> Section:
    return _plain_rows(read_table(source, _QUERIES, files, "queries"))


def read_click_rates(source: TableSource, files: Files) -> Section:
    return _plain_rows(read_table(source, _CLICK_RATES, files, "click_rates"))


def _plain_rows(table: Table) -> Section:
    rows = [Row(*row) for row in table.records()]
    return [row.cells for row in rows], [{"": row.place} for row in rows]


def read_advertisers(source: TableSource, files: Files, unmarked: str) -> Section:
    """One row an advertiser, or one row a keyword when there is a `keyword` column."""
    rows = [Row(*row) for row in read_table(source, _ADVERTISERS, files, "advertisers").records()]
    if any("keyword" in row.cells for row in rows):
        by_name: dict[Any, list[Row]] = {}
        for row in rows:
            by_name.setdefault(row.cells.get("name"), []).append(row)
        groups = list(by_name.values())
        if any(row.cells.keys() - {"name", "keyword"} for row in rows):  # ids can be that alike
            _refuse_near_twins([group[0] for group in groups])
    else:
        groups = [[row] for row in rows]
    merged = [_merge_rows(group, unmarked) for group in groups]
    return [advertiser for advertiser, _ in merged], [places for _, places in merged]


def _refuse_near_twins(first_rows: list[Row]) -> None:
    """A slip in one row's name would quietly make a second advertiser, without a budget."""
    seen: dict[str, str] = {}
    for row in first_rows:
        name = row.cells.get("name", "")
        if (twin := seen.setdefault(normalise(name).rstrip("."), name)) != name:
            raise InputError(
                f"{row.place}: name: {name!r} is nearly {twin!r}. Spell one advertiser alike on "
                "all of its rows, or tell two apart more clearly."
            )


def _merge_rows(rows: list[Row], unmarked: str) -> tuple[dict[str, Any], dict[str, str]]:
    keyword_rows = [row for row in rows if "keyword" in row.cells]
    per_keyword = _column_by_keyword(keyword_rows)
    advertiser: dict[str, Any] = {}
    places = {"": rows[0].place}
    keywords: dict[str, Any] = {}
    rates: dict[str, float] = {}
    ctr_varies = len({row.cells["ctr"] for row in rows if "ctr" in row.cells}) > 1
    for row in rows:
        cells = dict(row.cells)
        amount = cells.pop(per_keyword, None) if per_keyword and "keyword" in cells else None
        ctr = cells.pop("ctr", None) if ctr_varies and "keyword" in cells else None
        for keyword in _take_keywords(cells, row.place, unmarked):
            if ctr is not None and rates.setdefault(keyword, ctr) != ctr:
                raise InputError(f"{row.place}: ctr: {keyword!r} has two. Give it one.")
            if per_keyword and amount is None:
                raise InputError(
                    f"{row.place}: {per_keyword}: is empty. Give one for each keyword."
                )
            if keyword not in keywords or (amount is not None and not keywords[keyword] >= amount):
                keywords[keyword], places[keyword] = amount, row.place
        for key, cell in cells.items():
            if key in advertiser and advertiser[key] != cell:
                raise InputError(
                    f"{row.place}: {key}: is {cell!r}, but {advertiser[key]!r} at {places[key]}. "
                    f"An advertiser has one {key}: give it on one row, or the same on all."
                )
            advertiser[key] = cell
            places.setdefault(key, row.place)
    if rates:
        advertiser["keyword_ctr"] = rates
        if "ctr" not in advertiser and len(rates) < len(keywords):
            raise InputError(
                f"{places[next(each for each in keywords if each not in rates)]}: ctr: is empty, "
                "and differs between this advertiser's other keywords. Give one for each."
            )
    if keywords:
        advertiser["keywords"] = keywords if per_keyword else list(keywords)
    return advertiser, places


def _column_by_keyword(keyword_rows: list[Row]) -> str | None:
    """The column that holds keyword bids: `bid`, or else a `value` that varies."""
    if any("bid" in row.cells for row in keyword_rows):
        return "bid"
    values = {row.cells["value"] for row in keyword_rows if "value" in row.cells}
    return "value" if len(values) > 1 else None


def _take_keywords(cells: dict[str, Any], place: str, unmarked: str) -> list[str]:
    keywords = [part.strip() for part in re.split("[|;,]", cells.pop("keywords", ""))]
    keywords = [keyword for keyword in (*keywords, cells.pop("keyword", "")) if keyword]
    if "match" not in cells:
        return keywords
    match = normalise(cells.pop("match")).removesuffix(" match")
    if match not in _MARKED:
        raise InputError(f"{place}: match: must be broad, phrase or exact, not {match!r}.")
    if match == "broad" and unmarked != "broad":
        raise InputError(f'{place}: match: broad keywords need match = "broad" in the scenario.')
    return [word if word[0] in '["' else _MARKED[match].format(word) for word in keywords]


def logged_searches(source: TableSource, files: Files) -> list[str]:
    """The lines of a text file, or the `query` column of a table."""
    if isinstance(source, Path) and not read_bytes(source).startswith((WORKBOOK, PARQUET)):
        lines = read_text(source, files.encoding).split("\n")
        if source.suffix.lower() not in (".csv", ".tsv"):
            return lines
        if not any(_LOG.score(re.split('[,;\t|"]', line)) for line in lines[:5]):
            return [",".join(cells) for line in lines for cells in csv.reader([line[:10_000]])]
    return read_table(source, _LOG, files, "query_log").text["text"].to_pylist()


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
