"""The `fit` command."""

import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .output import deliver, make_and_save
from .terminal import handling_errors, say
from .waiting import counting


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
