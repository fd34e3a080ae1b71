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
            help="lowest-envy-free, highest-envy-free, greedy-nash, first-price-pacing, "
            "highest-second-price-pacing or lowest-second-price-pacing. Default: all that apply.",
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
        from ..equilibrium import direct, optimum
        from ..equilibrium.assumptions import NotKnown
        from ..reports.display import without_nan
        from ..results.run_overview import describe_equilibrium

        found, refused = {}, {}
        for name in [kind] if kind else EQUILIBRIUM_OF:
            try:
                found[name] = direct.equilibrium_bids(chosen, name)
            except NotKnown as reason:
                refused[name] = str(reason)
        if not found:
            raise NotKnown("\n".join(refused.values()))
        population = populate(chosen)
        best = optimum.best_welfare(chosen, population)
        best_liquid = optimum.cheap_best_liquid_welfare(chosen, population)
        printed: dict[str, Any] = {}
        for name, table in found.items():
            shares = {"welfare_share": float(ratio(table["welfare"].sum(), best))}
            if best_liquid is not None:
                liquid = table["welfare"].clip(upper=population.column("budget")).sum()
                shares["liquid_welfare_share"] = float(ratio(liquid, best_liquid))
            printed[name] = {"revenue": table["spend"].sum(), **shares}
            printed[name]["advertisers"] = table.to_dict("records")
            if not as_json:
                show_table(describe_equilibrium(name, table, shares))
        if as_json:
            print_json(without_nan({"equilibria": printed, "refused": refused}))
        else:
            say("".join(f"\n{reason}" for reason in refused.values()))
