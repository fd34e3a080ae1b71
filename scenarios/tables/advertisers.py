"""The advertiser table: one row an advertiser, or one row a keyword."""

import math
import re
from typing import Any, NamedTuple

from ...mechanisms.core.errors import InputError
from ..keys.numbers import DASHES
from ..keys.problems import some_of, warn
from ..keys.scenario_keys import Files
from ..keywords.spelling import normalise
from ..keywords.syntax import is_negative, names_a_negative, with_match_type
from ..reading.layout import Column, Layout, with_labels_gathered
from ..reading.tables import InputTable, TableSource, read_table
from .keyword_rows import MATCH, marked
from .sources import CTR, Section


class Row(NamedTuple):
    place: str
    cells: dict[str, Any]
    keywords: list[str]  # with their marks

    @property
    def bids_on_a_keyword(self) -> bool:
        return "keyword" in self.cells and not is_negative(self.keywords[-1])


_ADVERTISERS = Layout(
    {
        "name": Column("text", ("advertiser", "advertiser name", "bidder"), required=True),
        "match": MATCH,
        "bid": Column("amount", ("bid value", "max cpc")),
        "budget": Column("limit", ("daily budget",)),
        "ctr": CTR,
        "continuation": Column("share"),
        "conversion_rate": Column("share", ("conv. rate", "cvr"), guarded=False),
        "conversion_value": Column("amount", guarded=False),  # `conversions` is no slip
        "pay_per": Column("text", guarded=False),
        **dict.fromkeys(("keyword", "keywords"), Column("text", subject=True)),
        "negative_keywords": Column("text", ("negative keyword", "negatives"), guarded=False),
        **dict.fromkeys(("strategy", "utility"), Column("text")),
        **dict.fromkeys(("value", "reserve", "lowest_position"), Column("amount")),
    },
    statuses=True,
    advice="Add it. An advertiser table names an advertiser on every row, like name,keyword,bid.",
)
_OF_A_KEYWORD = ("keyword", "keywords", "negative_keywords", "match", "bid")


def read_advertisers(source: TableSource, files: Files, unmarked: str) -> Section:
    table = read_table(source, _ADVERTISERS.with_labels(files.labels or ()), files, "advertisers")
    active = table.active()
    rows = [_row(place, cells, unmarked) for place, cells in active.records()]
    paused = list(table.keep(table.inactive).records())
    if any("keyword" in cells for cells in (*(row.cells for row in rows), *dict(paused).values())):
        by_name: dict[Any, list[Row]] = {}
        for row in rows:
            by_name.setdefault(row.cells.get("name"), []).append(row)
        _follow_paused_rows(by_name, paused, table.label)
        groups = list(by_name.values())
        if any(row.cells.keys() - {"name", "keyword"} for row in rows):  # ids can be that alike
            _refuse_near_twins([group[0] for group in groups])
    else:
        groups = [[row] for row in rows]
    merged = [_merge_rows(group) for group in groups]
    _lift_dashed_budgets([advertiser for advertiser, _ in merged], active)
    return [advertiser for advertiser, _ in merged], [places for _, places in merged]


def _row(place: str, cells: dict[str, Any], unmarked: str) -> Row:
    keywords = [each for each in (*_listed(cells, "keywords"), cells.get("keyword")) if each]
    negatives = [
        with_match_type(each, "negative", unmarked)
        for each in _listed(cells, "negative_keywords")
        if not re.fullmatch(f"({DASHES})?", each)
    ]
    return Row(place, cells, negatives + marked(keywords, cells, place, unmarked))


def _listed(cells: dict[str, Any], column: str) -> list[str]:
    return [each.strip() for each in re.split("[|;,]", cells.pop(column, ""))]


def _follow_paused_rows(
    by_name: dict[Any, list[Row]], paused: list[tuple[str, dict[str, Any]]], label: str
) -> None:
    """Leaving out a row must not free an advertiser of its budget, or set it on every query."""
    paused_of: dict[Any, list[tuple[str, dict[str, Any]]]] = {}
    for place, cells in paused:
        paused_of.setdefault(cells.get("name"), []).append((place, cells))
    stopped = []
    for name in [name for name in paused_of if name in by_name]:
        rows, its_paused = by_name[name], paused_of[name]
        by_keyword = ["keyword" in cells for _, cells in its_paused]
        itself_paused = not all(by_keyword) and all("keyword" in row.cells for row in rows)
        keywords = [keyword for row in rows for keyword in row.keywords]
        lost = any("keyword" in cells and not _is_negative_row(cells) for _, cells in its_paused)
        if itself_paused or (lost and all(map(is_negative, keywords))):
            stopped.append(str(name))
            del by_name[name]
            continue
        given = {key for row in rows for key in row.cells} | {*_OF_A_KEYWORD}
        for place, cells in its_paused:
            if "keyword" in cells and (only_here := cells.keys() - given):
                rows.append(Row(place, {key: cells[key] for key in only_here}, []))
                given |= only_here
    if stopped:
        warn(f"{label}: left out {some_of(stopped)}: its own row or all its keywords are paused.")


def _is_negative_row(cells: dict[str, Any]) -> bool:
    return is_negative(cells["keyword"]) or names_a_negative(cells.get("match", ""))


def _lift_dashed_budgets(advertisers: list[dict[str, Any]], table: InputTable) -> None:
    """A dash means no limit, unless another of the advertiser's rows gives one."""
    if "budget" in table.dashes:
        dashed = set(table.text["name"].filter(table.dashes["budget"]).to_pylist())
        for advertiser in advertisers:
            if advertiser.get("name") in dashed:
                advertiser.setdefault("budget", math.inf)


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


def _merge_rows(rows: list[Row]) -> tuple[dict[str, Any], dict[str, str]]:
    per_keyword = _column_by_keyword([row for row in rows if row.bids_on_a_keyword])
    advertiser: dict[str, Any] = {}
    places = {"": rows[0].place}
    keywords: dict[str, Any] = {}
    rates: dict[str, float] = {}
    ctr_varies = len({row.cells["ctr"] for row in rows if "ctr" in row.cells}) > 1
    for row in rows:
        cells = dict(row.cells)
        amount = ctr = None
        if cells.pop("keyword", None):
            amount = cells.pop(per_keyword, None) if per_keyword else None
            ctr = cells.pop("ctr", None) if ctr_varies else None
            cells.pop("bid", None)  # a negative keyword's
        for keyword in row.keywords:
            if is_negative(keyword):
                keywords[keyword], places[keyword] = 0.0, row.place
                continue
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
        unrated = [each for each in keywords if each not in rates and not is_negative(each)]
        if "ctr" not in advertiser and unrated:
            raise InputError(
                f"{places[unrated[0]]}: ctr: is empty, "
                "and differs between this advertiser's other keywords. Give one for each."
            )
    if keywords:
        advertiser["keywords"] = keywords if per_keyword else list(keywords)
    return with_labels_gathered(advertiser), places


def _column_by_keyword(keyword_rows: list[Row]) -> str | None:
    """The column that holds keyword bids: `bid`, or else a `value` that varies."""
    if any("bid" in row.cells for row in keyword_rows):
        return "bid"
    values = {row.cells["value"] for row in keyword_rows if "value" in row.cells}
    return "value" if len(values) > 1 else None
