"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `slotmarket list`.")
]
ResultsFolder = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="A folder that `run` or `compare` wrote.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="FOLDER", help="Default: a new folder under results/."),
]
ScenarioFolder = Annotated[
    Path, typer.Option("--out", "-o", metavar="FOLDER", help="For the scenario.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, like mechanism.reserve=0.2."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on stdout.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier output, if it is unedited.")
]
NoSave = Annotated[bool, typer.Option("--no-save", help="Print the summary and write nothing.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on after an interruption.")]
Seeds = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Runs of each variant. Default: the scenario's, or 5 (experiment: 10)."
    ),
]
Warmup = Annotated[
    int | None, typer.Option(metavar="DAYS", help="Days left out. Default: the first half.")
]
By = Annotated[
    list[str] | None,
    typer.Option(
        metavar="GROUP",
        help="Show results by a column of your tables, or budgeted, strategy, size, head or query.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of a table, like cp1251.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="A table's decimal mark.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin", metavar="MODULE", help="Trust this module or .py file, and import it."
    ),
]
