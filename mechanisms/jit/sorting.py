"""Sorting with no branch to mispredict: the lanes of a vector, by a network of exchanges."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from .vectors import WIDTH, picked

# Where each rank is kept while sorting. Neighbours meet most often, so they are in different
# halves: where a vector takes two registers, that needs no shuffle.
_LANE_OF = (0, 4, 1, 5, 2, 6, 3, 7)
_RANK_IN = tuple(map(_LANE_OF.index, range(WIDTH)))


@intrinsic(prefer_literal=True)
def moved(typing_context: Any, vector: Any, by: Any) -> Any:
    """Lane i gets lane i + `by`, or 0 where there is none. `by` is a constant."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    every, step = range(vector.width), by.literal_value
    lanes = [i + step if i + step in every else vector.width for i in every]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return picked(builder, values[0], values[0].type(None), lanes)

    return vector(vector, by), generate


def _ordered(builder: Any, one: Any, other: Any) -> list[Any]:
    """The smaller and the larger. Marks are in the same order read as floats, which is quicker."""
    floats, found = ir.VectorType(ir.DoubleType(), WIDTH), []
    pair = [builder.bitcast(each, floats) for each in (one, other)]
    kind = ir.FunctionType(floats, [floats, floats])
    for name in ("minnum", "maxnum"):
        extreme = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        found.append(builder.bitcast(builder.call(extreme, pair, fastmath=["nnan"]), one.type))
    return found


def _partners(builder: Any, vector: Any, apart: int) -> Any:
    return picked(builder, vector, vector, (_LANE_OF[rank ^ apart] for rank in _RANK_IN))


def _exchanged(builder: Any, vector: Any, distances: Iterable[int]) -> Any:
    """Steps of Batcher's bitonic sort. In each, ranks i and i ^ distance are put in order."""
    for apart in distances:
        lanes = (lane + WIDTH * (rank < rank ^ apart) for lane, rank in enumerate(_RANK_IN))
        pair = _ordered(builder, vector, _partners(builder, vector, apart))
        vector = picked(builder, pair[0], pair[1], lanes)
    return vector


@intrinsic
def ranked(typing_context: Any, marks: Any) -> Any:
    """Sorts whole numbers from 0 to 2**62, into a form for `merged` and `falling`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _exchanged(builder, values[0], (1, 3, 1, 7, 2, 1))

    return marks(marks), generate


@intrinsic
def merged(typing_context: Any, one: Any, other: Any) -> Any:
    """The larger half of two ranked vectors, ranked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, best = _ordered(builder, values[0], _partners(builder, values[1], WIDTH - 1))
        return _exchanged(builder, best, (4, 2, 1))

    return one(one, one), generate


@intrinsic
def falling(typing_context: Any, vector: Any) -> Any:
    """A ranked vector with the largest first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return picked(builder, values[0], values[0], _LANE_OF)

    return vector(vector), generate
