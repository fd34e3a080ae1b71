"""The `import-auctions` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .output import allow_plugins, show
from .terminal import handling_errors, say


def import_auctions(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...",
            help="CSV or Parquet files, or folders of them, with a row for each candidate.",
        ),
    ],
    out: flags.ScenarioFolder,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="NAME=HEADER", help="Name a column, like auction=request_key."
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="HEADER", help="Keep this column, to use with --by."),
    ] = None,
    settings: flags.Settings = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where days are cut, like Europe/Berlin.")
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="ORDER", help="day-first or month-first, for 1/2/2025.")
    ] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Make a scenario that replays your marketplace's auction log."""
    named = [column.partition("=") for column in columns or ()]
    if not all(equals for _, equals, _ in named):
        raise typer.BadParameter("write it like auction=request_key.", param_hint="--column")
    with handling_errors():
        from ...scenarios.overrides import parse_settings
        from ..analyst.auctions import importing

        allow_plugins(plugins)
        made = importing.import_auctions(
            logs,
            out,
            columns={name.strip(): header.strip() for name, _, header in named},
            labels=labels or (),
            overrides=parse_settings(settings or []),
            timezone=timezone,
            dates=dates,
            files={"encoding": encoding, "decimal": decimal, "sheet": sheet},
            overwrite=overwrite,
        )
        show(made, as_json)
        if made.proved and not as_json:
            say(f"\nNext: slotmarket compare {shlex.quote(str(out))}")
