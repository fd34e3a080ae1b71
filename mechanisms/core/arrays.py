"""Array types, and small helpers that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Records = NDArray[Any]


def group_starts(group: Integers, groups: int) -> Integers:
    """Where each group begins once the items are sorted by group, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(np.bincount(group, minlength=groups)))).astype(np.int64)


def sorted_order(values: NDArray[Any]) -> Integers:
    """A stable argsort of numbers that are 0 or more, several times quicker on millions of them.

    Each index rides in the low bits of its value through NumPy's SIMD sort. Values that differed
    only in those bits are then put right by a sort that is linear on nearly sorted input.
    """
    index_bits = np.uint64((1 << len(values).bit_length()) - 1)
    keys = np.abs(values, dtype=float).view(np.uint64)
    keys &= ~index_bits
    keys |= np.arange(len(values), dtype=np.uint64)
    keys.sort()
    keys &= index_bits
    order = keys.view(np.int64)
    nearly = values[order]
    return order[np.argsort(nearly, kind="stable")] if (nearly[1:] < nearly[:-1]).any() else order


def distinct(values: Floats) -> Floats:
    """Sort and drop repeats. `np.unique` checks for NaNs, which takes longer than the sort."""
    rising = np.sort(values)
    is_new = np.ones(len(rising), bool)
    np.not_equal(rising[1:], rising[:-1], out=is_new[1:])
    return rising[is_new]


def thinned(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Pick at most so many of the values, evenly spread and with both ends."""
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(int)]


def ratio(top: Any, bottom: Any, otherwise: float = np.nan) -> Floats:
    """`top / bottom`, with `otherwise` where there is nothing to divide by."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=result, where=np.asarray(bottom) > 0)
