"""The lognormal factor by which one search multiplies a value, read from a table of quantiles.

Its logarithm is held as a *level*: a whole number, to which a doubling adds 2**LEVEL_BITS. A die's
top bits pick one of 1,024 equally likely bands, and the next ones a place within it. Each band has
the mean that the lognormal has there, so the factor's mean is 1, and draws almost never tie.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ...mechanisms.core.arrays import Integers
from ...mechanisms.jit.decorators import inlined

LEVEL_BITS = 28
DIE_BITS = 32

_PLACE_BITS = 22
_BANDS = 1 << DIE_BITS - _PLACE_BITS
_WIDTH_BITS, _WIDTH_SHIFT = 24, 8  # a band is its lowest level, then its width in 256s
_OUTER_WIDTH = 0.92  # in standard deviations; it gives the endless bands their true variance


@lru_cache(maxsize=8)
def bands(sigma: float) -> Integers:
    """Make the table for this sigma. It is empty for 0."""
    if not sigma:
        return np.empty(0, np.int64)
    edges = special.ndtri(np.linspace(0, 1, _BANDS + 1))
    mean = np.diff(special.ndtr(edges - sigma)) * _BANDS
    width = sigma * np.minimum(np.diff(edges), _OUTER_WIDTH)
    lowest = np.log(mean / special.exprel(width))
    levels = np.rint(np.array([lowest, width / 2**_WIDTH_SHIFT]) / np.log(2) * 2**LEVEL_BITS)
    return levels[0].astype(np.int64) << _WIDTH_BITS | levels[1].astype(np.int64)


@inlined
def band_of(die: Any) -> Any:
    return die >> _PLACE_BITS


@inlined
def level_in(band: Any, die: Any) -> Any:
    """Give the level that a die draws in its band. Both may be vectors."""
    width, place = band & (1 << _WIDTH_BITS) - 1, die & (1 << _PLACE_BITS) - 1
    return (band >> _WIDTH_BITS) + (width * place >> _PLACE_BITS - _WIDTH_SHIFT)


@inlined
def factor_at(level: int) -> float:
    return np.exp2(level * 2.0**-LEVEL_BITS)
