"""The small markets of the theory, as scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..running import run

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


def table_one(budget_rule: str, strategy: Any, days: int, budget: float = 1, **own: Any) -> Data:
    """The advertiser "me", facing the landscape in Table 1 of the survey."""
    rivals = [{"name": f"rival {bid}", "bid": bid} for bid in (2.6, 2.0, 1.6, 0.5)]
    me = {"name": "me", "value": 10, "budget": budget, "strategy": strategy, **own}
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


def column(scenario: Mapping[str, Any], key: str) -> Any:
    return np.array([advertiser[key] for advertiser in scenario["advertisers"]])
