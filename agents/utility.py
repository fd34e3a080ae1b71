"""What a day is worth to an advertiser."""

from typing import Any, Literal, NamedTuple

import numpy as np

from ..mechanisms.core.arrays import Floats, ratio

Utility = Literal["clicks", "profit"]

ANY_UNIT = "money"  # what they are all turned into, where they differ

_ROUNDING = 1e-10
_UNITS = {"clicks": "clicks", "profit": "profit", "value": "value"}
_UNITS |= {"target-cpa": "clicks", "target-roas": "value"}


def usual_utility(budget: float) -> Utility:
    return "clicks" if budget < np.inf else "profit"


def unit_of(goal: str) -> str:
    return _UNITS[goal]


class Goal(NamedTuple):
    """What an advertiser wants most of, and what it may spend on that beside its budget.

    The methods take the totals of a day or of several, as numbers or as arrays of alternatives.
    """

    name: str  # a utility, "value" for the most that a budget buys, or a kind of target
    most_per_click: float | None = None
    least_return: float | None = None  # welfare ÷ spend
    # If given, clicks count by their value against this one, as their conversions do.
    usual_value: float = 0.0

    @property
    def has_target(self) -> bool:
        return self.name not in ("clicks", "profit")

    @property
    def return_needed(self) -> float:
        """The least welfare for each unit spent that meets its target; 0 without a target."""
        if self.most_per_click:
            return self.usual_value / self.most_per_click
        return self.least_return or 0.0

    def money_per_unit(self, value: float) -> float:
        """A click counts at its value, so that all goals can be added up."""
        return value if unit_of(self.name) == "clicks" else 1.0

    def worth(self, clicks: Any, spend: Any, welfare: Any, budget: float) -> Floats:
        """Days that spend too much are worth no more than staying out.

        The survey's −∞ ranks days alike, but would make regret infinite.
        """
        gain = self._gain(clicks, spend, welfare)
        within = spend <= self._allowed(clicks, welfare, budget) * (1 + _ROUNDING)
        return np.where(within, gain, np.minimum(gain, 0.0))

    def credit(self, clicks: Any, spend: Any, welfare: Any, budget: float, best: float) -> float:
        """As `worth`, but spending a little too much loses only a little.

        It counts for no more than the `best` within the limits, times the share of its spend that
        they cover. A bidder that steers by a limit is a hair over it half of the time.
        """
        gain, allowed = self._gain(clicks, spend, welfare), self._allowed(clicks, welfare, budget)
        if gain <= 0 or spend <= allowed * (1 + _ROUNDING):
            return float(gain)
        return float(min(gain, best) * ratio(allowed, spend))

    def _gain(self, clicks: Any, spend: Any, welfare: Any) -> Any:
        if self.name == "profit":
            return welfare - spend
        return self._counted(clicks, welfare) if unit_of(self.name) == "clicks" else welfare

    def _counted(self, clicks: Any, welfare: Any) -> Any:
        return welfare / self.usual_value if self.usual_value else clicks

    def _allowed(self, clicks: Any, welfare: Any, budget: float) -> Any:
        if self.name in ("profit", "value"):
            return budget
        if self.most_per_click is not None:
            return np.minimum(self.most_per_click * self._counted(clicks, welfare), budget)
        return np.minimum(welfare / (self.least_return or 1.0), budget)


def worth(utility: str, clicks: Any, spend: Any, welfare: Any, budget: float) -> Floats:
    """Clicks, or profit, for days with these totals."""
    return Goal(utility).worth(clicks, spend, welfare, budget)
