"""Slotmarket removes or replaces only a file that it wrote, that is unchanged and is no input."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ...mechanisms.core.errors import InputError
from ...scenarios.reading.inputs import inputs_so_far
from .disk import digest
from .inventory import Role, read_inventory
from .legacy_files import recognise_alone, recognise_sets

_MOST_NAMED = 12


class Ownership:
    """Whose the files of one folder are, at this moment."""

    def __init__(self, folder: Path, inputs: Iterable[str | Path] = ()) -> None:
        self._folder, self._inputs = folder, {*inputs, *inputs_so_far()}
        self.listed = read_inventory(folder)

    def check(self, outputs: Mapping[str, Role], overwrite: bool) -> list[str]:
        """Raise unless these files may be written. Returns those that they would replace."""
        taken = [name for name in outputs if os.path.lexists(self._folder / name)]
        objections = [
            f"{self._folder / name} {objection}."
            for name in taken
            if (objection := self._objection(name, outputs[name]))
        ]
        if objections:
            if unnamed := objections[_MOST_NAMED:]:
                objections[_MOST_NAMED:] = [f"... and {len(unnamed)} more."]
            them = "it" if len(objections) == 1 else "them"
            fix = f"Not even --overwrite replaces {them}. Move {them}, or write somewhere else."
            raise InputError("\n".join([*objections, fix]))
        if taken and not overwrite:
            raise InputError(
                f"{self._folder / taken[0]} exists. Write somewhere else, or replace it with "
                "--overwrite (overwrite=True in Python)."
            )
        return taken

    def removable(self, role: Role, but: Iterable[str] = ()) -> list[str]:
        known = {*self.listed, *self._recognised}.difference(but)
        return [
            name
            for name in sorted(known.intersection(os.listdir(self._folder)))
            if not self._objection(name, role)
        ]

    def _objection(self, name: str, role: Role) -> str | None:
        file, entry = self._folder / name, self.listed.get(name)
        if self._is_input(file):
            return "exists, and is one of the inputs"
        found = entry.role if entry else self._recognised.get(name) or recognise_alone(file)
        if not found:
            return "exists, and slotmarket cannot show that it wrote it"
        if found != role:
            return f"exists, and was written as {found}, not as {role}"
        if entry and digest(file) != entry.digest:
            return "exists, and has changed since slotmarket wrote it"
        return None

    def _is_input(self, file: Path) -> bool:
        for each in self._inputs:
            with suppress(OSError):
                if file.samefile(each):
                    return True
        return False

    @cached_property
    def _recognised(self) -> dict[str, Role]:
        return recognise_sets(self._folder, set(os.listdir(self._folder)) - self.listed.keys())
