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
from ...scenarios.keys.problems import some_of, warn
from ...scenarios.keys.schema import Scenario
from ...scenarios.reading.inputs import inputs_so_far
from .disk import digest, is_plain_file, is_plain_folder, read_json, write_json
from .folder import INCOMPLETE, MANIFEST, Folder, package_versions, read_manifest
from .writing import Outputs, check_destination, claim, contents

Fingerprint = dict[str, str]

_FINGERPRINT, _DRAFT = "fingerprint.json", "fingerprint.draft"
_VERSION = "the slotmarket version"
# While old work is being cleared away, before a run or after it, one of these stands for a
# fingerprint. It still marks the folder as ours.
_STARTING, _ENDING = {_VERSION: ""}, {_VERSION: "ending"}
# What can be there before the fingerprint is, and then all that work in progress consists of.
_FIRST_FILES = ("lock", _DRAFT)
_WORK = re.compile(
    r"lock|(fingerprint|state)\.draft|state\.json|(platform\d+_)?days\.f8"
    r"|(platform\d+_)?(advertisers|clicks|clicks-\d+|regret-\d+)\.parquet"
    r"|(platform\d+_)?periods-\d+\.npy"
    r"|run-\d+(/\.incomplete-\w+)?(/manifest\.json|/\w+\.parquet)?"
)


def fingerprint(settings: Scenario, **request: Any) -> Fingerprint:
    """Make a digest of each thing that decides the results, so that a change can be named."""
    return digests(settings, **request | {_VERSION: package_versions()["slotmarket"]})


def digests(settings: Scenario, **request: Any) -> Fingerprint:
    """Do the same for a scenario within a request, such as an arm.

    Its version is always the first, so that a request is recognised whichever release began it.
    """
    parts = settings.to_dict() | {_VERSION: "0.1.0"} | request
    if isinstance(settings.query_log, Path):
        with settings.query_log.open("rb") as log:
            parts["query_log"] = hashlib.file_digest(log, "sha256").hexdigest()
    if settings.auction_log:  # its index has the sizes and the sums of the other files
        parts["the auction log"] = digest(settings.auction_log.path.resolve())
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
    if _unfinished(folder) or _was_starting(folder) or not Path(folder, MANIFEST).exists():
        return False
    manifest = read_manifest(Path(folder))
    stored = manifest.get("fingerprint") or {}
    if changes := _changes(stored, wanted):
        raise InputError(
            f"{folder} holds finished results and nothing to resume. Since they were made, "
            f"{changes}. Choose another folder, or replace them with --overwrite and no --resume."
        )
    if stored != wanted:
        warn(
            f"The results in {folder} were made by another version of slotmarket, and are kept as "
            "they are. To run them again, use --overwrite."
        )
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
        stored = _unfinished(folder) if resume else None
        if stored and (changes := _changes(stored, wanted)):
            raise InputError(
                f"{folder} cannot be resumed: {changes}. Undo that, choose another folder, or "
                "start again with --overwrite and no --resume."
            )
        if stored != wanted:
            if stored:
                warn(
                    f"Another version of slotmarket began the work in {folder}. Its results can "
                    "differ from this one's, so the work starts again."
                )
            space.path.mkdir(exist_ok=True)
            _discard(space.path, _STARTING)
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
                    _discard(space.path, _ENDING)
                    (space.path / _FINGERPRINT).unlink()
                    space.path.rmdir()


def _marker(path: Path) -> Fingerprint | None:
    stored = read_json(path / _FINGERPRINT)
    return stored if isinstance(stored, dict) and _VERSION in stored else None


def _unfinished(folder: Folder) -> Fingerprint | None:
    stored = _marker(Path(folder, INCOMPLETE))
    return None if stored in (_STARTING, _ENDING) else stored


def _was_starting(folder: Folder) -> bool:
    """Whether a run had claimed the folder, and died before it could write its fingerprint.

    An empty `incomplete/` proves nothing, as a run that has finished can leave one too.
    """
    path = Path(folder, INCOMPLETE)
    marker = _marker(path)
    return marker == _STARTING or (marker is None and (path / _DRAFT).exists())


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


def _discard(path: Path, marker: Fingerprint) -> None:
    """Whatever someone else has put among the work stays."""
    write_json(path / _FINGERPRINT, marker)  # first, so that half of the rest never resumes
    for entry in sorted(path.rglob("*"), reverse=True):
        if _WORK.fullmatch(entry.relative_to(path).as_posix()):
            if is_plain_file(entry):
                entry.unlink()
            elif is_plain_folder(entry) and not any(entry.iterdir()):
                entry.rmdir()


def _changes(stored: Mapping[str, str], wanted: Fingerprint) -> str | None:
    """Say what differs between two requests, other than the version."""
    keys = [key for key in {**stored, **wanted} if key != _VERSION]
    if changed := [key for key in keys if stored.get(key) != wanted.get(key)]:
        return "the scenario or the request has changed" + f" ({', '.join(changed[:5])})" * bool(
            stored
        )
    return None
