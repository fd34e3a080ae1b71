"""Sorting with no branch to mispredict: the lanes of a vector, and many short lists."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ...mechanisms.arrays import Floats, Integers
from ...mechanisms.compiled import kernel
from ...mechanisms.machine import ones_in
from ...mechanisms.vectors import WIDTH, bits, load, padded

_LANES = range(WIDTH)
_SHORT_LIST = 1000


def best_first(key: Floats, first: Integers) -> Integers:
    """The order of falling keys within lists that begin at `first`, with ties as listed."""
    if (length := np.diff(first)).max() > _SHORT_LIST:
        return np.lexsort((-key, np.repeat(np.arange(len(length)), length)))
    order = np.empty(len(key), np.int64)
    _sort_by_counting(padded(key), first, order)
    return order


@kernel
def _sort_by_counting(key: Floats, first: Integers, order: Integers) -> None:
    """An item's place is the number of better ones."""
    for group in range(len(first) - 1):
        start, end = first[group], first[group + 1]
        for item in range(start, end):
            place = start
            for other in range(start, end, WIDTH):
                keys = load(key, other)
                earlier = (1 << min(max(item - other, 0), WIDTH)) - 1
                better = bits(keys > key[item]) | bits(keys == key[item]) & earlier
                place += ones_in(better & ((1 << min(end - other, WIDTH)) - 1))
            order[place] = item


def _picked(builder: Any, left: Any, right: Any, lanes: Iterable[int]) -> Any:
    """Lanes from `WIDTH` on are those of `right`."""
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), WIDTH)(list(lanes)))


@intrinsic(prefer_literal=True)
def moved(typing_context: Any, vector: Any, by: Any) -> Any:
    """Lane i gets lane i + `by`, or 0 where there is none. `by` is a constant."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    lanes = [i + by.literal_value if i + by.literal_value in _LANES else WIDTH for i in _LANES]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _picked(builder, values[0], values[0].type(None), lanes)

    return vector(vector, by), generate


def _ordered(builder: Any, one: Any, other: Any) -> tuple[Any, Any]:
    is_less = builder.icmp_signed("<", one, other)
    return builder.select(is_less, one, other), builder.select(is_less, other, one)


def _exchanged(builder: Any, vector: Any, distances: Iterable[int]) -> Any:
    """Steps of Batcher's bitonic sort. In each, lanes i and i ^ distance are put in order."""
    for apart in distances:
        partners = _picked(builder, vector, vector, (i ^ apart for i in _LANES))
        lanes = (i + WIDTH * (i < i ^ apart) for i in _LANES)
        vector = _picked(builder, *_ordered(builder, vector, partners), lanes)
    return vector


@intrinsic
def falling(typing_context: Any, vector: Any) -> Any:
    """Whole numbers, the largest first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _exchanged(builder, values[0], (1, 3, 1, 7, 2, 1))

    return vector(vector), generate


@intrinsic
def merged(typing_context: Any, one: Any, other: Any) -> Any:
    """The larger half of two falling vectors, falling."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rising = _picked(builder, values[1], values[1], reversed(_LANES))
        return _exchanged(builder, _ordered(builder, values[0], rising)[1], (4, 2, 1))

    return one(one, one), generate
