"""The lift that a test reads, and how far that is from the truth.

A lift is the treated arm's rate ÷ the control's − 1. A test's own interval comes from the daily
differences between its arms, by the delta method for a ratio and Student's t.
"""

import numpy as np
import pandas as pd
from scipy import special

from ...mechanisms.arrays import Floats, ratio
from ..results.experiment_overview import ARMS, LEAST_LIFT, ROUNDING, TRUTH, is_clear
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


def lift_and_margin(top: Floats, bottom: Floats, blocks: int | None = None) -> tuple[float, float]:
    """The arrays are (2, days), with control first. The margin is half of the 95% interval."""
    rates = ratio(top.sum(axis=1), bottom.sum(axis=1))
    control, treated = rates.tolist()
    if not abs(control) > ROUNDING * abs(treated):
        return np.nan, np.nan
    errors = (top - rates[:, None] * bottom) / bottom.sum(axis=1, keepdims=True)
    by_day = (errors[1] - errors[0] * treated / control) / abs(control)
    pooled = np.array_split(by_day, min(blocks or len(by_day), len(by_day)))
    _, low, high = mean_and_interval(np.array([block.sum() for block in pooled]) * len(pooled))
    return (treated - control) / abs(control), (high - low) / 2


def read_tests(days: pd.DataFrame, one_market: bool) -> pd.DataFrame:
    """A row for each measure, design and seed, from the days after the warm-up."""
    days, rows = days.assign(surplus=days["welfare"] - days["revenue"]), []
    for (design, seed), own in days.groupby(["design", "seed"], sort=False):
        arms = [own[own["arm"] == arm] for arm in ARMS]
        pairs = min(map(len, arms))  # a switchback's last day may have no partner
        for measure, names in _RATES.items():
            top, bottom = (np.array([arm[name][:pairs] for arm in arms]) for name in names)
            if design == TRUTH:
                lift, margin = lift_and_margin(top, bottom)[0], np.nan
            else:
                lift, margin = lift_and_margin(top, bottom, DESIGNS[str(design)].blocks)
            rows.append((measure, design, seed, lift, lift - margin, lift + margin))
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
        for design, own in of_measure[of_measure["design"] != TRUTH].groupby("design", sort=False):
            lift, low, high, holds = (
                own[name].to_numpy() for name in ("lift", "low", "high", "holds")
            )
            bias = mean_and_interval(lift - launched)
            margin = np.sqrt(np.mean((high - lift) ** 2)) if has_chance else np.nan
            needed = np.ceil(days_measured * (_FOUR_IN_FIVE * margin / to_find) ** 2)
            scores = holds.mean(), np.maximum(needed, _FEWEST_DAYS), _trusted(holds, bias, truth[0])
            rows.append((measure, design, lift.mean(), low.mean(), high.mean(), *bias, *scores))
    columns = ["measure", "design", "lift", "low", "high", "bias", "bias_low", "bias_high"]
    return pd.DataFrame(rows, columns=[*columns, "coverage", "days_needed", "trusted"])


def _trusted(holds: Floats, bias: tuple[float, float, float], truth: float) -> bool:
    """Its intervals miss no more than chance explains, and its bias is unclear or small."""
    if np.isnan(holds).any():
        return False
    chance = special.bdtr(int(holds.sum()), len(holds), 0.95)
    biased = len(holds) > 1 and is_clear(*bias) and abs(bias[0]) > _SMALL_BIAS * abs(truth)
    return bool(chance > 0.05 + ROUNDING and not biased)
