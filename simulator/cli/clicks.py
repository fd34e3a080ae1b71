"""The commands about single searches: `explain` and `fit`."""

import re
import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .output import deliver, load_with_settings, make_and_save, show
from .terminal import handling_errors, say
from .waiting import counting


def _share_of_day(time: str) -> float:
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)", time):
        return (int(clock[1]) * 60 + int(clock[2])) / (24 * 60)
    try:
        return float(time)
    except ValueError:
        raise typer.BadParameter("write it like 18:30, or 0.5.", param_hint="--time") from None


def explain(
    scenario: flags.ScenarioName,
    query: Annotated[str, typer.Option(metavar="TEXT", help="One of the scenario's queries.")],
    day: Annotated[int, typer.Option(metavar="N", help="Run this many days.")] = 1,
    time: Annotated[
        str, typer.Option(metavar="HH:MM", help="Or a share of the day, from 0 to 1.")
    ] = "00:00",
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
) -> None:
    """Show one auction step by step."""
    with handling_errors():
        chosen = load_with_settings(scenario, settings, plugins)
        from ..experiments import running

        found = running.explain(
            chosen, query, day=day, time=_share_of_day(time), progress=counting("days")
        )
        show(found, as_json)


def fit(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A table of search, query, position, ad, clicked.")
    ],
    test: Annotated[
        Path | None, typer.Option(metavar="LOG", help="To score on. Default: a fifth of the log.")
    ] = None,
    by: Annotated[
        str,
        typer.Option(metavar="ad|query", help="One ctr an ad, or one a query. Default: as needed."),
    ] = "auto",
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Fit click models to a log, for a scenario to use."""
    with handling_errors():
        from ..analyst.clicks import fitting
        from ..results.fit import Fit

        files = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
        work = partial(fitting.fit, log, test, by=by, files=files, progress=counting("stages"))
        found, folder = make_and_save(
            Fit, work, "{.name}-fitted".format, (log, test), out, no_save, overwrite
        )
        deliver(found, folder, as_json)
        if folder and not as_json:
            say(f"Next: slotmarket run {shlex.quote(str(folder))}")
