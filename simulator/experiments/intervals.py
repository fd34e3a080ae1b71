"""Means and paired differences over seeds, with Student's t intervals."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats, ratio
from ...mechanisms.core.margins import margin_of
from ..reports.wording import OF_EQUILIBRIUM
from ..results.differences import ROUNDING

_COLUMNS = (
    ("mean", "low", "high"),
    ("difference", "difference_low", "difference_high"),
    ("relative", "relative_low", "relative_high"),
)


def mean_and_interval(samples: Floats) -> tuple[float, float, float]:
    """The mean and the ends of its 95% interval, which are NaN for a single sample."""
    mean = samples.mean()
    low, high = _interval(mean, ((samples - mean) ** 2).sum(), len(samples))
    return float(mean), float(low), float(high)


def _interval(mean: Floats, squared_deviations: Floats, count: int) -> tuple[Floats, Floats]:
    if count < 2:
        return mean * np.nan, mean * np.nan
    margin = margin_of(np.sqrt(squared_deviations / (count - 1) / count), count - 1)
    return mean - margin, mean + margin


class Pairs:
    """Each arm against the first, added up seed by seed so that memory does not grow with them.

    A seed's numbers have an axis for the arms, then one for members, and perhaps more. A later seed
    may list further members, whose numbers in the seeds before were 0.
    """

    def __init__(self) -> None:
        self._seeds = 0
        self._sums: Floats = np.empty(0)
        self._squared_deviations: Floats = np.empty(0)

    def add(self, numbers: Floats) -> None:
        samples = _paired(numbers)
        if self._sums.shape != samples.shape:
            earlier = _paired(np.zeros_like(numbers)) if self._seeds else np.zeros_like(samples)
            grown = np.array([earlier, earlier])
            if self._seeds:
                grown[:, :, :, : self._sums.shape[2]] = self._sums, self._squared_deviations
            self._sums, self._squared_deviations = grown
        if seeds := self._seeds:  # Welford's update
            self._squared_deviations += (samples - self._sums / seeds) ** 2 * (seeds / (seeds + 1))
        self._sums += samples
        self._seeds += 1

    def columns(self) -> dict[str, Floats]:
        means = self._sums / self._seeds
        lows, highs = _interval(means, self._squared_deviations, self._seeds)
        return {
            name: column
            for names, *columns in zip(_COLUMNS, means, lows, highs, strict=True)
            for name, column in zip(names, columns, strict=True)
        }


def _paired(numbers: Floats) -> Floats:
    """Relative differences are taken seed by seed, so a large market counts as a small one does."""
    difference, size = numbers - numbers[0], np.abs(numbers[0])
    size = np.where(size > ROUNDING * np.abs(numbers), size, 0)
    return np.array([numbers, difference, ratio(difference, size)])


def seeds_of(measure: str, measured: int | None) -> slice:
    """Give those that count for a measure, if regret and the gap are `measured` on only so many."""
    return slice(measured if measure in OF_EQUILIBRIUM else None)


def paired_summary(
    runs: pd.DataFrame, measures: Iterable[str], measured: int | None = None
) -> pd.DataFrame:
    """Each arm against the first. Every arm's rows must list the same seeds in the same order."""
    arms = [rows for _, rows in runs.groupby("arm", sort=False)]
    who = {name: [rows[name].iloc[0] for rows in arms] for name in ("arm", "mechanism")}
    parts = []
    for seeds, alike in groupby(measures, lambda name: seeds_of(name, measured)):
        names, pairs = list(alike), Pairs()
        for seed in np.array([rows[names] for rows in arms], float).swapaxes(0, 1)[seeds]:
            pairs.add(seed)
        columns = pairs.columns().items()
        parts += [
            who | {"measure": name} | {key: column[:, place] for key, column in columns}
            for place, name in enumerate(names)
        ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
