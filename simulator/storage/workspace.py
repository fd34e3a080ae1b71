"""The folder `incomplete/`, which holds work in progress until the results are whole."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...mechanisms.core.errors import InputError, users_fault
from ...scenarios.keys.problems import some_of
from ...scenarios.keys.schema import Scenario
from ...scenarios.reading.inputs import inputs_so_far
from .disk import is_plain_file, is_plain_folder, read_json, write_json
from .folder import INCOMPLETE, MANIFEST, Folder, package_versions, read_manifest
from .writing import Outputs, check_destination, claim, contents

Fingerprint = dict[str, str]

_FINGERPRINT = "fingerprint.json"
_VERSION = "the slotmarket version"
_DISCARDED = {_VERSION: ""}  # still marks the folder as ours, and never resumes
# What can be there before the fingerprint is, and then all that work in progress consists of.
_FIRST_FILES = ("lock", "fingerprint.draft")
_WORK = re.compile(
    r"lock|(fingerprint|state)\.draft|state\.json|(platform\d+_)?days\.f8"
    r"|(platform\d+_)?(advertisers|clicks|clicks-\d+|regret-\d+)\.parquet"
    r"|run-\d+(/\.incomplete-\w+)?(/manifest\.json|/\w+\.parquet)?"
)


def fingerprint(settings: Scenario, **request: Any) -> Fingerprint:
    """A digest of each thing that decides the results, so that a change can be named."""
    parts = settings.to_dict() | request | {_VERSION: package_versions()["slotmarket"]}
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
    _check_is_ours(Path(folder, INCOMPLETE))
    if _unfinished(folder) and not (resume or overwrite):
        raise InputError(
            f"{folder} holds unfinished work. Go on with --resume, or start again with --overwrite."
        )
    only_ours = contents(Path(folder)) == [INCOMPLETE]
    check_destination(folder, overwrite or (resume and is_begun(folder)) or only_ours)


def is_begun(folder: Folder | None) -> bool:
    return folder is not None and bool(_unfinished(folder) or Path(folder, MANIFEST).exists())


def is_finished(folder: Folder, wanted: Fingerprint) -> bool:
    """Whether the folder already holds the whole results of this very request."""
    if _unfinished(folder) or not Path(folder, MANIFEST).exists():
        return False
    _require_same(folder, read_manifest(Path(folder)).get("fingerprint") or {}, wanted)
    return True


class Workspace:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.keep = False  # set it before the block ends to keep the work, say for failed runs


@contextmanager
def workspace(
    folder: Folder, wanted: Fingerprint, outputs: Outputs, resume: bool, overwrite: bool
) -> Iterator[Workspace]:
    """Claim the folder, and give a place in it for the work. That is removed when it is done."""
    space = Workspace(Path(folder, INCOMPLETE))
    with claim(folder, outputs, overwrite=True):
        # Another run may have come and gone since the caller looked.
        check_resume(folder, resume, overwrite)
        if resume and not overwrite and is_finished(folder, wanted):
            raise InputError(f"Another run has just finished {folder}. Its results are there.")
        _check_holds_no_input(space.path)
        if resume and (stored := _unfinished(folder)):
            _require_same(folder, stored, wanted)
        else:
            space.path.mkdir(exist_ok=True)
            _discard(space.path)
            write_json(space.path / _FINGERPRINT, wanted)
        try:
            yield space
        except BaseException as error:  # bad input leaves nothing, unless there is work to save
            saved = any(space.path.glob("state.json")) or any(space.path.glob("run-*"))
            space.keep = saved or not users_fault(error)
            raise
        finally:
            if not space.keep:
                with suppress(OSError):
                    _discard(space.path)
                    (space.path / _FINGERPRINT).unlink()
                    space.path.rmdir()


def _marker(path: Path) -> Fingerprint | None:
    stored = read_json(path / _FINGERPRINT)
    return stored if isinstance(stored, dict) and _VERSION in stored else None


def _unfinished(folder: Folder) -> Fingerprint | None:
    stored = _marker(Path(folder, INCOMPLETE))
    return None if stored == _DISCARDED else stored


def _check_is_ours(path: Path) -> None:
    if not os.path.lexists(path):
        return
    has = ""
    if is_plain_folder(path):
        others = [name for name in contents(path) if not _could_come_first(path / name)]
        if not others or _marker(path):
            return
        has = f" It has {some_of(others)}."
    raise InputError(
        f"{path} exists, and is not slotmarket's work in progress, which needs that name.{has} "
        "Move it, or choose another folder."
    )


def _could_come_first(file: Path) -> bool:
    if file.name not in _FIRST_FILES or not is_plain_file(file):
        return False
    return not file.stat().st_size or _VERSION.encode() in file.read_bytes()


def _check_holds_no_input(path: Path) -> None:
    for file in inputs_so_far():
        if Path(file).is_relative_to(path.resolve()):
            raise InputError(
                f"{file} is one of the inputs, and {path} is for work in progress. Move the file, "
                "or choose another folder."
            )


def _discard(path: Path) -> None:
    """Whatever someone else has put among the work stays."""
    write_json(path / _FINGERPRINT, _DISCARDED)  # first, so that half of the rest never resumes
    for entry in sorted(path.rglob("*"), reverse=True):
        if _WORK.fullmatch(entry.relative_to(path).as_posix()):
            if is_plain_file(entry):
                entry.unlink()
            elif is_plain_folder(entry) and not any(entry.iterdir()):
                entry.rmdir()


def _require_same(folder: Folder, stored: Mapping[str, str], wanted: Fingerprint) -> None:
    changed = [key for key in {**stored, **wanted} if stored.get(key) != wanted.get(key)]
    if changed:
        what = f" ({', '.join(changed[:5])})" if stored else ""
        raise InputError(
            f"{folder} cannot be resumed: the scenario or the request has changed{what}. Undo "
            "that, choose another folder, or start again with --overwrite and no --resume."
        )
