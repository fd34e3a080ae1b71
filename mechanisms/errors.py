"""The project's exceptions, and spelling hints for their messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, option, file or plug-in cannot be used. The message names the place and fix."""


class RunError(RuntimeError):
    """A run of an experiment failed, and not because of its input."""


def suggest(given: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the nearest known name, or all of them when none is near."""
    names = list(known)
    nearest = get_close_matches(given.lower(), names, n=1, cutoff=cutoff)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(names)}."
