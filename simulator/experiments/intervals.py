"""Means and paired differences over seeds, with Student's t intervals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from ...mechanisms.arrays import Floats


def mean_and_interval(samples: Floats) -> tuple[float, float, float]:
    """The mean and the ends of its 95% interval, which are NaN for a single sample."""
    mean, count = float(samples.mean()), len(samples)
    if count < 2:
        return mean, np.nan, np.nan
    margin = float(special.stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
    return mean, mean - margin, mean + margin


def paired_summary(runs: pd.DataFrame, measures: Iterable[str]) -> pd.DataFrame:
    """Each arm against the first. Every arm's rows must list the same seeds in the same order."""
    arms = [rows for _, rows in runs.groupby("arm", sort=False)]
    records = []
    for measure in measures:
        baseline = arms[0][measure].to_numpy(float)
        for rows in arms:
            own = rows[measure].to_numpy(float)
            who = rows["arm"].iloc[0], rows["mechanism"].iloc[0], measure
            records.append((*who, *mean_and_interval(own), *mean_and_interval(own - baseline)))
    columns = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
    return pd.DataFrame(records, columns=["arm", "mechanism", "measure", *columns])
