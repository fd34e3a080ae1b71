"""One known result, and how to check it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

EXACT = 1e-9


@dataclass(frozen=True)
class Case:
    name: str
    expected: Any  # a text, a number or a list of numbers
    obtain: Callable[[], Any]
    within: float = EXACT  # an absolute tolerance
    bound: Literal["", "≥", "≤"] = ""

    def passes(self, obtained: Any) -> bool:
        if isinstance(self.expected, str):
            return bool(obtained == self.expected)
        if np.shape(obtained) != np.shape(self.expected):
            return False
        error = np.asarray(obtained, float) - self.expected
        beyond = {"": np.abs(error), "≥": -error, "≤": error}[self.bound]
        return bool(np.all(beyond <= self.within))

    def describe_expected(self) -> str:
        tolerance = f" ±{self.within:g}" * (self.within > EXACT)
        return f"{self.bound} {describe(self.expected)}{tolerance}".strip()


def describe(value: Any) -> str:
    if isinstance(value, str):
        return value
    return ", ".join(f"{round(number, 9):z.6g}" for number in np.atleast_1d(value).astype(float))


def theorem(name: str, markets: int, holds: Callable[[int], Any]) -> Case:
    """A claim tried on so many seeded random markets. That is a test of it, not a proof."""

    def obtain() -> str:
        return f"{sum(bool(holds(seed)) for seed in range(markets))} of {markets}"

    return Case(name, f"{markets} of {markets}", obtain)
