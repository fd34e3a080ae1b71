"""The `reproduce` command."""

from typing import Annotated

import typer

from . import flags
from .terminal import handling_errors, print_json, say, show_table
from .waiting import counting


def reproduce(
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="Run only the cases whose topic or name has this.")
    ] = "",
    as_json: flags.Json = False,
) -> None:
    """Check the simulator against the theory's known results."""
    with handling_errors():
        from ..reports.overview import Table
        from ..theory import reproducing

        table = reproducing.reproduce(only, progress=counting("cases"))
        failed = int((~table["passed"]).sum())
        if as_json:
            print_json({"failed": failed, "cases": table.to_dict("records")})
        else:
            for topic, cases in table.groupby("topic", sort=False):
                rows = [
                    [
                        row["case"],
                        row["expected"],
                        row["obtained"],
                        "pass" if row["passed"] else "FAIL",
                    ]
                    for row in cases.to_dict("records")
                ]
                show_table(
                    Table(str(topic), ["", "Expected", "Obtained", ""], rows, text_columns=4)
                )
            say(f"\n{len(table) - failed} of {len(table)} cases pass.")
    raise typer.Exit(1 if failed else 0)
