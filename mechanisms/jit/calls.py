"""Calls from compiled code to what it knows only by address: another rule, or a Python object."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


@intrinsic
def floats_at(typing_context: Any, address: Any, count: Any) -> Any:
    """View the floats at an address as an array. `numba.carray` would need reference counting."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        data, size = builder.inttoptr(values[0], array.data.type), values[1].type(8)
        populate_array(array, data, [values[1]], [size], size, meminfo=None)
        return array._getvalue()  # noqa: SLF001 (Numba has no public way)

    return numba.float64[::1](numba.int64, numba.int64), generate


@intrinsic
def call_rule(typing_context: Any, address: Any, entrants: Any, options: Any, page: Any) -> Any:
    """Call the callback at this address, as a kernel calls one that it is given."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rule = ir.FunctionType(values[0].type, [array.type for array in values[1:]])
        return builder.call(builder.inttoptr(values[0], rule.as_pointer()), values[1:])

    return numba.int64(numba.int64, entrants, options, page), generate


@intrinsic
def call_object(typing_context: Any, address: Any, number: Any) -> Any:
    """Call the Python object at this address with an int. Gives its int, or -1 if it raised.

    Numba's object mode would take several times as long. Kernels hold Python's lock throughout.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        argument = python.long_from_longlong(values[1])
        answer = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [argument])
        python.decref(argument)
        result = cgutils.alloca_once_value(builder, values[1].type(-1))
        with builder.if_else(cgutils.is_null(builder, answer)) as (raised, returned):
            with raised:
                python.err_clear()
            with returned:
                builder.store(python.long_as_longlong(answer), result)
                python.decref(answer)
        return builder.load(result)

    return numba.int64(numba.int64, numba.int64), generate
