"""What a day is worth to an advertiser."""

from typing import Any, Literal

import numpy as np

from ..mechanisms.arrays import Floats

Utility = Literal["clicks", "profit"]

_ROUNDING = 1e-10


def usual_utility(budget: float) -> Utility:
    return "clicks" if budget < np.inf else "profit"


def worth(utility: str, clicks: Any, spend: Any, welfare: Any, budget: float) -> Floats:
    """Clicks, or profit, for days with these totals.

    A day over budget, or for `clicks` a day whose mean price is over value, is worth no more than
    staying out. The survey's −∞ ranks days alike, but would make regret infinite.
    """
    within_budget = spend <= budget * (1 + _ROUNDING)
    if utility == "clicks":
        return np.where(within_budget & (spend <= welfare * (1 + _ROUNDING)), clicks, 0.0)
    return np.where(within_budget, welfare - spend, np.minimum(welfare - spend, 0.0))
