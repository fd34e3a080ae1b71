"""TOML text as data that is safe to check and to quote in a message."""

import tomllib
from typing import Any

from ...mechanisms.core.errors import InputError
from ..keys.numbers import LONGEST

MOST_DEPTH = 50

_TOO_DEEP = f"is nested more than {MOST_DEPTH} deep. Check its brackets and dots."
_TOO_LONG = f"has a number of more than {LONGEST} digits. Correct it."


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Raises `TOMLDecodeError` for text that is not TOML, and `InputError` for absurd TOML."""
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError(f"{place}: {_TOO_DEEP}") from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(f"{place}: {_TOO_LONG}") from None
    for key, value in data.items():
        _check(value, f"{place}: {key}" if len(data) > 1 else place, 1)
    return data


def _check(value: Any, place: str, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise InputError(f"{place}: {_TOO_DEEP}")
    if isinstance(value, int) and abs(value) >= 10**LONGEST:
        raise InputError(f"{place}: {_TOO_LONG}")
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            _check(inner, place, depth + 1)
