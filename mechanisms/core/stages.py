"""Tells a front end what a long wait is for. With nobody listening, it does nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Stage(NamedTuple):
    name: str
    seconds: float | None = None  # roughly how long it takes, in all
    bar: str = ""  # what its progress is measured in, if it has a bar


COMPILING = Stage("Compiling, which only a first run needs", 20)

Listener = Callable[[Stage | None], None]  # gets the innermost stage, or None once all have ended

_listeners: list[Listener] = []
_stages: list[Stage] = []
_done: dict[Stage, float] = {}
_so_far: dict[Stage, str] = {}


@contextmanager
def during(stage: Stage) -> Iterator[None]:
    _stages.append(stage)
    _tell()
    try:
        yield
    finally:
        _stages.remove(stage)
        _done.pop(stage, None)
        _so_far.pop(stage, None)
        _tell()


def advance(what: str, share: float) -> None:
    """Move the innermost stage's bar to this share, if that is what it measures."""
    if _stages and _stages[-1].bar == what:
        _done[_stages[-1]] = share


def share_done(stage: Stage) -> float:
    return _done.get(stage, 0.0)


def tell_so_far(finding: str) -> None:
    """Give what the work has found so far. It lasts as long as the outermost stage."""
    if _stages:
        _so_far[_stages[0]] = finding


def found_so_far() -> str:
    return "".join(_so_far.copy().values())  # the front end reads it from another thread


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _tell() -> None:
    for listener in _listeners:
        listener(_stages[-1] if _stages else None)
