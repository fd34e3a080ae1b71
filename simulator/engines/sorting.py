"""Moving the lanes of a vector, and sorting them with no branch."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .vectors import WIDTH

_LANES = range(WIDTH)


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


@intrinsic
def largest_of(typing_context: Any, falling: Any, others: Any) -> Any:
    """The larger half of two vectors of whole numbers, falling, by Batcher's bitonic sort."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def ordered(one: Any, other: Any) -> tuple[Any, Any]:
            is_less = builder.icmp_signed("<", one, other)
            return builder.select(is_less, one, other), builder.select(is_less, other, one)

        def exchanged(vector: Any, apart: int, rising: bool) -> Any:
            partners = _picked(builder, vector, vector, (i ^ apart for i in _LANES))
            lanes = (i + WIDTH * ((i > i ^ apart) == rising) for i in _LANES)
            return _picked(builder, *ordered(vector, partners), lanes)

        best, vector = values
        for apart in (1, 3, 1, 7, 2, 1):
            vector = exchanged(vector, apart, rising=True)
        vector = ordered(best, vector)[1]
        for apart in (4, 2, 1):
            vector = exchanged(vector, apart, rising=False)
        return vector

    return falling(falling, falling), generate
