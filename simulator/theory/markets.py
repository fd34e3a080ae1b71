"""The small markets of the theory, as scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..experiments.running import run

Data = dict[str, Any]

ONE_DAY = {"days": 1, "engine": "expected", "strategy": "fixed", "regret": "off"}


def separable(*visibility: float) -> Data:
    return {"model": "separable", "visibility": list(visibility)}


def markov(slots: int) -> Data:
    return {"model": "markov", "slots": slots}


def one_query(
    mechanism: Any,
    users: Data,
    volume: float = 1,
    settings: Mapping[str, Any] | None = None,
    **columns: Any,
) -> Data:
    """One day of one query; each keyword argument lists that key for every advertiser."""
    rows = zip(*columns.values(), strict=True)
    return {
        **ONE_DAY,
        "mechanism": mechanism,
        "users": users,
        "queries": [{"text": "q", "volume": volume}],
        "advertisers": [
            {"name": str(number), **dict(zip(columns, row, strict=True))}
            for number, row in enumerate(rows, 1)
        ],
        **(settings or {}),
    }


def outcome(*arguments: Any, **keywords: Any) -> pd.DataFrame:
    """The advertisers' table of `one_query`."""
    return run(one_query(*arguments, **keywords)).advertisers


def slot_clicks(mechanism: Any, clicks: list[float], **keywords: Any) -> Data:
    """One query whose slots give so many clicks."""
    return one_query(mechanism, separable(*np.divide(clicks, clicks[0])), clicks[0], **keywords)


def goods(values: Any, budgets: Any) -> Data:
    """One slot, and queries of one click each. `values` has a row for each advertiser."""
    texts = [f"q{number}" for number in range(len(values[0]))]
    advertisers = [
        {"name": str(number), "budget": budget, "keywords": dict(zip(texts, row, strict=True))}
        for number, (row, budget) in enumerate(zip(values, budgets, strict=True), 1)
    ]
    queries = [{"text": text, "volume": 1} for text in texts]
    return {**ONE_DAY, "users": separable(1), "queries": queries, "advertisers": advertisers}


def table_one(
    budget_rule: str, strategy: Any, days: int, budget: float = 1, **settings: Any
) -> Data:
    """The advertiser "me", facing the landscape in Table 1 of the survey."""
    rivals = [{"name": f"rival {bid}", "bid": bid} for bid in (2.6, 2.0, 1.6, 0.5)]
    me = {"name": "me", "value": 10, "budget": budget, "strategy": strategy, **settings}
    scenario = one_query("gsp", separable(0.5, 0.45, 0.25, 0.2))
    return scenario | {"days": days, "budget_rule": budget_rule, "advertisers": [me, *rivals]}


def random_query(seed: int, mechanism: Any, slots: int = 3, **fixed: Any) -> Data:
    """Five advertisers with distinct values on one query; `fixed` replaces a drawn key for all."""
    rng = np.random.default_rng(seed)
    ranges = {"value": (0.2, 3), "budget": (2, 60), "ctr": (0.2, 1), "continuation": (0, 1)}
    columns = {key: rng.uniform(*ends, 5).tolist() for key, ends in ranges.items()}
    columns |= {key: [value] * 5 for key, value in fixed.items()}
    users = separable(*np.sort(rng.uniform(0.1, 1, slots))[::-1])
    return one_query(mechanism, users, 100, None, **columns)


def random_market(
    seed: int,
    mechanism: Any,
    model: str,
    most_queries: int = 3,
    most_advertisers: int = 6,
    ties: bool = True,
) -> Data:
    """Half of the seeds draw from a few round values, which gives ties and degenerate cases."""
    rng = np.random.default_rng(seed)
    coarse = ties and seed % 2 == 0

    def draw(round_values: list[float], low: float, high: float) -> float:
        return float(rng.choice(round_values) if coarse else rng.uniform(low, high))

    slots, queries = int(rng.integers(1, 6)), int(rng.integers(1, most_queries + 1))
    visibility = sorted((draw([1, 1, 0.5, 0.25, 0], 0.05, 1) for _ in range(slots)), reverse=True)
    advertisers = [
        {
            "name": f"a{number}",
            "bid": draw([0, 0.5, 1, 1, 2, 3], 0.1, 3),
            "budget": np.inf if rng.random() < 0.25 else draw([0, 10, 10, 25, 100], 1, 60),
            "ctr": draw([0, 0.25, 0.5, 0.5, 1, 1], 0.1, 1),
            "continuation": draw([0, 0.5, 0.75, 1], 0, 1),
            "keywords": [f"q{q}" for q in rng.permutation(queries)[: rng.integers(1, queries + 1)]],
        }
        for number in range(rng.integers(1, most_advertisers + 1))
    ]
    return {
        **ONE_DAY,
        "mechanism": {"kind": mechanism, "reserve": float(rng.choice([0, 0, 0.5, 1]))},
        "users": separable(*visibility)
        if model == "separable"
        else {"model": model, "slots": slots},
        "queries": [
            {"text": f"q{q}", "volume": int(rng.choice([40, 100]))} for q in range(queries)
        ],
        "advertisers": advertisers,
    }


def column(scenario: Mapping[str, Any], key: str) -> Any:
    return np.array([advertiser[key] for advertiser in scenario["advertisers"]])
