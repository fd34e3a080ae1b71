"""What the commands that make results share: their scenario, their folder and their summary."""

import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from .terminal import print_json, say, show_overview

if TYPE_CHECKING:
    from ...scenarios.keys.schema import Scenario
    from ..reports.display import Displayable
    from ..results.base import Results


def allow_plugins(modules: list[str] | None) -> None:
    from ...scenarios.keys.plugins import allow_plugin

    for module in modules or ():
        allow_plugin(module)


def load_with_settings(
    scenario: str, settings: list[str] | None, plugins: list[str] | None
) -> "Scenario":
    from ...scenarios.loading import load_scenario
    from ...scenarios.overrides import parse_settings

    allow_plugins(plugins)
    return load_scenario(scenario, parse_settings(settings or []))


def destination(name: str, out: Path | None, no_save: bool, resume: bool = False) -> Path | None:
    """`out`, or a new folder under results/, or the latest there when resuming."""
    from ...mechanisms.errors import InputError

    if no_save and (out or resume):
        raise InputError(
            f"--no-save and {'--out' if out else '--resume'} contradict each other. Remove one."
        )
    if no_save or out:
        return out
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "scenario"

    def folder(number: int) -> Path:
        return Path("results", f"{stem}-{number}" if number > 1 else stem)

    new = next(number for number in count(1) if not folder(number).exists())
    return folder(new - resume)


def show(found: "Displayable", as_json: bool) -> None:
    from ..reports.display import overview_of

    if as_json:
        print_json(found.to_dict())
    else:
        show_overview(overview_of(found))


def deliver(results: "Results", folder: Path | None, as_json: bool) -> None:
    from ..results.folder import REPORT

    if as_json:
        print_json({**results.to_dict(), "out": folder and str(folder)})
        return
    show(results, as_json=False)
    if folder:
        say(f"\nReport: {folder / REPORT}")
