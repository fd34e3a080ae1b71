"""The lift that a test reads, and how far that is from the truth.

A lift is the treated arm's rate ÷ the control's − 1. A test's own interval comes from the daily
differences between its arms, or from the scatter of its cells, by the delta method for a ratio and
Student's t.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...mechanisms.core.arrays import Floats, ratio
from ...mechanisms.core.margins import margin_of
from ..results.differences import ROUNDING, is_clear
from ..results.experiment_overview import ARMS, LEAST_LIFT, TRUTH
from .designs import DESIGNS
from .intervals import mean_and_interval

# Each measure is one total ÷ another.
_RATES = {
    "revenue": ("revenue", "searches"),
    "surplus": ("surplus", "searches"),
    "welfare": ("welfare", "searches"),
    "clicks": ("clicks", "searches"),
    "impressions": ("impressions", "searches"),
    "price_per_click": ("revenue", "clicks"),
}
_SMALL_BIAS = 0.1  # of the true lift
_FOUR_IN_FIVE = 1 + special.ndtri(0.8) / special.ndtri(0.975)  # margins that a lift must exceed
_FEWEST_DAYS = 7


def lift_by_days(top: Floats, bottom: Floats) -> tuple[float, float]:
    """The lift, and half of its 95% interval. The arrays are (2, days), with control first."""
    rates = ratio(top.sum(axis=1), bottom.sum(axis=1))
    control, treated = rates.tolist()
    if np.isnan(lift := _lift(control, treated)):
        return np.nan, np.nan
    errors = (top - rates[:, None] * bottom) / bottom.mean(axis=1, keepdims=True)
    _, low, high = mean_and_interval((errors[1] - errors[0] * treated / control) / abs(control))
    return lift, (high - low) / 2


def lift_by_cells(top: Sequence[Floats], bottom: Sequence[Floats]) -> tuple[float, float]:
    """The same from each arm's totals by cell.

    An arm may have a single cell, so the arms pool their scatter. Its variance is taken to be in
    proportion to the arm's rate, as a count's is.
    """
    control, treated = rates = [float(ratio(top[arm].sum(), bottom[arm].sum())) for arm in (0, 1)]
    if np.isnan(lift := _lift(control, treated)):
        return np.nan, np.nan
    scatter = 0.0
    for totals, among, rate in zip(top, bottom, rates, strict=True):
        scatter += float(
            ratio((((totals - rate * among) / among.mean()) ** 2).sum(), abs(rate), 0.0)
        )
    freedom, times = len(top[0]) + len(top[1]) - 2, abs(treated / control)
    variance = scatter / freedom / abs(control) * (times**2 / len(top[0]) + times / len(top[1]))
    return lift, float(margin_of(np.sqrt(variance), freedom))


def _lift(control: float, treated: float) -> float:
    return (treated - control) / abs(control) if abs(control) > ROUNDING * abs(treated) else np.nan


def _read(design: str, days: pd.DataFrame) -> Iterator[tuple[str, float, float]]:
    """Each measure's lift and margin in one test."""
    arms = [days[days["arm"] == arm] for arm in ARMS]
    if by_cell := design != TRUTH and DESIGNS[design].by_cell:
        arms = [arm.groupby("cell").sum(numeric_only=True) for arm in arms]
    else:
        pairs = min(map(len, arms))  # a switchback's last day may have no partner
        arms = [arm[:pairs] for arm in arms]
    for measure, names in _RATES.items():
        top, bottom = ([arm[name].to_numpy() for arm in arms] for name in names)
        if by_cell:
            yield measure, *lift_by_cells(top, bottom)
        else:
            lift, margin = lift_by_days(np.array(top), np.array(bottom))
            yield measure, lift, np.nan if design == TRUTH else margin


def read_tests(days: pd.DataFrame, one_market: bool) -> pd.DataFrame:
    """A row for each measure, design and seed, from the days after the warm-up."""
    days = days.assign(surplus=days["welfare"] - days["revenue"])
    rows = [
        (measure, design, seed, lift, lift - margin, lift + margin)
        for (design, seed), test in days.groupby(["design", "seed"], sort=False)
        for measure, lift, margin in _read(str(design), test)
    ]
    rows.sort(key=lambda row: list(_RATES).index(row[0]))
    runs = pd.DataFrame(rows, columns=["measure", "design", "seed", "lift", "low", "high"])
    launched = runs["lift"].where(runs["design"] == TRUTH)
    same_market = [runs[key] for key in (["measure"] if one_market else ["measure", "seed"])]
    truth = launched.groupby(same_market).transform("mean")
    holds = (runs["low"] - ROUNDING <= truth) & (truth <= runs["high"] + ROUNDING)
    known = runs["low"].notna() & truth.notna()
    return runs.assign(truth=truth, holds=holds.astype(float).where(known))


def score_designs(runs: pd.DataFrame, days_measured: int, has_chance: bool) -> pd.DataFrame:
    """A row for each measure and design. The truth's interval is over the seeds."""
    rows = []
    for measure, of_measure in runs.groupby("measure", sort=False):
        launched = of_measure["lift"][of_measure["design"] == TRUTH].to_numpy()
        truth = mean_and_interval(launched)
        rows.append((measure, TRUTH, *truth, *[np.nan] * 5, False))
        to_find = abs(truth[0]) if is_clear(*truth) else LEAST_LIFT
        for design, tests in of_measure[of_measure["design"] != TRUTH].groupby(
            "design", sort=False
        ):
            lift, low, high, holds = (
                tests[name].to_numpy() for name in ("lift", "low", "high", "holds")
            )
            bias = mean_and_interval(lift - launched)
            margin = np.sqrt(np.mean((high - lift) ** 2)) if has_chance else np.nan
            needed = np.ceil(days_measured * (_FOUR_IN_FIVE * margin / to_find) ** 2)
            scores = holds.mean(), np.maximum(needed, _FEWEST_DAYS), _trusted(holds, bias, truth[0])
            rows.append((measure, design, lift.mean(), low.mean(), high.mean(), *bias, *scores))
    columns = ["measure", "design", "lift", "low", "high", "bias", "bias_low", "bias_high"]
    return pd.DataFrame(rows, columns=[*columns, "coverage", "days_needed", "trusted"])


def _trusted(holds: Floats, bias: tuple[float, float, float], truth: float) -> bool:
    """Its bias is unclear or small, and its intervals hold nine times in ten.

    Eight will do where the seeds are so few that chance explains it.
    """
    if np.isnan(holds).any():
        return False
    by_chance = special.bdtr(int(holds.sum()), len(holds), 0.95) > 0.05
    biased = len(holds) > 1 and is_clear(*bias) and abs(bias[0]) > _SMALL_BIAS * abs(truth)
    return bool(holds.mean() >= (0.8 if by_chance else 0.9) and not biased)
