"""Hidden folders for drafts. Each is held by one writer at a time, and so also serves as a lock."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...mechanisms.core.errors import InputError
from .disk import removed_if_unused

_PREFIX = ".slotmarket-"
_LOCK, _DRAFTS = "slotmarket.lock", "slotmarket-drafts"
_MOST_TRIES = 1000


@contextmanager
def locked_drafts(folder: Path, purpose: str, if_taken: str | None = None) -> Iterator[Path]:
    """Yields `drafts_in(folder, purpose)`, for the block to make and to remove.

    While another writer holds it, this waits, or refuses with the message `if_taken`.
    """
    check_drafts_folder(folder, purpose)
    hidden = drafts_in(folder, purpose).parent
    with removed_if_unused(folder):
        try:
            lock = _acquire(hidden / _LOCK, wait=if_taken is None)
        except Timeout:
            raise InputError(if_taken) from None
        try:
            yield hidden / _DRAFTS
        finally:
            with suppress(OSError):  # Windows will not, and there the release removes it
                (hidden / _LOCK).unlink()
            lock.release()
            with suppress(OSError):
                hidden.rmdir()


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
        return set(os.listdir(path)) <= {_LOCK, _DRAFTS} and not path.is_symlink()
    except FileNotFoundError:  # its holder has just removed it
        return not path.is_symlink()
    except OSError:
        return False


def _acquire(file: Path, wait: bool) -> FileLock:
    """A holder removes the file and its folder as it leaves, perhaps in the middle of a try."""
    for _ in range(_MOST_TRIES):
        with suppress(FileNotFoundError, FileExistsError):
            return _lock_in_place(file, wait)
    return _lock_in_place(file, wait)


def _lock_in_place(file: Path, wait: bool) -> FileLock:
    file.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(file, timeout=-1 if wait else 0)
    with file.open("ab") as before:
        lock.acquire()
        try:  # a lock on a file that was removed keeps nobody out
            if not os.path.samestat(os.fstat(before.fileno()), file.stat()):
                raise FileNotFoundError(f"{file} keeps being replaced")
        except OSError:
            lock.release()
            raise
    return lock
