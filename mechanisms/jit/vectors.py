"""Several numbers at once, for compiled code. LLVM uses the widest instructions that there are.

A vector takes the operators + - * / & | ^ << >> and comparisons, lane by lane. A plain number on
the other side stands for itself in every lane, and is converted to the vector's type. `where`,
`larger`, `smaller` and `viewed` also work on plain numbers. Nothing checks bounds, so pad arrays.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .decorators import inlined

Vector = Any
WIDTH = 8

_LINE_BYTES = 64
_INDEX = ir.IntType(32)
# Each operator's instruction for floats, and for signed and unsigned whole numbers.
_ARITHMETIC = {
    operator.add: ("fadd", "add", "add"),
    operator.sub: ("fsub", "sub", "sub"),
    operator.mul: ("fmul", "mul", "mul"),
    operator.truediv: ("fdiv", None, None),
    operator.and_: (None, "and_", "and_"),
    operator.or_: (None, "or_", "or_"),
    operator.xor: (None, "xor", "xor"),
    operator.lshift: (None, "shl", "shl"),
    operator.rshift: (None, "ashr", "lshr"),
}
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, lane: Any, width: int = WIDTH) -> None:
        self.lane, self.width = lane, width
        super().__init__(f"vector({lane}, {width})")

    def of(self, lane: Any) -> "_Vector":
        return _Vector(lane, self.width)


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        lane = manager.lookup(vector.lane).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.width))


def _shared_type(*kinds: Any) -> Any:
    """Give the type of the vectors among these, or else of the first."""
    return next((kind for kind in kinds if isinstance(kind, _Vector)), types.unliteral(kinds[0]))


def picked(builder: Any, left: Any, right: Any, lanes: Iterable[int]) -> Any:
    """Generate the code that picks these lanes. Those of `right` follow those of `left`."""
    places = list(lanes)
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(places))(places))


def _as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector, found = _shared_type(*kinds), []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _Vector):
            value = context.cast(builder, value, kind, _lane_of(vector))
        if isinstance(vector, _Vector) and kind != vector:
            blank = context.get_value_type(vector)(ir.Undefined)
            first = builder.insert_element(blank, value, _INDEX(0))
            value = picked(builder, first, blank, [0] * vector.width)
        found.append(value)
    return found


def _lane_of(kind: Any) -> Any:
    return kind.lane if isinstance(kind, _Vector) else kind


def _by_kind(vector: Any, choices: Any) -> Any:
    if isinstance(_lane_of(vector), types.Float):
        return choices[0]
    return choices[1 if getattr(_lane_of(vector), "signed", False) else 2]


def _compare(builder: Any, vector: _Vector, sign: str, left: Any, right: Any) -> Any:
    name = _by_kind(vector, ("fcmp_ordered", "icmp_signed", "icmp_unsigned"))
    return getattr(builder, name)(sign, left, right)


def _define(operation: Callable[..., Any]) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            vector = _shared_type(*kinds)
            if not isinstance(vector, _Vector):
                return None
            return (vector.of(types.boolean) if operation in _COMPARISONS else vector)(*kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _shared_type(*signature.args)
        pair = _as_vectors(context, builder, signature.args, values)
        if operation in _COMPARISONS:
            return _compare(builder, vector, _COMPARISONS[operation], *pair)
        return getattr(builder, _by_kind(vector, _ARITHMETIC[operation]))(*pair)

    infer_global(operation)(Typing)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *kinds)(generate)


for _operation in (*_ARITHMETIC, *_COMPARISONS):
    _define(_operation)


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: _Vector) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    first = builder.gep(array.data, [context.cast(builder, values[1], kinds[1], numba.intp)])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, first: Any) -> Any:
    """The numbers of a contiguous array from this place on, counted as if it were flat."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, signature.return_type)
        return builder.load(address, align=1)

    return _Vector(array.dtype)(array, first), generate


@intrinsic
def store(typing_context: Any, array: Any, first: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature.args, values, vector), 1)
        return context.get_dummy_value()

    return numba.void(array, first, vector.of(array.dtype)), generate


@intrinsic
def gather(typing_context: Any, array: Any, places: Any) -> Any:
    """The numbers of a contiguous array at a vector of places."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        found = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane in map(_INDEX, range(places.width)):
            number = builder.load(builder.gep(data, [builder.extract_element(values[1], lane)]))
            found = builder.insert_element(found, number, lane)
        return found

    return places.of(array.dtype)(array, places), generate


@inlined
def add_to(array: Any, first: int, vector: Vector) -> None:
    store(array, first, load(array, first) + vector)


@intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = _as_vectors(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *pair)

    return _shared_type(chosen, otherwise)(mask, chosen, otherwise), generate


def _extreme(sign: str) -> Any:
    @intrinsic
    def extreme(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = _as_vectors(context, builder, signature.args, values)
            return builder.select(_compare(builder, signature.return_type, sign, *pair), *pair)

        return _shared_type(left, right)(left, right), generate

    return extreme


larger, smaller = _extreme(">"), _extreme("<")


@intrinsic
def viewed(typing_context: Any, value: Any, dtype: Any) -> Any:
    """Read the same bits as another type of the same size."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    lane = dtype.instance_type
    return (value.of(lane) if isinstance(value, _Vector) else lane)(value, dtype), generate


@intrinsic
def converted(typing_context: Any, vector: Any, dtype: Any) -> Any:
    """Turn floats into signed whole numbers, rounding toward zero, or the other way."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = getattr(builder, _by_kind(vector, ("fptosi", "sitofp", None)))
        return convert(values[0], context.get_value_type(signature.return_type))

    return vector.of(dtype.instance_type)(vector, dtype), generate


@intrinsic
def bits(typing_context: Any, mask: Any) -> Any:
    """Bit i is lane i of a comparison."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), cgutils.intp_t)

    return numba.intp(mask.of(types.boolean)), generate


@intrinsic
def first_half(typing_context: Any, vector: Any) -> Any:
    """A narrower vector, which on most processors halves the work."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return picked(builder, values[0], values[0], range(vector.width // 2))

    return _Vector(vector.lane, vector.width // 2)(vector), generate


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """An array that starts on a cache line, so that no vector in it straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % _LINE_BYTES :][:size].view(dtype).reshape(shape)


def padded(array: Any, filling: Any = 0) -> Any:
    return np.append(array, np.full(WIDTH, filling, array.dtype))
