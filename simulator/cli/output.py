"""What the commands that make results share: their scenario, their folder and their summary."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from .terminal import print_json, say, show_overview

if TYPE_CHECKING:
    from ...scenarios.keys.schema import Scenario
    from ..reports.display import Displayable
    from ..results.base import StoredResult

Made = TypeVar("Made", bound="StoredResult")

_DEFAULT_PLACE = Path("results")


def allow_plugins(modules: list[str] | None) -> None:
    from ...scenarios.keys.plugins import allow_plugin

    for module in modules or ():
        allow_plugin(module)


def load_with_settings(
    scenario: str,
    settings: list[str] | None,
    plugins: list[str] | None,
    by: list[str] | None = None,
) -> "Scenario":
    from ...scenarios.loading import load_scenario
    from ...scenarios.overrides import grouped, parse_settings

    allow_plugins(plugins)
    return load_scenario(scenario, grouped(parse_settings(settings or []), by))


@contextmanager
def destination(
    name: str, out: Path | None, no_save: bool, resume: bool = False
) -> Iterator[Path | None]:
    """`out`, or a new folder under results/, or the latest there when resuming."""
    from ..storage.disk import removed_if_unused

    _check_saving(out, no_save, resume)
    if no_save or out:
        yield out
        return
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "scenario"
    folders = (_DEFAULT_PLACE / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    if resume:
        yield [_DEFAULT_PLACE / stem, *takewhile(Path.exists, folders)][-1]
        return
    with removed_if_unused(_DEFAULT_PLACE):
        new = next(filter(_is_made_now, folders))
        try:
            yield new
        finally:
            with suppress(OSError):
                new.rmdir()


def _is_made_now(folder: Path) -> bool:
    """Of several commands that try at once, only one makes the folder."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    return True


def _check_saving(out: Path | None, no_save: bool, resume: bool = False) -> None:
    from ...mechanisms.core.errors import InputError
    from ..storage.writing import check_destination

    if no_save and (out or resume):
        raise InputError(
            f"--no-save and {'--out' if out else '--resume'} contradict each other. Remove one."
        )
    if not (no_save or out):
        check_destination(_DEFAULT_PLACE, overwrite=True)


def make_and_save(
    kind: type[Made],
    make: Callable[[], Made],
    name_of: Callable[[Made], str],
    inputs: Sequence[str | Path | None],
    out: Path | None,
    no_save: bool,
    overwrite: bool,
) -> tuple[Made, Path | None]:
    """For work that does not save itself. `out` is checked before it starts, and held meanwhile."""
    from ..results.base import outputs_of, write_results
    from ..storage.writing import claim

    _check_saving(out, no_save)
    if out:
        with claim(out, outputs_of(kind), overwrite, [file for file in inputs if file]):
            write_results(made := make(), out)
        return made, out
    made = make()
    with destination(name_of(made), None, no_save) as folder:
        if folder:
            made.save(folder)
    return made, folder


def show(found: "Displayable", as_json: bool) -> None:
    from ..reports.display import overview_of

    if as_json:
        print_json(found.to_dict())
    else:
        show_overview(overview_of(found))


def deliver(results: "StoredResult", folder: Path | None, as_json: bool) -> None:
    from ..storage.folder import REPORT

    if as_json:
        print_json({**results.to_dict(), "out": folder and str(folder)})
        return
    show(results, as_json=False)
    if folder:
        say(f"\nReport: {folder / REPORT}")
