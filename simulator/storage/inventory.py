"""A folder's hidden list of the files that slotmarket wrote there, with a digest of each."""

import json
import os
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ...mechanisms.core.errors import InputError
from .disk import is_plain_file, read_json

INVENTORY = ".slotmarket.json"
_FORMAT = "slotmarket-inventory"


class Role(StrEnum):
    """What a file was written as. Only a file of the same role may take its place."""

    RESULTS = "results"
    SCENARIO = "a scenario"
    EXPORT = "an export"
    FIGURE = "a figure"
    CLICK_LOG = "a click log"
    AUCTION_LOG = "an auction log"


class ListedFile(NamedTuple):
    role: str
    digest: str | None


def read_inventory(folder: Path) -> dict[str, ListedFile]:
    file = folder / INVENTORY
    if not os.path.lexists(file):
        return {}
    try:
        if is_plain_file(file) and (stored := read_json(file))["format"] == _FORMAT:
            return {
                name: ListedFile(entry["role"], entry["sha256"])
                for name, entry in stored["files"].items()
            }
    except (KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{file} is damaged, or is not slotmarket's list of its files. Move it, or choose another "
        "folder."
    )


def write_inventory(entries: Mapping[str, ListedFile], file: Path) -> None:
    files = {name: {"role": entry.role, "sha256": entry.digest} for name, entry in entries.items()}
    file.write_text(json.dumps({"format": _FORMAT, "files": files}, indent=1), "utf-8")
