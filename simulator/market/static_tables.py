"""The tables of a run that do not grow with its days."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.base import Plan
from ...mechanisms.core.arrays import Floats
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ..engines.outcome import BY_QUERY
from ..engines.periods import on_the_clock
from ..whatif.frozen_day import FrozenDay

# A schedule is kept for the last day and the busiest queries: all of them would dwarf the rest.
_SCHEDULED_QUERIES = 100


def roster(settings: Scenario, population: Population) -> pd.DataFrame:
    matches = population.matches
    columns = {
        "advertiser": population.names,
        **{name: population.column(name) for name in ("value", "budget", "ctr", "continuation")},
        "strategy": [entry.strategy.kind for entry in population.advertisers],
        "utility": [entry.goal.name for entry in population.advertisers],
        "queries": np.diff(matches.advertiser_start),
        "volume": matches.total(population.volume[matches.query]),
    }
    if population.auctions:  # it is a candidate in only some of its queries' searches
        columns["volume"] = population.auctions.log.of_advertisers("volume")
    if len(population.query_ctr):
        columns["lowest_ctr"] = matches.extreme(np.fmin, population.query_ctr)
        columns["highest_ctr"] = matches.extreme(np.fmax, population.query_ctr)
    if len(population.billing.pays_per):
        columns["conversion_rate"] = population.column("conversion_rate")
        columns["pay_per"] = [entry.pay_per for entry in population.advertisers]
    if len(population.autobidders):
        needed = np.array([entry.goal.return_needed for entry in population.advertisers])
        columns["target_return"] = np.where(needed > 0, needed, np.nan)
    labels = {spec.name: spec.labels for spec in settings.advertisers}
    return _labelled(pd.DataFrame(columns), [labels.get(name) for name in population.names])


def queries(settings: Scenario, population: Population, totals: Floats) -> pd.DataFrame:
    columns: dict[str, Any] = {"query": pd.Series(population.queries, dtype="str")}
    columns |= dict(zip(BY_QUERY, totals, strict=True))
    if len(population.query_reserve):
        columns["reserve"] = population.query_reserve
    return _labelled(pd.DataFrame(columns), [spec.labels for spec in settings.queries])


def _labelled(table: pd.DataFrame, labels: Sequence[Mapping[str, str] | None]) -> pd.DataFrame:
    for name in dict.fromkeys(name for given in labels for name in given or ()):
        table[name] = pd.Series([(given or {}).get(name, "") for given in labels], dtype="str")
    return table


def schedule(day: FrozenDay, plan: Plan | None, number: int) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    population, slots = day.population, len(day.market.visibility)
    if plan:
        table = plan.timetable
        start, end = (on_the_clock(day.engine.periods, time) for time in (table.start, table.end))
        for query in np.argsort(-population.volume, kind="stable")[:_SCHEDULED_QUERIES]:
            for slot in range(slots):
                for interval in range(*table.first[query * slots + slot :][:2]):
                    owner = population.matches.advertiser[table.match[interval]]
                    who = population.queries[query], slot + 1, population.advertisers[owner].name
                    rows.append((number, *who, start[interval], end[interval], plan.price[owner]))
    columns: dict[str, Any] = {"day": int, "query": "str", "slot": int, "advertiser": "str"}
    columns |= {"start": float, "end": float, "price": float}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
