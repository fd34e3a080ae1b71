"""Hidden folders for drafts. Each is held by one writer at a time, and so also serves as a lock."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ...mechanisms.core.errors import InputError
from .disk import removed_if_unused

_PREFIX = ".slotmarket-"
_LOCK, _MARKER, _DRAFTS = "slotmarket.lock", "slotmarket.holder", "slotmarket-drafts"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_TIME_TO_TAKE_OVER, _LONGEST_WAIT = 0.5, 60  # seconds, for a marker
_MOST_TRIES = 1000


@contextmanager
def locked_drafts(folder: Path, purpose: str, if_taken: str | None = None) -> Iterator[Path]:
    """Yields `drafts_in(folder, purpose)`, for the block to make and to remove.

    While another writer holds it, this waits, or refuses with the message `if_taken`.
    """
    check_drafts_folder(folder, purpose)
    hidden = drafts_in(folder, purpose).parent
    with removed_if_unused(folder):
        lock = _acquire(hidden, if_taken)
        try:
            yield hidden / _DRAFTS
        finally:
            with suppress(OSError):  # Windows will not, and there the release removes it
                (hidden / _LOCK).unlink()
            lock.release()
            with suppress(OSError):
                hidden.rmdir()


@contextmanager
def empty_drafts(folder: Path, purpose: str, if_taken: str) -> Iterator[Path]:
    """As `locked_drafts`, with the folder made and removed here."""
    with locked_drafts(folder, purpose, if_taken) as drafts:
        shutil.rmtree(drafts, ignore_errors=True)  # those of a writer that was killed
        drafts.mkdir(exist_ok=True)
        try:
            yield drafts
        finally:
            shutil.rmtree(drafts, ignore_errors=True)


def check_drafts_folder(folder: Path, purpose: str) -> None:
    hidden = drafts_in(folder, purpose).parent
    if os.path.lexists(hidden) and not is_drafts_folder(hidden):
        raise InputError(f"{hidden} is in the way. Move it, or choose another folder.")


def drafts_in(folder: Path, purpose: str) -> Path:
    return folder / f"{_PREFIX}{purpose}" / _DRAFTS


def is_drafts_folder(path: Path) -> bool:
    if not path.name.startswith(_PREFIX):
        return False
    try:
        return set(os.listdir(path)) <= {_LOCK, _MARKER, _DRAFTS} and not path.is_symlink()
    except FileNotFoundError:  # its holder has just removed it
        return not path.is_symlink()
    except OSError:
        return False


def _acquire(hidden: Path, if_taken: str | None) -> BaseFileLock:
    """A holder removes the file and its folder as it leaves, perhaps in the middle of a try."""
    for _ in range(_MOST_TRIES):
        with suppress(FileNotFoundError, FileExistsError):
            return _lock(hidden, if_taken)
    return _lock(hidden, if_taken)


def _lock(hidden: Path, if_taken: str | None) -> BaseFileLock:
    hidden.mkdir(parents=True, exist_ok=True)
    lock = FileLock(hidden / _LOCK, timeout=0 if if_taken else -1, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(if_taken) from None
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        return _leave_marker(hidden / _MARKER, if_taken)
    return lock


def _leave_marker(file: Path, if_taken: str | None) -> BaseFileLock:
    """Where the file system has no locks, a file that names its holder stands for one.

    That of a holder who has died is taken over, but only on its own machine can this be known.
    """
    lock = SoftFileLock(file, timeout=_TIME_TO_TAKE_OVER if if_taken else _LONGEST_WAIT)
    try:
        lock.acquire()
    except Timeout:
        taken = if_taken or f"Another command is writing to {file.parents[1]}. Wait for it."
        raise InputError(f"{taken} If it was killed on another machine, delete {file}.") from None
    return lock
