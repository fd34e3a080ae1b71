"""The tables of the equilibrium gap, and the figures that are read from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import ratio
from .verdict import Equilibrium

_NUMBERS = ("achieved", "best", "gain", "relative", "best_bid", "weight")
NO_GAPS = pd.DataFrame(
    dict.fromkeys(("advertiser", "utility"), pd.Series(dtype="str"))
    | dict.fromkeys(_NUMBERS, pd.Series(dtype=float))
)


def over_time_table(spans: Sequence[tuple[int, int, int, float]]) -> pd.DataFrame:
    columns = {"first_day": int, "last_day": int, "days": int, "gap": float}
    return pd.DataFrame(spans, columns=list(columns)).astype(columns)


def total_gap(gaps: pd.DataFrame) -> float:
    """In a sample, each row stands for `weight` advertisers."""
    gain, best = (gaps[name].to_numpy() @ gaps["weight"].to_numpy() for name in ("gain", "best"))
    return float(ratio(gain, best, float(gain > 0)))


def with_gap(equilibrium: Equilibrium, gaps: pd.DataFrame, days: int) -> Equilibrium:
    if gaps.empty:
        return equilibrium
    gap, weight = total_gap(gaps), gaps["weight"]
    variance = (weight * (weight - 1) * (gaps["gain"] - gap * gaps["best"]) ** 2).sum()
    # Those who can get nothing at any bid would make the usual advertiser look content.
    active = gaps[(gaps["best"] > 0) | (gaps["gain"] > 0)]
    active = active if len(active) else gaps
    median, ninetieth = np.quantile(
        active["relative"], [0.5, 0.9], weights=active["weight"], method="inverted_cdf"
    )
    worst = active.iloc[int(active["relative"].argmax())]
    return replace(
        equilibrium,
        gap=gap,
        gap_error=float(ratio(np.sqrt(variance), gaps["best"] @ weight, 0.0)),
        gap_median=float(median),
        gap_p90=float(ninetieth),
        gap_worst=float(worst["relative"]),
        gap_worst_advertiser=str(worst["advertiser"]),
        gap_by_utility={str(name): total_gap(rows) for name, rows in gaps.groupby("utility")},
        gap_advertisers=len(gaps),
        gap_days=days,
    )
