"""The tables of budget optimisation: landscapes, click weights, keywords and their bids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...agents.landscape import Landscape
from ...mechanisms.arrays import Floats, Integers, sorted_order
from ...mechanisms.errors import InputError, suggest
from ...mechanisms.market import LEAST_BID
from ..keys.problems import some_of, warn
from ..keys.schema import Files
from ..keywords.matching import MatchType, QueryIndex, normalise
from ..reading.layout import Column, Layout
from ..reading.tables import Table, TableSource, read_table

ByName = TableSource | Mapping[str, float]
Keywords = TableSource | Mapping[str, Sequence[str]] | Sequence[str]

_WEIGHT_HEADERS = ("click weight", "conversion rate", "conv rate")
_LANDSCAPE = Layout(
    {
        "query": Column("text", ("search term", "keyword"), required=True),
        "bid": Column("amount", ("max cpc",), required=True),
        "clicks": Column("amount", required=True),
        "cost": Column("amount", ("spend",), required=True),
        "weight": Column("share", _WEIGHT_HEADERS),
    },
    advice="Add what is missing; a keyword export goes to `slotmarket import-planner` first.",
)
_WEIGHTS = Layout(
    {
        "query": Column("text", ("search term", "text"), required=True),
        "weight": Column("share", _WEIGHT_HEADERS, required=True),
    }
)
_KEYWORD = Column("text", required=True)
_BIDS = Layout({"keyword": _KEYWORD, "bid": Column("amount", ("max cpc",), required=True)})
_GRAPH = Layout({"keyword": _KEYWORD, "query": Column("text", ("search term",))})


def read_landscape(source: TableSource, files: Files) -> Landscape:
    """A row says what a query gives from that bid up to its next row's."""
    table = read_table(source, _LANDSCAPE, files, "landscape")
    bid, clicks, cost = map(table.amounts, ("bid", "clicks", "cost"))
    queries, query = table.distinct("query")
    order: Any = np.arange(len(table))
    if ((np.diff(query) < 0) | ((np.diff(query) == 0) & (np.diff(bid) < 0))).any():
        order = sorted_order(bid)
        order = order[sorted_order(query[order])]
    weight = _weights_in_rows(table, queries, query)
    query, bid, clicks, cost = (column[order] for column in (query, bid, clicks, cost))

    follows = np.diff(query, prepend=-1) == 0
    more_clicks, more_cost = np.diff(clicks, prepend=0.0), np.diff(cost, prepend=0.0)
    repeated = follows & (np.diff(bid, prepend=0.0) == 0)
    if (clash := repeated & ((more_clicks != 0) | (more_cost != 0))).any():
        rows = order[clash.argmax() - 1 :][:2]
        raise InputError(
            f"{table.place(rows.max())}: gives the same query and bid as row "
            f"{table.rows[rows.min()]}, with other numbers. Keep one of them."
        )
    for odd, problem in (
        (
            follows & ((more_clicks < 0) | (more_cost < 0)),
            "a higher bid gives fewer clicks or costs less",
        ),
        (
            cost > bid * clicks * 1.01 + 0.01,
            "cost is more than bid × clicks; it should be the total",
        ),
    ):
        if odd.any():
            warn(f"{table.place(order[odd.argmax()])}: {problem}. The guarantees may not hold.")
    # A bid of 0 does not enter, so what a row promises for it takes the smallest real bid.
    kept = ~repeated & ((bid > 0) | (clicks > 0))
    least = min(LEAST_BID, bid[bid > 0].min(initial=1) / 2)
    bid = np.where(bid > 0, bid, least)[kept]
    return Landscape(
        queries, query[kept], bid, clicks[kept], cost[kept], np.zeros(len(bid)), weight
    )


def _weights_in_rows(table: Table, queries: list[str], query: Integers) -> Floats:
    weight = np.ones(len(queries))
    if "weight" not in table.numbers or np.isnan(table.numbers["weight"]).all():
        return weight
    given = ~np.isnan(table.numbers["weight"])
    rows = table.keep(given)
    weight[:] = np.nan
    weight[query[given]] = rows.amounts("weight")
    rows.require(
        weight[query[given]] == rows.numbers["weight"],
        "weight",
        "differs within a query. Give one for each.",
    )
    table.require(~np.isnan(weight[query]), "weight", "is empty for this query. Give one for each.")
    return weight


def _pairs(source: ByName, layout: Layout, files: Files, name: str) -> list[tuple[str, float]]:
    label, number = layout.columns
    if isinstance(source, Mapping):
        source = pd.DataFrame({label: list(source), number: list(source.values())})
    table = read_table(source, layout, files, name)
    texts = table.text[label].to_pylist()
    table.require(np.array(texts, object) != "", label, "is empty. Fill it in on every row.")
    table.require(
        ~pd.Index(list(map(normalise, texts))).duplicated(), label, "is a duplicate. Keep one."
    )
    return list(zip(texts, table.amounts(number).tolist(), strict=True))


def with_weights(landscape: Landscape, source: ByName, files: Files) -> Landscape:
    given = {
        normalise(query): weight for query, weight in _pairs(source, _WEIGHTS, files, "weights")
    }
    if missing := [query for query in landscape.queries if normalise(query) not in given]:
        raise InputError(f"The weights leave out {some_of(missing)}. Give one for every query.")
    return replace(landscape, weight=np.array([given[normalise(q)] for q in landscape.queries]))


def read_bids(source: ByName, files: Files) -> dict[str, float]:
    return dict(_pairs(source, _BIDS, files, "bids"))


def keyword_graph(
    source: Keywords, queries: Sequence[str], unmarked: MatchType, files: Files
) -> dict[str, Integers]:
    """Each keyword's queries: those listed for it, or else those that it matches."""
    listed: dict[str, Any] = {}
    if isinstance(source, Mapping):
        listed = {
            keyword: [own] if isinstance(own, str) else own for keyword, own in source.items()
        }
    elif isinstance(source, list | tuple):
        listed = dict.fromkeys(source)
    else:
        for place, row in read_table(source, _GRAPH, files, "keywords").records():  # type: ignore[arg-type]
            if "keyword" not in row:
                raise InputError(f"{place}: keyword: is empty. Fill it in on every row.")
            listed.setdefault(row["keyword"], []).extend([row["query"]] if "query" in row else [])
    index, graph = QueryIndex(queries, unmarked), {}
    for keyword, own in listed.items():
        try:
            found = [index.find(f"[{query}]") for query in own] if own else [index.find(keyword)]
        except ValueError as problem:
            raise InputError(f"The keyword {keyword!r} {problem}.") from None
        for query, numbers in zip(own or (), found, strict=False):
            if not len(numbers):
                raise InputError(
                    f"{keyword!r} lists the query {query!r}, which has no landscape. "
                    + suggest(query, queries[:20])
                )
        graph[keyword] = np.concatenate(found)
    if idle := [keyword for keyword, own in graph.items() if not len(own)]:
        warn(f"No query matches the keywords {some_of(idle)}.")
    return graph
