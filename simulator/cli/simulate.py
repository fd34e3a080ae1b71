"""The commands that simulate: `run` and `compare`."""

import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import flags
from .terminal import handling_errors, print_json, progress_bar, say, show_overview

if TYPE_CHECKING:
    from ...scenarios.schema import Scenario
    from ..results.base import Results


def run(
    scenario: flags.ScenarioName = "retail",
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Simulate a scenario, and write its tables and report."""
    with handling_errors():
        from .. import running

        chosen = load_with_settings(scenario, settings)
        check_out(out, overwrite, no_save)
        with progress_bar("days") as progress:
            result = running.run(chosen, progress=progress)
        deliver(result, None if no_save else out or new_folder(chosen.name), overwrite, as_json)


def compare(
    scenario: flags.ScenarioName = "retail",
    mechanisms: Annotated[
        list[str] | None,
        typer.Option(
            "--mechanisms",
            "-m",
            metavar="A,B,...",
            help="The first is the baseline. Default: the scenario's arms, or the main four.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each mechanism.")] = 5,
    warmup: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Days left out. Default: the first half.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Compare mechanisms on the same searches."""
    with handling_errors():
        from ..experiments import comparing

        chosen = load_with_settings(scenario, settings)
        check_out(out, overwrite, no_save)
        names = re.findall(r"[^,\s]+", ",".join(mechanisms)) if mechanisms else None
        with progress_bar("runs") as progress:
            comparison = comparing.compare(
                chosen, names, seeds=seeds, warmup=warmup, workers=workers, progress=progress
            )
        folder = None if no_save else out or new_folder(f"{chosen.name}-compared")
        deliver(comparison, folder, overwrite, as_json)


def load_with_settings(scenario: str, settings: list[str] | None) -> "Scenario":
    from ...scenarios.loading import load_scenario
    from ...scenarios.overrides import parse_settings

    return load_scenario(scenario, parse_settings(settings or []))


def check_out(out: Path | None, overwrite: bool, no_save: bool) -> None:
    """Before the run, so that no finished work has nowhere to go."""
    from ...mechanisms.errors import InputError
    from ..results.folder import check_destination

    if no_save and out:
        raise InputError("--no-save and --out contradict each other. Remove one.")
    if not no_save:
        check_destination(out or "results", overwrite or not out)


def new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "scenario"
    folders = (Path("results", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def deliver(results: "Results", folder: Path | None, overwrite: bool, as_json: bool) -> None:
    # Saving comes first: a closed pipe must not cost the results.
    report = results.save(folder, overwrite=overwrite) if folder else None
    if as_json:
        print_json({**results.to_dict(), "out": folder and str(folder)})
        return
    show_overview(results._overview())
    if report:
        say(f"\nReport: {report}")
