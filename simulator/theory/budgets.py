"""Landscapes and uniform bidding."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..analyst.optimizing import landscape, optimize
from ..experiments.running import run
from .case import Case, theorem
from .markets import random_query, table_one

_EPSILON = 1e-6
_TIGHT = {10: 0.66482, 100: 0.63528, 1000: 0.63244}


def cases() -> Iterator[Case]:
    market = table_one("soft", "fixed", 1)
    yield Case(
        "Table 1: costs, from the auction",
        [0, 0.1, 0.4, 0.9, 1.3],
        lambda: landscape(market, "me").table()["cost"],
    )
    yield Case(
        "Table 1: clicks of one bid, of two", [0.45, 0.4625], partial(_clicks, market, 1, "me")
    )
    yield Case("Table 1: the two bids, their shares", [2.6, 2, 0.25, 0.75], partial(_mix, market))
    for strategy, expected in {"single-bid": [0.45, 0.9], "two-bid": [0.4625, 1]}.items():
        yield Case(
            f"Table 1: a day of {strategy}: clicks, spend", expected, partial(_second_day, strategy)
        )
    yield Case("Two keywords: clicks by query, by keyword; cost of both", [2, 1, 2], _interaction)
    yield Case("Tight ½: one bid and two, of the bound", [0.5, 0.75], _tight_half, 1e-5)
    yield Case(
        "Tight 1 − 1/e, for 10, 100, 1000 queries", list(_TIGHT.values()), _tight_two_bids, 5e-6
    )
    yield theorem("Proposition: clicks, cost and price rise with the bid", 20, _rises)
    yield theorem(
        "Lemma: on one query two bids are optimal", 30, lambda seed: _shares(seed, 1)[1] > 1 - 1e-9
    )
    yield theorem(
        "Theorem: one bid gets half of the bound", 60, lambda seed: _shares(seed, 6)[0] >= 0.5
    )
    yield theorem(
        "Theorem: two bids get 1 − 1/e of it", 60, lambda seed: _shares(seed, 6)[1] >= 1 - 1 / np.e
    )


def _priced(query: Any, price: Any, clicks: Any) -> pd.DataFrame:
    """A GSP landscape, where a position costs the bid that takes it."""
    cost = np.multiply(price, clicks)
    return pd.DataFrame({"query": query, "bid": price, "clicks": clicks, "cost": cost})


def _clicks(*arguments: Any) -> Any:
    best = optimize(*arguments)
    return np.array([best.single_bid.clicks, best.two_bid.clicks])


def _of_bound(table: pd.DataFrame, budget: float) -> Any:
    best = optimize(table, budget)
    return np.array([best.single_bid.clicks, best.two_bid.clicks]) / best.query_bound.clicks


def _mix(market: dict[str, Any]) -> list[float]:
    plan = optimize(market, 1, "me").two_bid
    return [*plan.bids, *plan.shares]


def _second_day(strategy: str) -> Any:
    table = run(table_one("hard", strategy, 2)).advertisers
    return table[table["advertiser"] == "me"][["clicks", "spend"]].iloc[1]


def _interaction() -> list[float]:
    """Keyword u matches x and y, so bidding enough for x spoils the cheap position on y."""
    table = _priced(["x", "y", "y"], [1, _EPSILON, 1], 1.0)
    graph = {"u": ["x", "y"], "v": ["y"]}
    best = optimize(table, 1 + _EPSILON, keywords=graph, exact=True, bids={"u": 1, "v": _EPSILON})
    return [
        best.query_bound.clicks,
        best.plans["keyword_bids"].clicks,
        best.plans["given_bids"].spend,
    ]


def _tight_half() -> Any:
    return _of_bound(_priced(["x", "x", "y"], [_EPSILON, 1, 1], 1.0), 1 + _EPSILON)


def _tight_two_bids() -> list[float]:
    shares = []
    for queries in _TIGHT:
        price = np.maximum(np.e - queries / np.arange(1, queries + 1), 0) / (np.e - 2)
        query, position = np.triu_indices(queries)
        shares.append(_of_bound(_priced(query, price[position], 1 / queries), price.mean())[1])
    return shares


def _rises(seed: int) -> Any:
    points = landscape(random_query(seed, "gsp", budget=np.inf), "1").table()[1:]
    price = points["cost"] / points["clicks"]
    return (
        all(column.is_monotonic_increasing for column in (points["clicks"], points["cost"], price))
        and (price <= points["bid"]).all()
    )


def _shares(seed: int, queries: int) -> Any:
    rng = np.random.default_rng(seed)
    price, clicks = np.sort(rng.lognormal(0, 1.5, (2, queries, 4))).reshape(2, -1)
    return _of_bound(
        _priced(np.repeat(np.arange(queries), 4), price, clicks), rng.lognormal(1, 1.5)
    )
