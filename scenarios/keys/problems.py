"""Turns validation failures into messages that name the place and the fix."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...mechanisms.core.errors import InputError, ScenarioWarning, suggest
from ..keywords.matching import QueryIndex
from .schema import Scenario

_TOP_LEVEL = Scenario.model_fields.keys() - {"name", "match", "seed", "strategy", "queries"}
_MOST_SHOWN = 5
_NAME_KEY = {"advertisers": "name", "queries": "text", "arms": "name", "click_rates": "ad"}
_NAME_KEY |= {"platforms": "name"}
_WORDING = {
    "missing": "is missing. Add it",
    "greater_than_equal": "must be at least {ge:g}",
    "greater_than": "must be above {gt:g}",
    "less_than_equal": "must be at most {le:g}",
    "less_than": "must be below {lt:g}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in [brackets]",
    "tuple_type": "must be a list in [brackets]",
    "model_type": "must be a table of keys",
    "frozen_instance": "cannot be set by the class. Declare it as a field, with no __init__",
    "literal_error": "must be {expected}",
}

# Where the rows of a section came from: for each row, its place by key, with "" for any other key.
Origins = Mapping[str, Sequence[Mapping[str, str]]]


def warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=2)


@contextmanager
def given_already() -> Iterator[None]:
    """Drop a scenario's warnings, where it is being set up for the second time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)
        yield


def some_of(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name) for name in names[:_MOST_SHOWN])
    return shown + (f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else "")


def unmatched_keywords(index: QueryIndex, keywords: Iterable[str]) -> str:
    """What to say of the keywords that match no query; empty if there are none."""
    distinct = list(dict.fromkeys(keywords))
    if not (idle := index.unmatched(distinct)):
        return ""
    among = (
        f"{len(idle):,} of the {len(distinct):,} keywords" if len(distinct) > 1 else "the keyword"
    )
    said = f"No query matches {among}: {some_of(idle)}."
    if near := index.near_miss(idle):
        said += f" {near[0]!r} nearly matches {near[1]!r}: add that spelling if it is meant."
    return said


def explain(
    failure: ValidationError, data: Mapping[str, Any], source: str, origins: Origins
) -> InputError:
    errors = failure.errors()
    # A list whose entries were refused is reported as too short as well.
    errors = [
        error for error in errors if error["type"] != "too_short" or not error["input"]
    ] or errors
    lines = [
        f"{_place(error['loc'], data, source, origins)}: {_problem(error)}"
        for error in errors[:_MOST_SHOWN]
    ]
    if len(errors) > _MOST_SHOWN:
        lines.append(f"... and {len(errors) - _MOST_SHOWN:,} more.")
    return InputError("\n".join(lines))


def _place(
    location: Sequence[int | str], data: Mapping[str, Any], source: str, origins: Origins
) -> str:
    path = [step for step in location if step not in ("<list>", "<table>", "<one>", "[key]")]
    if len(path) > 1 and path[0] in _NAME_KEY and isinstance(path[1], int):
        section, index = str(path[0]), path[1]
        if section in origins:
            places = origins[section][index]
            source = places.get(str(path[-1]), places[""])
        rows = data[section]
        row = rows[index] if isinstance(rows, Sequence) else None
        name = row.get(_NAME_KEY[section]) if isinstance(row, Mapping) else None
        usable = isinstance(name, str) and name.strip() and name.isprintable()
        path[1] = str(name) if usable else f"(entry {index + 1})"
    steps = [f"(item {step + 1})" if isinstance(step, int) else step for step in path]
    return f"{source}: {'.'.join(steps)}" if steps else source


def _quoted(given: Any) -> str:
    try:
        return repr(given)[:60]
    except (ValueError, RecursionError):  # thousands of digits, or of brackets
        return "something so long"


def _problem(error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if (
        error["msg"].startswith("unknown key")
        and len(error["loc"]) > 1
        and error["loc"][-1] in _TOP_LEVEL
    ):
        return "is a top-level key. Move it above the first [table] or [[block]]."
    if kind == "key_error":
        return error["msg"]
    if kind == "value_error":
        return f"{context['error']}."
    if kind not in _WORDING:
        return f"{error['msg']}."
    wording = _WORDING[kind].format(**context)
    if kind in ("missing", "frozen_instance"):
        return f"{wording}."
    message = f"{wording}, not {_quoted(given)}."
    if kind == "literal_error" and isinstance(given, str):
        hint = suggest(given, context["expected"].split("'")[1::2])
        return f"{message} {hint}" if hint.endswith("?") else message
    if kind == "less_than_equal" and context["le"] == 1:
        return f"{message} Write a probability as a fraction: 0.05 for 5%."
    return message
