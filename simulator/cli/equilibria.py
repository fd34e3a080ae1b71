"""The `equilibria` command."""

from typing import Annotated, Any

import typer

from . import flags
from .output import load_with_settings
from .terminal import handling_errors, print_json, say, show_table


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
        from ...mechanisms.core.arrays import ratio
        from ...scenarios.building.populating import populate
        from ...scenarios.keys.scenario_keys import EQUILIBRIUM_OF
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
