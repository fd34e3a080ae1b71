"""The commands that simulate: `run`, `compare` and `sweep`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .output import deliver, destination, load_with_settings
from .terminal import handling_errors, say
from .waiting import counting


def run(
    scenario: flags.ScenarioName = "retail",
    out: flags.Out = None,
    settings: flags.Settings = None,
    by: flags.By = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
    click_log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write every ad shown, as Parquet.")
    ] = None,
    auction_log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or write every candidate, as Parquet.")
    ] = None,
    log_share: Annotated[
        float, typer.Option(metavar="P", help="The share of searches in the log.")
    ] = 1.0,
) -> None:
    """Simulate a scenario, and write its tables and report."""
    with handling_errors(resumable=not no_save):
        chosen = load_with_settings(scenario, settings, plugins, by)
        from ..experiments import running

        with destination(chosen.name, out, no_save, resume) as folder:
            result = running.run(
                chosen,
                out=folder,
                resume=resume,
                overwrite=overwrite,
                progress=counting("days"),
                click_log=click_log,
                log_share=log_share,
                auction_log=auction_log,
            )
        deliver(result, folder, as_json)
        if (click_log or auction_log) and not as_json:
            say(f"Click log: {click_log}" if click_log else f"Auction log: {auction_log}")


def compare(
    scenario: flags.ScenarioName = "retail",
    mechanisms: Annotated[
        list[str] | None,
        typer.Option(
            "--mechanisms",
            "-m",
            metavar="A,B,...",
            help="The first is the baseline. Default: the scenario's arms, or the main ones.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="Compare again at each value, to see if a finding lasts. Repeat it for a grid.",
        ),
    ] = None,
    seeds: flags.Seeds = None,
    warmup: flags.Warmup = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    by: flags.By = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Compare mechanisms on the same searches."""
    with handling_errors(resumable=not no_save):
        chosen = load_with_settings(scenario, settings, plugins, by)
        from ...scenarios.overrides import parse_axes
        from ..experiments import comparing

        names = re.findall(r"[^,\s]+", ",".join(mechanisms)) if mechanisms else None
        with destination(f"{chosen.name}-compared", out, no_save, resume) as folder:
            comparison = comparing.compare(
                chosen,
                names,
                vary=parse_axes(vary or []),
                seeds=seeds,
                warmup=warmup,
                progress=counting("runs"),
                out=folder,
                resume=resume,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
            )
        deliver(comparison, folder, as_json)


def sweep(
    scenario: flags.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="Repeat it for a grid. FROM:TO:STEP is a range. Default: the scenario's.",
        ),
    ] = None,
    advertiser: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this advertiser's own results.")
    ] = None,
    seeds: flags.Seeds = None,
    warmup: flags.Warmup = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    by: flags.By = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Run a scenario over a grid of settings."""
    with handling_errors(resumable=not no_save):
        chosen = load_with_settings(scenario, settings, plugins, by)
        from ...scenarios.overrides import parse_axes
        from ..experiments import sweeping

        axes = parse_axes(vary or [])
        with destination(f"{chosen.name}-swept", out, no_save, resume) as folder:
            grid = sweeping.sweep(
                chosen,
                axes,
                seeds=seeds,
                warmup=warmup,
                advertiser=advertiser,
                progress=counting("runs"),
                out=folder,
                resume=resume,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
            )
        deliver(grid, folder, as_json)
    raise typer.Exit(1 if len(grid.failures) else 0)
