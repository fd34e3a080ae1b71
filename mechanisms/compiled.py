"""Numba decorators with a disk cache that notices edits to the helpers a kernel calls.

Numba checks only the file that defines a kernel. Here the cache folder is named by a digest of
that file and of what it imports from our others, so stale machine code is never loaded. Ordinary
classes are left out, since compiled code cannot use them.
"""

import hashlib
import inspect
import re
import sys
import threading
from collections.abc import Callable
from enum import Enum
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(r"^from (\.\S*) import (\([^)]*|.*)", re.MULTILINE)
_choosing_the_cache = threading.RLock()  # the folder is a global of Numba's
# Without Numba's reference counting, passing a named tuple of arrays costs nothing. The price is
# that compiled code cannot allocate: its caller hands it scratch arrays.
_FLAGS = {"error_model": "numpy", "_nrt": False}


# Casts for compiled code. An unsigned index spares the test for counting from the end.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)


def allocating(function: Function) -> Function:
    """A helper that may make arrays. Only callbacks that allocate can call it."""
    flags = {**_FLAGS, "_nrt": True}
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **flags)(function)


def inlined(function: Function) -> Function:
    """A helper for an inner loop, merged into its callers."""
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**flags, **_FLAGS)(function)


def view(function: Function) -> Function:
    """A helper that returns part of an array, which without reference counts only a macro can."""
    return numba.njit(inline="always", **_FLAGS)(function)


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls."""
    return _with_cache(numba.njit, function, no_cfunc_wrapper=True, **_FLAGS)


def callback(function: Callable[..., Any], signature: Any, allocates: bool = False) -> Any:
    """Compile a function that kernels take as an argument, so that one kernel serves them all."""
    flags = {**_FLAGS, "_nrt": allocates}
    return _with_cache(numba.cfunc, function, signature, **flags)


def _with_cache(decorator: Any, function: Any, *signature: Any, **flags: Any) -> Any:
    with _choosing_the_cache:
        return _decorate(decorator, function, *signature, **flags)


def _decorate(decorator: Any, function: Any, *signature: Any, **flags: Any) -> Any:
    chosen_by_user = numba.config.CACHE_DIR
    root = Path(chosen_by_user or platformdirs.user_cache_dir("slotmarket"))
    numba.config.CACHE_DIR = str(root / _digest(function.__module__))
    try:
        return decorator(*signature, cache=True, **flags)(function)
    except RuntimeError:  # no writable folder anywhere: compile in every process
        return decorator(*signature, **flags)(function)
    finally:
        numba.config.CACHE_DIR = chosen_by_user


@cache
def _digest(module_name: str) -> str:
    """Of all that can be built into the module's machine code."""
    parts: dict[str, str] = {}
    waiting = [module_name]
    while waiting:
        if (name := waiting.pop()) in parts:
            continue
        module = sys.modules[name]
        parts[name] = source = Path(inspect.getfile(module)).read_text("utf-8")
        for relative, names in _RELATIVE_IMPORT.findall(source):
            for imported in re.findall(r"\w+", names):
                used = getattr(module, imported, None)
                if isinstance(used, int | float | str):
                    parts[f"{name}:{imported}"] = repr(used)
                elif not isinstance(used, type) or issubclass(used, tuple | Enum):
                    waiting.append(resolve_name(relative, module.__package__))
    return hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()[:16]
