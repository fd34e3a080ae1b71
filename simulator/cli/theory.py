"""The commands about equilibrium: `audit`, `equilibria` and `reproduce`."""

from typing import Annotated, Any

import typer

from . import flags
from .output import load_with_settings, show
from .terminal import handling_errors, print_json, say, show_table
from .waiting import counting


def audit(
    scenario: flags.ScenarioName,
    full: Annotated[
        bool, typer.Option("--full", help="Search everything, however long it takes.")
    ] = False,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
) -> None:
    """Look for profitable lies under a mechanism."""
    with handling_errors():
        chosen = load_with_settings(scenario, settings, plugins)
        from ..experiments import auditing

        found = auditing.audit(chosen, full=full, progress=counting("advertisers"))
        show(found, as_json)


def equilibria(
    scenario: flags.ScenarioName,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="lowest-envy-free, highest-envy-free or greedy-nash. Default: all that apply.",
        ),
    ] = None,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
) -> None:
    """Compute a market's known equilibria directly."""
    with handling_errors():
        chosen = load_with_settings(scenario, settings, plugins)
        from ...mechanisms.arrays import ratio
        from ...scenarios.building.populating import populate
        from ...scenarios.keys.schema import EQUILIBRIUM_OF
        from ..equilibrium import direct
        from ..reports.display import without_nan
        from ..results.run_overview import describe_equilibrium

        found, refused = {}, {}
        for name in [kind] if kind else EQUILIBRIUM_OF:
            try:
                found[name] = direct.equilibrium_bids(chosen, name)
            except direct.NoEquilibrium as reason:
                refused[name] = str(reason)
        if not found:
            raise direct.NoEquilibrium("\n".join(refused.values()))
        best = direct.best_welfare(chosen, populate(chosen))
        printed: dict[str, Any] = {}
        for name, table in found.items():
            share = float(ratio(table["welfare"].sum(), best))
            printed[name] = {"revenue": table["spend"].sum(), "welfare_share": share}
            printed[name]["advertisers"] = table.to_dict("records")
            if not as_json:
                show_table(describe_equilibrium(name, table, share))
        if as_json:
            print_json(without_nan({"equilibria": printed, "refused": refused}))
        else:
            say("".join(f"\n{reason}" for reason in refused.values()))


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
