"""The Numba decorators that all compiled code uses.

Python calls a `kernel`, and kernels call helpers. Reference counting is off, so compiled code takes
scratch arrays from its caller.

A helper that is called from Python runs as plain Python, which helps in debugging; give it its
records as `array.view(np.recarray)`. One that uses vectors raises an error instead. For that reason
a market is refused under `NUMBA_DISABLE_JIT=1`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature
from numba.core.types import unliteral

from ..core.errors import InputError
from .cache import MachineCodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's reference counting, passing a named tuple of arrays costs nothing. The price is
# that compiled code cannot allocate: its caller hands it scratch arrays.
_FLAGS = {"error_model": "numpy", "_nrt": False}
_HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


# Casts for compiled code. An unsigned index spares the test for counting from the end.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]


def helper(function: Function) -> Function:
    """Compile a function into those that call it. Called from Python, it runs as plain Python."""
    return _as_helper(function)


def allocating(function: Function) -> Function:
    """Make a helper that may allocate arrays. Only callbacks that allocate can call it."""
    return _as_helper(function, _nrt=True)


def inlined(function: Function) -> Function:
    """Make a helper for an inner loop, which is merged into its callers."""
    return _as_helper(function, forceinline=True)


def view(function: Function) -> Function:
    """Make a helper that returns part of an array. Without reference counts, only a macro can."""
    return _as_helper(function, inline="always")


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return _refuse  # type: ignore[return-value]
    return _with_cache(numba.njit(no_cfunc_wrapper=True, **_FLAGS)(function), function)


def callback(function: Callable[..., Any], signature: Any, allocates: bool = False) -> Any:
    """Compile a function that kernels take as an argument, so that one kernel serves them all."""
    if numba.config.DISABLE_JIT:
        _refuse()
    flags = _FLAGS | {"_nrt": allocates}
    compiled = CFunc(function, normalize_signature(signature), {}, flags)
    _with_cache(compiled, function).compile()
    return compiled


def takes_arrays(*dtypes: Any) -> Any:
    """Give the signature of a callback that takes flat arrays of these types and returns an int."""
    return numba.int64(*(numba.from_dtype(np.dtype(each))[::1] for each in dtypes))


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Run it as plain Python. Compiling an entrance to its machine code would take long."""
        return self.py_func(*arguments, **named)

    def get_call_template(self, kinds: Any, named: Any) -> Any:
        """Left alone, Numba compiles a function again for each constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, kinds)), named)


def _as_helper(function: Function, **flags: Any) -> Function:
    compiled = numba.njit(**_FLAGS | flags, **_HELPER)(function)
    if not numba.config.DISABLE_JIT:
        compiled.__class__ = _Helper
    return compiled


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    compiled._cache = cache = MachineCodeCache(function)  # noqa: SLF001 (Numba has no public way)
    compiled.compile = cache.taking_turns(compiled.compile)
    return compiled


def _refuse(*_: Any) -> None:
    raise InputError("Slotmarket runs only as compiled code. Unset NUMBA_DISABLE_JIT.")
