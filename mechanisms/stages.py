"""Tells a front end what a long wait is for. With nobody listening, it does nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str | None], None]  # gets the innermost stage, or None once all have ended

_listeners: list[Listener] = []
_stages: list[str] = []


@contextmanager
def stage(name: str) -> Iterator[None]:
    _stages.append(name)
    _tell()
    try:
        yield
    finally:
        _stages.remove(name)
        _tell()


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
