"""Changes to a scenario by dotted key, as in `--set mechanism.reserve=0.1`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel

from ..agents.click_models import ClickModel, Mixed
from ..mechanisms.core.errors import InputError, suggest
from ..mechanisms.core.options import Plugin
from .keys.limits import MAX_RUNS
from .keys.numbers import LONGEST
from .reading.toml_text import MOST_DEPTH, parse_toml

# Keys that take a bare name in place of a table, with the table's key for that name and a default.
_NAMED = {
    "mechanism": ("kind", "gsp"),
    "strategy": ("kind", "uniform"),
    "users": ("model", "markov"),
}
# Keys whose bare name is one of their options.
_BARE = {"regret": "search", "learning": "explore"}
_GENERATED_NAME = re.compile(r"shop-\d+")
_PICKED_BY = {Plugin: "kind", ClickModel: "model"}


def parse_settings(settings: Iterable[str], flag: str = "--set") -> dict[str, Any]:
    """Read `key=value` texts. A value is TOML, and plain text where it is not."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            example = "days=30" if flag == "--set" else "mechanism.reserve=0.5"
            raise InputError(f"{flag} {setting}: write it as key=value, like {flag} {example}.")
        overrides.pop(key, None)  # a repeated key takes effect where it comes last
        overrides[key] = parse_value(text, f"{flag} {key}")
    return overrides


def parse_axes(axes: Iterable[str]) -> dict[str, list[Any]]:
    """Read `key=a,b,c`, `key=[a, b, c]` or `key=from:to:step` texts."""
    parsed: dict[str, list[Any]] = {}
    for axis in axes:
        key, _, text = (part.strip() for part in axis.partition("="))
        if not key or not text or key in parsed:
            raise InputError(f"--vary {axis}: write each key once, like --vary days=30,60.")
        parse = partial(parse_value, place=f"--vary {key}")
        whole, ends = parse(f"[{text}]"), list(map(parse, text.split(":")))
        if len(ends) == 3 and all(type(end) in (int, float) for end in ends):
            parsed[key] = _steps(axis, *ends)
        elif isinstance(whole, list):
            parsed[key] = whole[0] if len(whole) == 1 and isinstance(whole[0], list) else whole
        else:
            parsed[key] = [parse(part.strip()) for part in text.strip("[]").split(",")]
    return parsed


def _steps(axis: str, first: float, last: float, step: float) -> list[float]:
    if not (step > 0 and 0 <= (last - first) / step < MAX_RUNS):
        raise InputError(
            f"--vary {axis}: a range rises from FROM to TO in under {MAX_RUNS:,} steps."
        )
    return [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-9) + 1)]


def parse_value(text: str, place: str) -> Any:
    try:
        return parse_toml(f"value = {text}", place)["value"]
    except tomllib.TOMLDecodeError:
        return text


def with_setting(data: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `data` with one key changed. List entries go by name, or by index from 0."""
    if key.count(".") > MOST_DEPTH:
        raise InputError(f"{key:.60}...: is nested more than {MOST_DEPTH} deep. Check its dots.")
    data = _with_platforms_own(data, key)
    return _changed(data, "", _into_made_entries(data, key.split(".")), value, key)


def _into_made_entries(data: Mapping[str, Any], path: list[str]) -> list[str]:
    """Advertisers and queries that are generated, or read from a log, have no entry to change."""
    section, name = path[0], ".".join(path[1:-1])
    if (
        section == "advertisers"
        and data.get("generate")
        and _GENERATED_NAME.fullmatch("".join(path[1:2]))
    ):
        listed = data.get("advertisers")
        names = [dict(each).get("name") for each in listed] if isinstance(listed, list) else []
        return path if path[1] in names else ["generate", "adjust", *path[1:]]
    if section == "queries" and name and path[-1] == "reserve" and not data.get("queries"):
        return ["query_reserves", name]
    return path


def _changed(node: Any, parent: str, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    if parent == "users" and isinstance(node, list | tuple):
        node = {"model": Mixed.model, "kinds": node}
    if parent == "users" and _is_mixed(node) and path[0] not in ("model", "kinds"):
        path = ["kinds", *path]
    if isinstance(node, list | tuple) and _means_every_entry(node, path):
        return [_changed(entry, "", path[1:], value, key) for entry in node]
    if isinstance(node, list | tuple):
        index, used = _entry(node, path, key)
        return [
            *node[:index],
            _changed(node[index], "", path[used:], value, key),
            *node[index + 1 :],
        ]
    if isinstance(node, BaseModel):
        chosen = {by: type(node) for base, by in _PICKED_BY.items() if isinstance(node, base)}
        node = chosen | {name: getattr(node, name) for name in node.model_fields_set}
    if parent in _BARE and isinstance(node, str):
        node = None if (parent, node) == ("learning", "off") else {_BARE[parent]: node}
    if parent == "value_noise" and isinstance(node, int | float):
        node = {"sigma": node}
    if parent in _NAMED and not isinstance(node, Mapping):
        name_key, default = _NAMED[parent]
        node = {name_key: node or default}
    if not isinstance(node, Mapping | None):
        raise InputError(f"{key}: {parent} has no keys of its own. Set {parent} itself.")
    table = dict(node or {})
    table[path[0]] = _changed(table.get(path[0]), path[0], path[1:], value, key)
    return table


def _with_platforms_own(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """A platform with no mechanism or users of its own starts from the scenario's."""
    section, *path = key.split(".")
    if section != "platforms" or not path or not isinstance(data.get(section), list | tuple):
        return data
    index, used = _entry(data[section], path, key)
    entry, part = data[section][index], path[used] if used < len(path) - 1 else ""
    if part in _NAMED and isinstance(entry, Mapping | BaseModel) and not dict(entry).get(part):
        return _changed(data, "", [section, *path[:used], part], data.get(part), key)
    return data


def _means_every_entry(entries: Any, path: list[str]) -> bool:
    return path[0] == "*" and len(path) > 1 and "*" not in _names(entries)


def _names(entries: Any) -> list[str]:
    tables = [dict(entry) if isinstance(entry, Mapping | BaseModel) else {} for entry in entries]
    return [str(table.get("name") or table.get("text", "")) for table in tables]


def _is_mixed(users: Any) -> bool:
    return isinstance(users, Mixed) or (isinstance(users, Mapping) and "kinds" in users)


def _entry(entries: Any, path: list[str], key: str) -> tuple[int, int]:
    """The index that the path starts with, and how many steps that took: names can hold dots."""
    names = _names(entries)
    for used in range(max(1, len(path) - 1), 0, -1):
        if (name := ".".join(path[:used])) in names:
            return names.index(name), used
        # An accent can be typed as part of its letter or after it, and the two look the same.
        composed = [unicodedata.normalize("NFC", each) for each in (*names, name)]
        if composed[-1] in composed[:-1]:
            return composed.index(composed[-1]), used
    if path[0].isdecimal() and len(path[0]) < LONGEST and int(path[0]) < len(entries):
        return int(path[0]), 1
    hint = suggest(path[0], names)
    fix = hint if hint.endswith("?") else f"Use a name, or an index from 0 to {len(entries) - 1}."
    raise InputError(f"{key}: there is no entry {path[0]!r}. {fix}")


def grouped(overrides: Mapping[str, Any] | None, by: Any) -> Mapping[str, Any] | None:
    """The overrides, with the key `by` if it is given."""
    if not by or not isinstance(overrides, Mapping | None):
        return overrides
    return {**(overrides or {}), "by": by}
