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
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, like mechanism.reserve=0.2."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on stdout.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
NoSave = Annotated[bool, typer.Option("--no-save", help="Print the summary and write nothing.")]
