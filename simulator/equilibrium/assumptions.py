"""Refuses a market for which an equilibrium or an optimum is not known, and says what it lacks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...mechanisms.core.errors import InputError


class NotKnown(InputError):
    """The market is outside the assumptions under which the answer can be computed."""


def require(holds: Any, need: str) -> None:
    if not np.all(holds):
        raise NotKnown(need)


@contextmanager
def needs_of(what: str) -> Iterator[None]:
    """Make a sentence of what `require` finds missing."""
    try:
        yield
    except NotKnown as need:
        raise NotKnown(f"{what} needs {need}.") from None
