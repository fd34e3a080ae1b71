"""Processor instructions that Numba has no name for. LLVM provides them on any machine."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

LANES = 4

trailing_zeros = numbers.trailing_zeros  # the place of a number's lowest bit that is set

_INT = ir.IntType(32)


def _row_address(context: Any, builder: Any, types: Any, values: Any) -> Any:
    """The address of `array[row]`, given the types and values of that pair."""
    array = context.make_array(types[0])(context, builder, values[0])
    row = context.cast(builder, values[1], types[1], numba.intp)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    return builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])


@intrinsic
def prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    """Start loading `array[row]`, which will soon be needed. It changes no result."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature.args, values)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # to read, keep close, data
        return context.get_dummy_value()

    return numba.void(array, row), generate


@intrinsic
def ones_in(typing_context: Any, number: Any) -> Any:
    """How many of its bits are set."""
    return number(number), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def lanes_below(typing_context: Any, left: Any, row: Any, right: Any, right_row: Any) -> Any:
    """Bit i says whether `left[row, i] < right[right_row, i]`, for rows of four uint32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(_INT, LANES)
        rows = []
        for pair in (slice(0, 2), slice(2, 4)):
            address = _row_address(context, builder, signature.args[pair], values[pair])
            rows.append(builder.load(builder.bitcast(address, vector.as_pointer()), align=4))
        bits = builder.bitcast(builder.icmp_unsigned("<", *rows), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return numba.int64(left, row, right, right_row), generate
