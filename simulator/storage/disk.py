"""Small steps on disk that survive a crash, or a file that is briefly locked."""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# On Windows, a virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def flush(file: Path) -> None:
    with file.open("ab") as stream:
        os.fsync(stream.fileno())


def digest(file: Path) -> str | None:
    """Hash a file's content. Gives None for anything but a plain file that can be read."""
    with suppress(OSError):
        if is_plain_file(file):
            with file.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def is_plain_file(path: Path) -> bool:
    """Slotmarket makes no links, so a link is the user's, whatever it leads to."""
    return path.is_file() and not path.is_symlink()


def is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def read_json(path: Path) -> Any:
    """Read a JSON file. Gives None if it is missing or cut short."""
    try:
        return json.loads(path.read_bytes()) if path.is_file() else None
    except (FileNotFoundError, ValueError, RecursionError):
        return None


def write_json(path: Path, data: Any) -> None:
    """The file is the old one or the new one, whenever the process dies."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(data), "utf-8")
    flush(draft)
    move(draft, path)


@contextmanager
def removed_if_unused(folder: Path) -> Iterator[None]:
    """Take back `folder` and its parents, where they are new and the block leaves them empty."""
    new = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        yield
    finally:
        for place in new:
            with suppress(OSError):
                place.rmdir()
