"""The tables in the overview of a comparison."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...agents.utility import ANY_UNIT
from ..reports.overview import Table
from ..reports.wording import (
    NEAR_EQUILIBRIUM,
    OF_EQUILIBRIUM,
    VERDICTS,
    Measure,
    measure_named,
    percent,
)
from .differences import paired_cells
from .groups import MEANINGS, group_title, shown_ways

_MOST_GROUPS = 12


def market_table(summary: pd.DataFrame, runs: pd.DataFrame, has_verdicts: bool) -> Table:
    arms = dict(list(runs.groupby("arm", sort=False)))
    measures = {str(name): rows for name, rows in summary.groupby("measure", sort=False)}
    shown = [name for name in measures if name not in OF_EQUILIBRIUM]
    shown += [name for name in OF_EQUILIBRIUM if name in measures]
    shown = [name for name in shown if measures[name]["mean"].notna().any()]
    rows = [[measure_named(name).label, *_cells(name, measures[name], arms)] for name in shown]
    rows += [["Verdict", *map(verdicts, arms.values())]] * has_verdicts
    note = f"Under each mean is its difference from {runs['arm'].iloc[0]}"
    note += ", ± the 95% interval." if runs["seed"].nunique() > 1 else "."
    note += " Shares differ in percentage points (pt), and ≥ marks a lower bound."
    meanings = {measure_named(name).label: measure_named(name).meaning for name in shown}
    meanings["Verdict"] = verdict_meanings(runs["verdict"]) * has_verdicts
    return Table("The market, a day", ["", *map(str, arms)], rows, note, meanings=meanings)


def _cells(name: str, rows: pd.DataFrame, arms: Mapping[Any, pd.DataFrame]) -> list[str]:
    if name not in OF_EQUILIBRIUM:
        return paired_cells(measure_named(name), rows)
    cells = measure_named(name).show_all(rows["mean"])
    if name != "regret":
        return cells
    units = {unit for runs in arms.values() for unit in runs["regret_unit"] if unit}
    for place, all_runs in enumerate(arms.values()):
        if pd.notna(rows["mean"].iloc[place]):
            runs = all_runs.dropna(subset="regret")
            converted = len(units) > 1 and "regret_value" in runs
            unit = ANY_UNIT if converted else "/".join(runs["regret_unit"].unique())
            cells[place] = f"{'' if runs['regret_exact'].all() else '≥ '}{cells[place]}\n{unit}"
    return cells


def verdicts(runs: pd.DataFrame) -> str:
    """How these runs ended, and whether that was an equilibrium."""
    tally = Counter(runs["verdict"]).most_common()
    lines = [verdict + f" ×{times}" * (len(tally) > 1) for verdict, times in tally]
    if "gap" in runs and (gap := runs["gap"].mean()) >= 0:
        lines.append(f"could gain {percent(gap)}")
        lines += ["not an equilibrium"] * bool(gap > NEAR_EQUILIBRIUM)
    return "\n".join(lines)


def verdict_meanings(endings: "pd.Series[str]") -> str:
    return "; ".join(f"{name} means that {VERDICTS[name]}" for name in endings.unique())


def group_tables(scenario: Mapping[str, Any], groups: pd.DataFrame) -> Iterator[Table]:
    for of, by in shown_ways(scenario, groups):
        rows = groups[(groups["of"] == of) & (groups["by"] == by)]
        measures = ("spend", "surplus", "clicks") if of == "advertisers" else ("revenue", "clicks")
        sizes = rows[rows["measure"] == measures[0]].groupby("group", sort=False)["mean"].max()
        largest = sizes.nlargest(_MOST_GROUPS).index
        cells = rows[rows["group"].isin(largest)].groupby(["group", "measure"])
        body = [
            [
                "" if place else group,
                name.capitalize(),
                *paired_cells(Measure(name), cells.get_group((group, name))),
            ]
            for group in largest
            for place, name in enumerate(measures)
        ]
        note = f"The largest {len(largest)} of {len(sizes):,}. " * (len(largest) < len(sizes))
        title = group_title(of, by)
        header = ["", "", *rows["arm"].unique()]
        yield Table(f"{title}, a day", header, body, (note + MEANINGS.get(by, "")).strip(), 2)
