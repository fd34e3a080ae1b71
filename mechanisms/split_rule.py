"""One compiled rule made of two, for a market whose searches are dealt between mechanisms.

Its options say where the second rule's matches begin, and then where each rule is in memory. So it
is compiled once, whichever two it calls.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .base import Rules
from .core.arrays import Floats, Records
from .jit.decorators import signed

_RULE, _OPTIONS, _COUNT, _SLOTS, _FIELDS = range(5)


def options_for(first: Rules, second: Rules) -> Floats:
    """Both must be kept for as long as the options are."""
    places = [
        (own.auction.address, own.options.ctypes.data, len(own.options), len(own.market.visibility))
        for own in (first, second)
    ]
    return np.array([len(first.market.bid), *places[0], *places[1]], float)


def either(entrants: Records, options: Floats, page: Records) -> int:
    if not len(entrants):
        return 0
    own = options[1 + _FIELDS * (entrants[0].match >= options[0]) :]
    its_options = _floats_at(signed(own[_OPTIONS]), signed(own[_COUNT]))
    return _call(signed(own[_RULE]), entrants, its_options, page[: signed(own[_SLOTS])])


@intrinsic
def _floats_at(typing_context: Any, address: Any, count: Any) -> Any:
    """As `numba.carray`, which needs reference counting. A rule may write to its options."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        data, size = builder.inttoptr(values[0], array.data.type), values[1].type(8)
        populate_array(array, data, [values[1]], [size], size, meminfo=None)
        return array._getvalue()  # noqa: SLF001 (Numba has no public way)

    return numba.float64[::1](numba.int64, numba.int64), generate


@intrinsic
def _call(typing_context: Any, address: Any, entrants: Any, options: Any, page: Any) -> Any:
    """Call the callback at this address, as a kernel calls one that it is given."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rule = ir.FunctionType(values[0].type, [array.type for array in values[1:]])
        return builder.call(builder.inttoptr(values[0], rule.as_pointer()), values[1:])

    return numba.int64(numba.int64, entrants, options, page), generate
