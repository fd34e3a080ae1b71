"""The `explain` command."""

import re
from typing import Annotated

import typer

from . import flags
from .output import load_with_settings, show
from .terminal import handling_errors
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
    query: Annotated[
        str | None, typer.Option(metavar="TEXT", help="One of the scenario's queries.")
    ] = None,
    auction: Annotated[
        str | None, typer.Option(metavar="ID", help="In place of a query, for an auction log.")
    ] = None,
    day: Annotated[int | None, typer.Option(metavar="N", help="Run this many days.")] = None,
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
            chosen,
            query,
            day=day,
            time=_share_of_day(time),
            auction=auction,
            progress=counting("days"),
        )
        show(found, as_json)
