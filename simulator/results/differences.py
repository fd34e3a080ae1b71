"""How a paired difference is put to a reader. A row has the columns of a comparison's `summary`."""

from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import ratio
from ..reports.wording import MEAN_OF_RATIOS, Measure, amount, amounts, percent, signed

ROUNDING = 1e-9  # a relative difference this small is none


def is_clear(change: float, low: float, high: float, size: float = 1.0) -> bool:
    """Whether a change is more than rounding in a number of this size, and its interval omits zero.

    One seed gives no interval, and then any such change counts.
    """
    return bool(abs(change) > ROUNDING * abs(size) and not low <= 0 <= high)


def clearly_differs(row: Any) -> bool:
    """Apply `is_clear` to the interval that is shown for a row."""
    kind = "difference" if np.isnan(row.relative) else "relative"
    low, high = getattr(row, f"{kind}_low"), getattr(row, f"{kind}_high")
    return is_clear(row.difference, low, high, row.mean)


def change(row: Any, verb: str) -> str:
    """Like `earns 5.2% less (±1.9)`."""
    if np.isnan(row.relative):
        more, size = row.difference > 0, f"{amount(abs(row.difference))} a day"
        margin = amount(row.difference_high - row.difference)
    else:
        more, size = row.relative > 0, percent(abs(row.relative))
        margin = f"{100 * (row.relative_high - row.relative):.1f}"
    within = "" if np.isnan(row.difference_high) else f"(±{margin})"
    return " ".join(filter(None, (verb, size, "more" if more else "less", within)))


def signed_change(relative: float, high: float) -> str:
    """Like `−5.2% ±1.9`."""
    margin = f" ±{100 * (high - relative):.1f}" * (not np.isnan(high))
    return percent(relative, signed=True) + margin


def paired_cells(measure: Measure, rows: pd.DataFrame) -> list[str]:
    """One measure in each arm: its mean, and under that its difference from the first."""
    marks = [""] * len(rows)
    if measure.is_share:
        changes = [f"{100 * each:+z.1f} pt" for each in rows["difference"]]
        margins = [f"{100 * each:.1f}" for each in rows["difference_high"] - rows["difference"]]
    elif rows["relative"].notna().all() and not measure.near_zero:
        changes = [percent(each, signed=True) for each in rows["relative"]]
        margins = [f"{100 * each:.1f}" for each in rows["relative_high"] - rows["relative"]]
        of_means = ratio(rows["difference"].to_numpy(), abs(rows["mean"].iloc[0]))
        marks = [
            MEAN_OF_RATIOS * (percent(each, signed=True) != shown)
            for each, shown in zip(of_means, changes, strict=True)
        ]
    else:
        changes = signed(rows["difference"])
        margins = amounts(rows["difference_high"] - rows["difference"])
    cells = measure.show_all(rows["mean"])
    for place, (difference, high) in enumerate(rows[["difference", "difference_high"]].to_numpy()):
        if place and not np.isnan(difference):
            cells[place] += f"\n{changes[place]}{marks[place]}"
            cells[place] += f" ±{margins[place]}" * (not np.isnan(high))
    return cells


def with_relative(summary: pd.DataFrame) -> pd.DataFrame:
    """Version 0.1 saved no relative differences. Those of the means stand in for them."""
    if "relative" in summary:
        return summary
    base = (summary["mean"] - summary["difference"]).abs()
    base = base.where(base > ROUNDING * summary["mean"].abs())
    ends = ("", "_low", "_high")
    return summary.assign(**{f"relative{end}": summary[f"difference{end}"] / base for end in ends})
