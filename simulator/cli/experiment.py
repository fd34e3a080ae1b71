"""The command that scores tests of a change: `experiment`."""

import re
from typing import Annotated

import typer

from . import flags
from .output import deliver, destination, load_with_settings
from .terminal import handling_errors
from .waiting import counting


def experiment(
    scenario: flags.ScenarioName,
    treatment: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="The change, like mechanism.reserve=0.5. Repeat it for more."
        ),
    ] = None,
    share: Annotated[
        float, typer.Option(metavar="P", help="The share of searches that a split test treats.")
    ] = 0.1,
    designs: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Default: traffic-split, budget-split, switchback."),
    ] = None,
    seeds: flags.Seeds = None,
    warmup: flags.Warmup = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Find which A/B test would tell the truth about a change."""
    with handling_errors(resumable=not no_save):
        chosen = load_with_settings(scenario, settings, plugins)
        from ...scenarios.overrides import parse_settings
        from ..experiments import experimenting

        change = parse_settings(treatment or [], "--treatment")
        with destination(f"{chosen.name}-tested", out, no_save, resume) as folder:
            tested = experimenting.experiment(
                chosen,
                change,
                share=share,
                designs=re.findall(r"[^,\s]+", ",".join(designs)) if designs else None,
                seeds=seeds,
                warmup=warmup,
                progress=counting("runs"),
                out=folder,
                resume=resume,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
            )
        deliver(tested, folder, as_json)
