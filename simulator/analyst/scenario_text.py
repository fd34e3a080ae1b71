"""Pieces of the scenario files that the imports write."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..reports.wording import printable
from ..storage.folder import Folder

YOU = "you"

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def name_after(folder: Folder, failing_that: str) -> str:
    return _toml(Path(folder).absolute().name.strip() or failing_that)


def toml_table(name: str, keys: Mapping[str, Any]) -> str:
    return f"[{name}]\n{toml_keys(keys)}"


def toml_keys(keys: Mapping[str, Any]) -> str:
    """Without the keys that are None."""
    return "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if _BARE_KEY.fullmatch(key) else _inline(key)} = {_inline(each)}"
            for key, each in value.items()
            if each is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return _inline(value)
    if isinstance(value, list):
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    return json.dumps(
        printable(value) or "?" if isinstance(value, str) else value, ensure_ascii=False
    )
