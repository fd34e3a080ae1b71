"""The Numba decorators that all compiled code uses."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature
from numba.core.types import unliteral

from .cache import MachineCodeCache
from .pipeline import HELPER_PIPELINE, KERNEL_PIPELINE
from .struct_args import bundled

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's reference counting, passing a named tuple of arrays costs nothing. The price is
# that compiled code cannot allocate: its caller hands it scratch arrays.
_FLAGS = {"error_model": "numpy", "_nrt": False}
_KERNEL = {"no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE}
_HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": HELPER_PIPELINE}


# Casts for compiled code. An unsigned index spares the test for counting from the end.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _compiled_helper(function)


def allocating(function: Function) -> Function:
    """A helper that may make arrays. Only callbacks that allocate can call it."""
    return _compiled_helper(function, _nrt=True)


def inlined(function: Function) -> Function:
    """A helper for an inner loop, merged into its callers."""
    return _compiled_helper(function, forceinline=True)


def view(function: Function) -> Function:
    """A helper that returns part of an array, which without reference counts only a macro can."""
    return numba.njit(inline="always", **_FLAGS)(function)


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls."""
    compiled = _with_cache(numba.njit(**_FLAGS, **_KERNEL)(function), function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*map(bundled, arguments))

    call.compiled = compiled  # type: ignore[attr-defined]
    return call  # type: ignore[return-value]


def callback(function: Callable[..., Any], signature: Any, allocates: bool = False) -> Any:
    """Compile a function that kernels take as an argument, so that one kernel serves them all."""
    flags = _FLAGS | {"_nrt": allocates}
    compiled = CFunc(function, normalize_signature(signature), {}, flags, KERNEL_PIPELINE)
    _with_cache(compiled, function).compile()
    return compiled


def _compiled_helper(function: Function, **flags: bool) -> Function:
    """Left alone, Numba compiles a function again for each constant that it is called with."""
    compiled = numba.njit(**_FLAGS | flags, **_HELPER)(function)
    find = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: find(tuple(map(unliteral, kinds)), named)
    return compiled


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    compiled._cache = cache = MachineCodeCache(function)  # noqa: SLF001 (Numba has no public way)
    compiled.compile = cache.taking_turns(compiled.compile)
    return compiled
