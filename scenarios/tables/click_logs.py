"""A click log, checked and sorted into searches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...mechanisms.base import MAX_SLOTS
from ...mechanisms.core.arrays import Flags, Integers, group_starts, sorted_order
from ...mechanisms.core.errors import InputError
from ..keys.scenario_keys import Files
from ..keywords.spelling import normalise, on_one_line
from ..reading.layout import Column, Layout
from ..reading.tables import InputTable, TableSource, read_table

_LAYOUT = Layout(
    {
        "day": Column("text", ("date",)),
        "search": Column("text", ("search id",), required=True),
        "query": Column("text", ("search term", "query id"), required=True),
        "position": Column("amount", ("slot", "rank"), required=True),
        "ad": Column("text", ("advertiser", "ad id"), required=True),
        "clicked": Column("text", ("click",), required=True, subject=False),
    },
    foreign=True,
    is_log=True,
    advice="A click log has one row for each ad shown, with search, query, position, ad, clicked.",
)
_CLICKED = dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), 1)
_CLICKED |= dict.fromkeys(("0", "0.0", "0,0", "false", "no"), 0)


class Searches(NamedTuple):
    """A row is an ad shown. Rows are sorted by search, then position."""

    label: str
    days: int
    queries: list[str]
    ads: list[str]
    query: Integers  # (searches,)
    start: Integers  # (searches + 1,) where each one's rows begin
    slot: Integers  # (rows,) from 0
    ad: Integers  # (rows,)
    clicked: Flags  # (rows,)


def read_click_log(source: TableSource, files: Files, name: str) -> Searches:
    table = read_table(source, _LAYOUT, files, name)
    position = table.numbers["position"]
    table.require(~np.isnan(position), "position", "is empty. Give a number.")
    table.require(position >= 1, "position", "must be 1 or more. Count the top slot as 1.")
    whole = (position <= MAX_SLOTS) & (position == np.floor(position))
    table.require(
        whole, "position", f"must be a whole number up to {MAX_SLOTS}. Fix or drop the row."
    )
    clicked, slot = _clicks(table), position.astype(np.int64) - 1
    (queries, query), (ads, ad) = _names(table, "query", normalise), _names(table, "ad", str)
    search, days = _number_searches(table)

    place = search * MAX_SLOTS + slot
    order = np.arange(len(place)) if (np.diff(place) >= 0).all() else sorted_order(place)
    search, slot, query, ad = (column[order] for column in (search, slot, query, ad))
    same_search = search[1:] == search[:-1]
    for wrong, column, problem in (
        (query[1:] != query[:-1], "query", "is the same search with another query. Use two ids"),
        (slot[1:] == slot[:-1], "position", "has it too, in the same search. Remove one of them"),
    ):
        if (clash := same_search & wrong).any():
            earlier, later = np.sort(order[clash.argmax() :][:2])
            raise InputError(
                f"{table.place(later)}: {column}: row {table.rows[earlier]} {problem}."
            )
    start = group_starts(search, search[-1] + 1)
    return Searches(
        table.label, days, queries, ads, query[start[:-1]], start, slot, ad, clicked[order]
    )


def _names(table: InputTable, column: str, key: Callable[[str], str]) -> tuple[list[str], Integers]:
    texts, numbers = table.distinct(column, lambda text: key(on_one_line(text)))
    return [on_one_line(text) or "?" for text in texts], numbers


def _clicks(table: InputTable) -> Flags:
    spellings, spelling = table.distinct("clicked")
    clicked = np.array([_CLICKED.get(normalise(text), -1) for text in spellings])[spelling]
    odd = spellings[spelling[clicked.argmin()]]
    table.require(clicked >= 0, "clicked", f"must be 0 or 1, or true or false, not {odd!r}.")
    return clicked > 0


def _number_searches(table: InputTable) -> tuple[Integers, int]:
    """Each row's search, from 0, and how many days there are. Ids may repeat on other days."""
    ids = table.text["search"]
    table.require(np.asarray(pc.not_equal(ids, "")), "search", "is empty. Fill it in on every row.")
    days, day = table.distinct("day") if "day" in table.text else ([""], np.zeros(len(table), int))
    # A search's rows are usually together, so only the first of each run is looked up.
    first = np.append(True, np.asarray(pc.not_equal(ids[1:], ids[:-1])) | (day[1:] != day[:-1]))
    run, heads = np.cumsum(first) - 1, ids.filter(first).combine_chunks()
    if _rise(heads):
        return run, len(days)
    key = np.asarray(heads.dictionary_encode().indices) * np.int64(len(days)) + day[first]
    return np.asarray(pa.array(key).dictionary_encode().indices, np.int64)[run], len(days)


def _rise(ids: pa.Array) -> bool:
    """Whether these are rising whole numbers, which shows that they differ without a hash table."""
    try:
        numbers = np.asarray(ids.cast(pa.int64()))
    except pa.ArrowInvalid:
        return False
    return bool((numbers[1:] > numbers[:-1]).all())
