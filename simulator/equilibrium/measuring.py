"""The measurements of equilibrium that go with a run."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...agents.utility import unit_of
from ...mechanisms.core.errors import InputError
from ...scenarios.keys.problems import warn
from ...scenarios.keys.scenario_keys import EQUILIBRIUM_OF
from ..whatif.cost import run_seconds
from ..whatif.frozen_day import FrozenDay
from .assumptions import NotKnown
from .direct import solve
from .regret import by_size, measure_regret, regret_table
from .verdict import Equilibrium

# A quick search takes this share of the run's estimated time. The promise is a fifth, and the
# rest is room for error in the estimate. A small market is always searched whole.
_QUICK_SHARE = 0.1
_ALWAYS_AFFORDABLE = 0.1  # seconds


def regret_on(day: FrozenDay, number: int, days_in_run: int, wanted: bool = True) -> pd.DataFrame:
    search = day.settings.regret.search if wanted else "off"
    whole = run_seconds(day.settings, day.population) * days_in_run / day.settings.days
    quick = max(_QUICK_SHARE * whole, _ALWAYS_AFFORDABLE)
    found = []
    try:
        if search != "off":
            found = measure_regret(day, quick if search == "quick" else np.inf)
    except InputError as error:  # a plug-in that fails on a trial bid must not cost the whole run
        warn(f"Regret was not measured, because a trial bid failed. {error}")
    table = regret_table(day, found)
    table.insert(0, "day", np.full(len(table), number))
    return table


def with_epsilon(equilibrium: Equilibrium, regret: pd.DataFrame, advertisers: int) -> Equilibrium:
    """Add the largest regret of one day's table to the verdict."""
    if regret.empty:
        return equilibrium
    largest = by_size(regret).iloc[0]
    return replace(
        equilibrium,
        epsilon=float(largest["regret"]),
        epsilon_relative=float(largest["relative"]),
        epsilon_unit=unit_of(largest["utility"]),
        epsilon_advertiser=str(largest["advertiser"]),
        epsilon_exact=bool(regret["exact"].all()) and len(regret) == advertisers,
    )


def references(day: FrozenDay) -> pd.DataFrame:
    """Give the known equilibria of the day's mechanism, where the market meets their assumptions.

    Pacing equilibria are left out where they are slow to find, or where nobody is paced in them.
    """
    settings = day.settings.model_copy(update={"mechanism": day.mechanism})
    tables, can_pace = [], np.isfinite(day.market.budget).any() and not day.population.auctions
    for kind, mechanism in EQUILIBRIUM_OF.items():
        if mechanism == day.mechanism.kind and (can_pace or not kind.endswith("-pacing")):
            with suppress(NotKnown):
                table = solve(settings, day.population, kind, only_if_cheap=True)
                if "multiplier" not in table or table["multiplier"].between(0, 1, "neither").any():
                    tables.append(table.assign(equilibrium=kind))
    texts, numbers = ["equilibrium", "advertiser"], ["bid", "clicks", "spend", "welfare"]
    if tables:
        return pd.concat(tables, ignore_index=True).filter([*texts, *numbers, "multiplier"])
    return pd.DataFrame(
        dict.fromkeys(texts, pd.Series(dtype="str"))
        | dict.fromkeys(numbers, pd.Series(dtype=float))
    )
