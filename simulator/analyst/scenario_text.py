"""Pieces of the scenario files that the imports write."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..reports.wording import printable
from ..storage.folder import Folder

YOU = "you"


def name_after(folder: Folder, failing_that: str) -> str:
    return _toml(Path(folder).absolute().name.strip() or failing_that)


def toml_table(name: str, keys: Mapping[str, Any]) -> str:
    """Without the keys that are None."""
    lines = (f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
    return f"[{name}]\n{''.join(lines)}"


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    return json.dumps(
        printable(value) or "?" if isinstance(value, str) else value, ensure_ascii=False
    )
