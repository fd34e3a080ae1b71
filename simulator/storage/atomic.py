"""Swap several files of a folder for new ones: all of them, or none.

The new files are written aside. A plan names the moves, the old files move out, and the new ones
move in. Removing the plan ends the swap. Whoever finds a plan, after an error or a crash, puts
everything back as it was.
"""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from .disk import digest, flush, move, read_json, write_json
from .locks import check_drafts_folder, drafts_in, locked_drafts

_PURPOSE, _PLAN = "swap", "plan.json"


class Swap:
    def __init__(self, folder: Path, drafts: Path) -> None:
        self._folder, self._drafts = folder, drafts
        self.new, self._old, self._plan = drafts / "new", drafts / "old", drafts / _PLAN

    def begin(self) -> None:
        for place in (self.new, self._old):
            place.mkdir(parents=True, exist_ok=True)

    def commit(self, leaving: Sequence[str], arriving: Mapping[str, str | None]) -> None:
        """Files move in the order given. `arriving` has the digest of each one in `new`."""
        for name in arriving:
            flush(self.new / name)
        write_json(self._plan, {"leaving": leaving, "arriving": arriving})
        for name in leaving:
            move(self._folder / name, self._old / name)
        for name in arriving:
            move(self.new / name, self._folder / name)
        self._plan.unlink()

    def tidy(self) -> None:
        """Undo an unfinished swap, but for files that someone has put there since."""
        if plan := read_json(self._plan):
            present, put_aside = os.listdir(self._folder), os.listdir(self._old)
            for name, written in reversed(plan["arriving"].items()):
                arrived = name in present and not (self.new / name).exists()
                if arrived and digest(self._folder / name) == written:
                    move(self._folder / name, self.new / name)
            for name in reversed(plan["leaving"]):
                if name in put_aside and not os.path.lexists(self._folder / name):
                    move(self._old / name, self._folder / name)
            self._plan.unlink()
        shutil.rmtree(self._drafts, ignore_errors=True)


@contextmanager
def atomic_swap(folder: Path) -> Iterator[Swap]:
    """Begin a swap, once any other in this folder has ended."""
    with locked_drafts(folder, _PURPOSE) as drafts:
        swap = Swap(folder, drafts)
        swap.tidy()
        try:
            swap.begin()
            yield swap
        finally:
            swap.tidy()


def prepare(folder: Path) -> None:
    """Refuse now if a later swap could not start, and leave none half done."""
    check_drafts_folder(folder, _PURPOSE)
    settle(folder)


def settle(folder: Path) -> None:
    """Wait for a swap that is half done, or undo it if its process died."""
    if (drafts_in(folder, _PURPOSE) / _PLAN).exists():
        with atomic_swap(folder):
            pass
