"""The folder `incomplete/`, which holds work in progress until the results are whole."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...mechanisms.errors import InputError, users_fault
from ...scenarios.keys.schema import Scenario
from .folder import INCOMPLETE, MANIFEST, Folder, check_destination, package_versions

Fingerprint = dict[str, str]

_FINGERPRINT = "fingerprint.json"


def fingerprint(settings: Scenario, **request: Any) -> Fingerprint:
    """A digest of each thing that decides the results, so that a change can be named."""
    parts = (
        settings.to_dict() | request | {"the slotmarket version": package_versions()["slotmarket"]}
    )
    if isinstance(settings.query_log, Path):
        with settings.query_log.open("rb") as log:
            parts["query_log"] = hashlib.file_digest(log, "sha256").hexdigest()
    texts = {key: json.dumps(part, default=repr) for key, part in parts.items()}
    return {key: hashlib.sha256(text.encode()).hexdigest()[:16] for key, text in texts.items()}


def check_resume(folder: Folder | None, resume: bool, overwrite: bool) -> None:
    """Refuse a place or flags that would lose work, before any is done."""
    if folder is None:
        if resume:
            raise InputError("There is nothing to resume without a folder. Give one with --out.")
        return
    if _marker(folder).exists() and not (resume or overwrite):
        raise InputError(
            f"{folder} holds unfinished work. Go on with --resume, or start again with --overwrite."
        )
    only_ours = Path(folder).is_dir() and {entry.name for entry in Path(folder).iterdir()} <= {
        INCOMPLETE
    }
    check_destination(folder, overwrite or (resume and is_begun(folder)) or only_ours)


def is_begun(folder: Folder | None) -> bool:
    return folder is not None and (_marker(folder).exists() or Path(folder, MANIFEST).exists())


def is_finished(folder: Folder, wanted: Fingerprint) -> bool:
    """Whether the folder already holds the whole results of this very request."""
    if _marker(folder).exists() or not Path(folder, MANIFEST).exists():
        return False
    _require_same(
        folder, (read_json(Path(folder, MANIFEST)) or {}).get("fingerprint") or {}, wanted
    )
    return True


class Workspace:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.keep = True  # set it before the block ends to keep the work, say for failed runs


@contextmanager
def workspace(folder: Folder, wanted: Fingerprint, resume: bool) -> Iterator[Workspace]:
    """Hold the place for one process. It is removed when the work is done."""
    space = Workspace(Path(folder, INCOMPLETE))
    created = [place for place in space.path.parents if not place.exists()]
    space.path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(space.path / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or use another folder."
        ) from None
    try:
        if resume and (stored := read_json(_marker(folder))):
            _require_same(folder, stored, wanted)
        else:
            _empty(space.path)
            write_json(_marker(folder), wanted)
        space.keep = False
        try:
            yield space
        except BaseException as error:  # bad input leaves nothing, unless there is work to save
            saved = any(space.path.glob("state.json")) or any(space.path.glob("run-*"))
            space.keep = saved or not users_fault(error)
            raise
    finally:
        if not space.keep:
            _empty(space.path)
        lock.release()
        if not space.keep:
            shutil.rmtree(space.path, ignore_errors=True)
            with suppress(OSError):
                for made in created:
                    made.rmdir()


def read_json(path: Path) -> Any:
    """None if the file is missing or cut short."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def write_json(path: Path, data: Any) -> None:
    """The file is the old one or the new one, whenever the process dies."""
    draft = path.with_suffix(".draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(json.dumps(data))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _marker(folder: Folder) -> Path:
    return Path(folder, INCOMPLETE, _FINGERPRINT)


def _empty(path: Path) -> None:
    (path / _FINGERPRINT).unlink(missing_ok=True)  # first, so that half of the rest never resumes
    for entry in path.iterdir():
        if entry.is_dir():
            shutil.rmtree(entry)
        elif entry.name != "lock":
            entry.unlink()


def _require_same(folder: Folder, stored: Mapping[str, str], wanted: Fingerprint) -> None:
    changed = [key for key in {**stored, **wanted} if stored.get(key) != wanted.get(key)]
    if changed:
        what = f" ({', '.join(changed[:5])})" if stored else ""
        raise InputError(
            f"{folder} cannot be resumed: the scenario or the request has changed{what}. Undo "
            "that, choose another folder, or start again with --overwrite and no --resume."
        )
