"""Means and paired differences over seeds, with Student's t intervals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from ...mechanisms.core.arrays import Floats, ratio

_AS_GOOD_AS_NOTHING = 1e-9


def mean_and_interval(samples: Floats) -> tuple[float, float, float]:
    """The mean and the ends of its 95% interval, which are NaN for a single sample."""
    mean, low, high = map(float, _intervals(samples))
    return mean, low, high


def _intervals(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """Over the first axis."""
    mean, count = samples.mean(axis=0), len(samples)
    if count < 2:
        return mean, mean * np.nan, mean * np.nan
    margin = special.stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count)
    return mean, mean - margin, mean + margin


def paired_columns(numbers: Floats) -> dict[str, Floats]:
    """Each arm against the first. The first two axes of `numbers` are seeds and arms.

    The relative difference is taken seed by seed, so a large market counts as a small one does.
    """
    baseline = numbers[:, :1]
    difference, size = numbers - baseline, np.abs(baseline)
    size = np.where(size > _AS_GOOD_AS_NOTHING * np.abs(numbers), size, 0)
    columns = dict(zip(("mean", "low", "high"), _intervals(numbers), strict=True))
    for name, samples in (("difference", difference), ("relative", ratio(difference, size))):
        columns |= zip((name, f"{name}_low", f"{name}_high"), _intervals(samples), strict=True)
    return columns


def paired_summary(runs: pd.DataFrame, measures: Iterable[str]) -> pd.DataFrame:
    """Each arm against the first. Every arm's rows must list the same seeds in the same order."""
    arms = [rows for _, rows in runs.groupby("arm", sort=False)]
    who = {name: [rows[name].iloc[0] for rows in arms] for name in ("arm", "mechanism")}
    parts = (
        who | {"measure": name} | paired_columns(np.array([own[name] for own in arms], float).T)
        for name in measures
    )
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
