"""Which files a scenario or a result was made from, so that nothing is saved over them."""

import os
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

Inputs = frozenset[str]  # absolute paths; as text, since they travel to workers on other systems

_KEY = "_inputs"
_being_read: ContextVar[set[str] | None] = ContextVar("being_read", default=None)


def remembers_inputs(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """The function's result will know the files that it read, and those behind its arguments."""

    @wraps(function)
    def remembering(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        read = set[str]().union(*map(inputs_of, (*arguments, *keywords.values())))
        outer = _being_read.set(read)
        try:
            return with_inputs(function(*arguments, **keywords), read)
        finally:
            _being_read.reset(outer)
            note_inputs(*read)

    return remembering


def note_inputs(*files: str | os.PathLike[str]) -> None:
    if (read := _being_read.get()) is not None:
        read.update(map(os.path.realpath, files))


def inputs_so_far() -> Inputs:
    """Those of the function under way, if it `remembers_inputs`."""
    return frozenset(_being_read.get() or ())


def inputs_of(made: Any) -> Inputs:
    state = getattr(made, "__dict__", {})
    log = state.get("query_log")  # a scenario names it, and it is read only when that is run
    return state.get(_KEY, frozenset()) | ({str(log)} if isinstance(log, Path) else set())


def with_inputs(made: Made, files: Iterable[str]) -> Made:
    """They are kept as a cached property is, so they are no part of equality or of saved keys."""
    vars(made)[_KEY] = inputs_of(made).union(files)
    return made
