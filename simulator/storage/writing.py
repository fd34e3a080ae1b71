"""Every file that a user can see is written here: all of a set or none, and never over theirs."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...mechanisms.core.errors import InputError
from ...scenarios.keys.problems import some_of, warn
from .atomic import Swap, atomic_swap, prepare
from .disk import digest, is_plain_folder
from .folder import CSV, FIGURES, MANIFEST, Folder
from .inventory import INVENTORY, ListedFile, Role, write_inventory
from .locks import is_drafts_folder, locked_drafts
from .ownership import Ownership

Writers = Mapping[str, Callable[[Path], Any]]  # by the name of the file that each one writes
Outputs = Mapping[str, Role]  # by name
InputFiles = Iterable[str | Path]


def write_files(
    folder: Path,
    role: Role,
    writers: Writers,
    overwrite: bool,
    inputs: InputFiles = (),
    listed: bool = True,
) -> list[Path]:
    """Write all of these files or none. Without `listed`, no inventory is started for them."""
    outputs = dict.fromkeys(writers, role)
    check_files(folder, outputs, overwrite, inputs)
    with atomic_swap(folder) as swap:
        _draft(swap, writers)
        owned = Ownership(folder, inputs)  # afresh, as writing can take long
        _commit(swap, folder, owned, owned.check(outputs, overwrite), outputs, listed)
    return [folder / name for name in writers]


def check_files(folder: Path, outputs: Outputs, overwrite: bool, inputs: InputFiles = ()) -> None:
    """Refuse what `write_files` would, before the work that leads up to it."""
    check_destination(folder, overwrite=True)
    Ownership(folder, inputs).check(outputs, overwrite)


@contextmanager
def claim(
    folder: Folder, outputs: Outputs, overwrite: bool, inputs: InputFiles = ()
) -> Iterator[None]:
    """Keep a folder for one set of results, from before the work until `replace_results`."""
    check_destination(folder, overwrite=True)
    taken = f"Another run is writing to {folder}. Wait for it, or use another folder."
    with locked_drafts(Path(folder), "results", taken):
        Ownership(Path(folder), inputs).check(outputs, overwrite=True)
        check_destination(folder, overwrite)
        yield


def replace_results(folder: Path, outputs: Outputs, writers: Writers, inputs: InputFiles) -> None:
    """Replace the results in a claimed folder, and remove the old ones' figures and exports."""
    with atomic_swap(folder) as swap:
        _draft(swap, writers)
        owned = Ownership(folder, inputs)
        earlier = owned.check(outputs, overwrite=True) + owned.removable(Role.RESULTS, but=outputs)
        _commit(swap, folder, owned, earlier, outputs, listed=True)
    if MANIFEST in earlier:
        for name, role in {FIGURES: Role.FIGURE, CSV: Role.EXPORT}.items():
            try:
                _remove_files(folder / name, role, inputs)
            except (OSError, InputError) as error:
                warn(f"{folder / name} may still describe the earlier results: {error}")


def check_destination(folder: Folder, overwrite: bool) -> None:
    """Raise unless this is a place for results. Nothing is created."""
    path = Path(folder)
    existing = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder. Choose another place.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to. Choose another place.")
    prepare(path)
    if not overwrite and (names := contents(path)):
        raise InputError(
            f"{path} is not empty: it has {some_of(names)}. Choose another folder, or replace any "
            "results in it with --overwrite (overwrite=True in Python)."
        )


def contents(folder: Path) -> list[str]:
    """The names in a folder, but for slotmarket's hidden ones."""
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(
        name for name in names if name != INVENTORY and not is_drafts_folder(folder / name)
    )


def _remove_files(folder: Path, role: Role, inputs: InputFiles) -> None:
    if is_plain_folder(folder) and Ownership(folder, inputs).removable(role):
        with atomic_swap(folder) as swap:
            owned = Ownership(folder, inputs)
            _commit(swap, folder, owned, owned.removable(role), {}, listed=False)
        with suppress(OSError):
            folder.rmdir()


def _draft(swap: Swap, writers: Writers) -> None:
    for name, write in writers.items():
        write(swap.new / name)


def _commit(
    swap: Swap, folder: Path, owned: Ownership, leaving: list[str], outputs: Outputs, listed: bool
) -> None:
    """A manifest leaves first and arrives last, so a folder that has one is whole."""
    arriving = {name: digest(swap.new / name) for name in sorted(outputs, key=MANIFEST.__eq__)}
    leaving = sorted(leaving, key=MANIFEST.__ne__)
    staying = set(os.listdir(folder)).difference(leaving)
    entries = {name: entry for name, entry in owned.listed.items() if name in staying}
    entries |= {name: ListedFile(role, arriving[name]) for name, role in outputs.items()}
    if INVENTORY in staying:
        leaving.append(INVENTORY)
    if entries and (listed or INVENTORY in staying):
        write_inventory(entries, swap.new / INVENTORY)
        arriving = {INVENTORY: digest(swap.new / INVENTORY), **arriving}
    swap.commit(leaving, arriving)
