"""The advertiser's commands: `import-planner` and `optimize`."""

import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .output import allow_plugins, deliver, make_and_save, show
from .terminal import handling_errors, say
from .waiting import progress_bar


def import_planner(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The export: CSV, TSV or xlsx.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="For the scenario.")],
    budget: Annotated[float | None, typer.Option(metavar="B", help="Yours, a day.")] = None,
    value: Annotated[
        float | None, typer.Option(metavar="V", help="What a click is worth to you.")
    ] = None,
    ctr: Annotated[float, typer.Option(metavar="P", help="Every ad's, in the top slot.")] = 0.05,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Make a scenario from a Keyword Planner export."""
    with handling_errors():
        from ..analyst import importing

        files = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
        made = importing.import_planner(
            file, out, budget=budget, value=value, ctr=ctr, files=files, overwrite=overwrite
        )
        show(made, as_json)
        if not as_json:
            limits = " --budget B" * (not budget) + (f" --max-bid {value:g}" if value else "")
            say(f"\nNext: slotmarket optimize {shlex.quote(str(out))}{limits}")


def optimize(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A table of query, bid, clicks, cost; or a scenario."
        ),
    ],
    budget: Annotated[
        float | None, typer.Option(metavar="B", help="A day. Default: the advertiser's own.")
    ] = None,
    advertiser: Annotated[
        str | None, typer.Option(metavar="NAME", help='In a scenario. Default: "you".')
    ] = None,
    max_bid: Annotated[float | None, typer.Option(metavar="V", help="Never bid more.")] = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of query, weight.")
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of keyword, bid to evaluate.")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Find the best bids by keyword, on a small graph.")
    ] = False,
    keywords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of keyword and, optionally, query.")
    ] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
    no_save: flags.NoSave = False,
) -> None:
    """Find what to bid, and what more budget buys."""
    with handling_errors():
        from ...scenarios.overrides import parse_settings
        from ..analyst import optimizing
        from ..results.optimization import Optimization

        allow_plugins(plugins)
        with progress_bar("days") as progress:
            work = partial(
                optimizing.optimize,
                source,
                budget,
                advertiser,
                weights=weights,
                max_bid=max_bid,
                bids=bids,
                keywords=keywords,
                exact=exact,
                overrides=parse_settings(settings or []),
                files={"encoding": encoding, "decimal": decimal, "sheet": sheet},
                progress=progress,
            )
            inputs = source, weights, bids, keywords
            best, folder = make_and_save(
                Optimization, work, "{.name}-optimized".format, inputs, out, no_save, overwrite
            )
        deliver(best, folder, as_json)
