"""What an interval shows: a difference, that there is none to speak of, or too little to tell."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from scipy import special

from ...mechanisms.core.arrays import Flags, Floats, ratio
from ...mechanisms.core.margins import margin_of
from .checks import draws_markets
from .differences import ROUNDING, is_clear

SMALL = 0.01  # a relative difference up to this is none to speak of
NO_DIFFERENCE = f"no difference larger than {SMALL:.0%}"

Shown = Literal["clear", "small", "open"]

_FALSE_SHARE = 0.05
_ONE_SIDED, _TWO_SIDED = 0.84, 1.28  # standard errors to spare, to succeed four times in five


def shown_by(change: float, low: float, high: float) -> Shown:
    """The three are relative. Without an interval, the change is taken as it is."""
    if is_clear(change, low, high):
        return "clear"
    return "open" if max(-low, high) > SMALL else "small"


def too_few(scenario: Mapping[str, Any]) -> str:
    return f"too few {'markets' if draws_markets(scenario) else 'seeds'} to tell"


def seeds_to_settle(change: float, margin: float, seeds: int) -> int:
    """Estimate how many would close an open question four times in five, if it is as it seems.

    An interval narrower than `SMALL` closes any, as it cannot both hold 0 and reach that far.
    """
    deviation = margin / margin_of(1.0, seeds - 1) * math.sqrt(seeds)
    reach, size = margin_of(1.0, math.inf), abs(change)
    ways = (reach + _ONE_SIDED, size), (reach + _TWO_SIDED, SMALL - size), (reach, SMALL / 2)
    errors = min(needed / room for needed, room in ways if room > 0)  # in a unit of difference
    needed = max((errors * deviation) ** 2 + 2, seeds + 1)  # Student's t takes about two more
    step = 10 ** max(len(str(int(needed))) - 2, 0)
    return int(math.ceil(needed / step) * step)


def clear_among(changes: Floats, margins: Floats, sizes: Floats, seeds: int) -> Flags:
    """Say which of many changes are clear, so that about one in twenty of those is chance at most.

    By their own intervals, one in twenty of all would be. This is Benjamini and Hochberg's rule.
    """
    moved: Flags = np.abs(changes) > ROUNDING * np.abs(sizes)
    if seeds < 2:
        return moved
    errors = ratio(np.abs(changes), margins / margin_of(1.0, seeds - 1), np.inf)
    chance = 2 * special.stdtr(seeds - 1, -errors)
    rising = np.sort(chance[moved])
    passing = rising[rising <= _FALSE_SHARE * np.arange(1, len(rising) + 1) / max(len(rising), 1)]
    return moved & (chance <= passing.max(initial=-1))
