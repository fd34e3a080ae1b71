"""The project's exceptions, and helpers for raising them."""

import math
import sysconfig
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

_FAILED = "failed with"
# What pydantic's words mean for someone who is writing a plug-in.
_PLAINER = {
    "frozen_instance": "a plug-in cannot change itself. A strategy keeps its state in `memory`",
    "non-annotated attribute": "an option needs a type, as in `share: float = 0.5`",
}
_PACKAGES = ("mechanisms", "agents", "scenarios", "simulator")


class InputError(ValueError):
    """A scenario, option, file or plug-in cannot be used. The message names the place and fix."""


class RunError(RuntimeError):
    """A run of an experiment failed, and not because of its input."""


class MissingExtra(InputError, ImportError):
    """An optional part's libraries are not installed."""


class ScenarioWarning(UserWarning):
    """The scenario runs, but perhaps not as it was meant to."""


class RunWarning(ScenarioWarning):
    """Only running the scenario shows it, so a worker must pass it on."""


_said: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


def warn_once(run: Any, message: str) -> None:
    """Give a warning, unless this model or environment has had it."""
    if message not in (said := _said.setdefault(run, set())):
        said.add(message)
        warnings.warn(message, RunWarning, stacklevel=2)


def require_extra(extra: str, what: str, *modules: str) -> None:
    if absent := [module for module in modules if not _is_installed(module)]:
        raise MissingExtra(f'{what} needs {absent[0]}. In the clone, run: pip install ".[{extra}]"')


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def require_number(
    name: str, given: Any, least: float, most: float = math.inf, whole: bool = False
) -> None:
    """Check an argument of a public function. None passes, as it stands for the default."""
    usable = isinstance(given, Integral if whole else Real) and not isinstance(given, bool)
    if given is not None and not (usable and least <= given <= most and given != math.inf):
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(
            f"{name} must be {span}, as a {'whole' if whole else 'finite'} number, not {given!r}."
        )


def suggest(given: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the nearest known name, or all of them when none is near."""
    names = list(known)
    nearest = get_close_matches(given.lower(), names, n=1, cutoff=cutoff)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(names)}."


def blame(error: BaseException, who: str) -> None:
    """Note on a plug-in's own exception whose it is. Commands then report it as bad input."""
    error.add_note(f"{who} {_FAILED} {locate(error)}")


def users_fault(error: BaseException) -> str | None:
    """What to tell the user, if the cause is bad input or a plug-in."""
    if isinstance(error, InputError):
        return str(error)
    return next((note for note in getattr(error, "__notes__", ()) if _FAILED in note), None)


def locate(error: BaseException) -> str:
    """An exception in a sentence, with the last place in the user's own code that it passed."""
    ours = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    ours += [str(Path(__file__).parents[2] / part) for part in _PACKAGES]
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not f.filename.startswith((*ours, "<frozen"))][-1:]
    place = "".join(f" at {Path(frame.filename).name}, line {frame.lineno}" for frame in theirs)
    text = next((plain for sign, plain in _PLAINER.items() if sign in str(error)), str(error))
    return f"{type(error).__name__}{place}: {text.rstrip('.')}."
