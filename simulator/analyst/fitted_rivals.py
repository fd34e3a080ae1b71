"""Rivals whose prices match a keyword export. They are fitted to it, and were never observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...mechanisms.core.arrays import Flags, Floats
from ...scenarios.tables.planner import Export
from ..reports.wording import count

VISIBILITY = (1, 0.7, 0.49, 0.34)
DAYS_A_MONTH = 365.25 / 12

_USUAL_SPREAD = 5.0  # high ÷ low; real exports have 3 to 7
_USUAL_RANGE = (0.5, 2.5)
_RESERVE_QUANTILE = 0.05
_OUTSIDE_EACH_END = 0.2
_MOST_ABOVE_THE_BEST = 0.15


@dataclass(frozen=True)
class FittedRivals:
    bids: Floats  # (keywords, slots + 1), falling along a row; NaN where there is no such rival
    reserve: float
    typical_high: float
    priced: Flags  # the keywords for which the export gives any bid
    assumptions: list[str]


def significant(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")


def fit_rivals(export: Export) -> FittedRivals:
    """A keyword gets a rival for each slot that its competition fills, and one to set the price.

    Their bids are quantiles of the lognormal whose 20th and 80th percentiles are the low and the
    high bid. The best rival bids above the high one, which therefore does not win the top slot.
    """
    assumptions: list[str] = []
    slots, priced = (
        len(VISIBILITY),
        ~(np.isnan(export.low) & np.isnan(export.high) & np.isnan(export.suggested)),
    )
    competition = export.competition
    if unknown := int(np.isnan(competition).sum()):
        usual = 0.5 if unknown == len(competition) else float(np.nanmedian(competition))
        competition = np.nan_to_num(competition, nan=usual)
        assumptions.append(
            f"Competition is {usual:.0%} on {count(unknown, 'keyword')} with none given."
        )
    filled = np.maximum(np.ceil(competition * slots - 1e-9), priced)
    rivals = (filled + (filled > 0))[:, None]

    low, high = _ranges(export, priced, rivals[:, 0], assumptions)
    reserve = significant(
        float(np.quantile(low[priced] if priced.any() else low, _RESERVE_QUANTILE)), 2
    )
    rank = np.arange(slots + 1)
    spread = high[:, None] * (low / high)[:, None] ** _depth(rank, rivals)
    bids = np.where(
        rank < rivals, np.maximum(np.vectorize(significant)(spread, 4), reserve), np.nan
    )
    assumptions.append(f"The reserve price is {reserve:g}, near the lowest of the low bids.")
    return FittedRivals(bids, reserve, significant(float(np.median(high))), priced, assumptions)


def _depth(rank: Any, rivals: Floats) -> Floats:
    """How far down the logarithm of the range a rival bids: 0 at the high bid, and 1 at the low."""
    above = (rank + 0.5) / np.maximum(rivals, rank + 1)
    above = np.where(rank == 0, np.minimum(above, _MOST_ABOVE_THE_BEST), above)
    return (1 - ndtri(above) / ndtri(_OUTSIDE_EACH_END)) / 2


def _ranges(
    export: Export, priced: Flags, rivals: Floats, assumptions: list[str]
) -> tuple[Floats, Floats]:
    both = export.high / export.low
    spread = _USUAL_SPREAD if np.isnan(both).all() else float(np.nanmedian(both))
    # A suggested bid is made the top slot's price, which is the second rival's bid.
    high = export.suggested * spread ** _depth(1, rivals)
    high = np.where(np.isnan(export.low), high, export.low * spread)
    high = np.where(np.isnan(export.high), high, export.high)
    low = np.where(np.isnan(export.low), high / spread, export.low)
    if partial := int((priced & np.isnan(both)).sum()):
        assumptions.append(
            f"The high bid is {spread:.1f} times the low on "
            f"{count(partial, 'keyword')} with one bid only."
        )
    usual = [float(np.median(end[priced])) for end in (low, high)] if priced.any() else _USUAL_RANGE
    span = f"{usual[0]:.3g} to {usual[1]:.3g}"
    if not priced.any():
        assumptions.insert(
            0,
            f"The export has no bids, so all prices are assumed: {span} a click. "
            "Do not trust any bid or cost.",
        )
    elif not priced.all():
        assumptions.append(
            f"Prices are the median range, {span}, on "
            f"{count(int((~priced).sum()), 'keyword')} with no bids."
        )
    return np.where(priced, low, usual[0]), np.where(priced, high, usual[1])
