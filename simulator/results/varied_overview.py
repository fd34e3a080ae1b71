"""The overview of a comparison that is repeated at several settings: which findings last."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..reports.overview import Overview, Table
from ..reports.wording import MEASURES, count, listed
from .certainty import NO_DIFFERENCE, too_few
from .comparison_finding import headline_rows, how_sure
from .comparison_overview import Compared, facts_of, shared_checks, with_warning
from .comparison_tables import group_tables
from .differences import paired_cells, signed_change
from .winners import who_gains

_MOST_SENTENCES = 6
_MOST_ROWS = 60
_MOST_WITH_GROUPS = 4  # settings
_FADED = 0.5  # of the largest difference


def describe_varied(keys: list[str], points: Mapping[str, Compared]) -> Overview:
    first = next(iter(points.values()))
    scenario, seeds = first.scenario, first.runs["seed"].nunique()
    found = {name: headline_rows(it.summary, it.runs) for name, it in points.items()}
    rows = pd.concat(found, names=["setting", None]).reset_index("setting")
    sentences = [text for _, text in sorted(_sentences(scenario, rows), key=lambda told: told[0])]
    finding = [f"Against {first.summary['arm'].iloc[0]}, at {count(len(points), 'setting')}:"]
    finding += sentences[:_MOST_SENTENCES] or ["There is no second arm to compare."]
    finding += ["The tables have the rest."] * (len(sentences) > _MOST_SENTENCES)
    measures = rows["measure"].unique().tolist() or ["revenue", "welfare"]
    tables = [_measure_table(points, name) for name in measures]
    if people := [
        [n, *dict(who_gains(it.advertisers, seeds)).values()] for n, it in points.items()
    ]:
        header = ["", "Who loses", "Who gains"]
        tables += [Table("Clear changes", header, people[:_MOST_ROWS], "", 3)] * bool(sentences)
    for name, it in list(points.items())[:_MOST_WITH_GROUPS]:
        grouped = group_tables(scenario, it.groups)
        tables += [replace(table, title=f"{table.title}, with {name}") for table in grouped]
    facts = [
        ("Varied", f"{listed(keys)}. What follows is for the first setting."),
        *facts_of(first),
    ]
    return Overview(
        scenario["name"],
        scenario["question"],
        facts,
        tables,
        with_warning("\n".join(finding), points),
        shared_checks(points),
        how_sure(scenario, seeds),
    )


def _sentences(scenario: Mapping[str, Any], rows: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Give one for each arm and measure, with a rank that puts what does not last first."""
    never: dict[str, list[str]] = {}
    for (measure, arm), its in rows.groupby(["measure", "arm"], sort=False):
        whose = f"{arm}'s difference in {MEASURES[str(measure)].label.lower()}"
        clear = its[its["shown"] == "clear"]
        if clear.empty:
            shown = set(its["shown"])
            what = f"there are {too_few(scenario)}" if "open" in shown else "no difference is clear"
            what = f"there is {NO_DIFFERENCE} at any setting" if shown == {"small"} else what
            never.setdefault(what, []).append(whose.replace("difference in ", ""))
            continue
        rising = clear.sort_values(["relative", "difference"], na_position="last")
        by_size = clear.loc[clear["relative"].abs().sort_values(na_position="first").index]
        largest = by_size.iloc[-1]
        ends = its[["relative_low", "relative_high"]].abs().max(axis=1, skipna=False)
        reach = ends.fillna(its["relative"].abs())
        if (
            side := clear["difference"].where(clear["relative"].isna(), clear["relative"]) > 0
        ).nunique() > 1:
            low, high = (
                rising[side[rising.index] == up].iloc[-1 if up else 0] for up in (False, True)
            )
            yield 0, f"{whose} changes sign: {_at(high)}, but {_at(low)}."
        elif reach.min() < _FADED * abs(largest["relative"]):
            yield 1, f"{whose} fades: {_at(largest)}, but {_at(its.iloc[reach.argmin()])}."
        elif len(clear) < len(its):
            rest = [f"“{name}”" for name in its["setting"][its["shown"] != "clear"]]
            yield 3, f"{whose} is {_at(largest)}, and not clear with {listed(rest, 3)}."
        else:
            span = f"from {_at(by_size.iloc[0])} to {_at(largest)}"
            yield 2, f"{whose} holds at every setting: {span if len(its) > 1 else _at(largest)}."
    for what, which in never.items():
        yield 4, f"For {listed(which)}, {what}."


def _at(row: Any) -> str:
    size = signed_change(row["relative"], row["relative_high"])
    if pd.isna(row["relative"]):
        size = f"{row['difference']:+,.3g} a day"
    return f"{size} with {row['setting']}"


def _measure_table(points: Mapping[str, Compared], name: str) -> Table:
    rows = []
    for setting, it in list(points.items())[:_MOST_ROWS]:
        its = it.summary[it.summary["measure"] == name]
        rows.append([setting, *paired_cells(MEASURES[name], its)])
    note = f"Under each mean is its difference from {its['arm'].iloc[0]} at that setting"
    note += ", ± the 95% interval." if it.runs["seed"].nunique() > 1 else "."
    note += f" These are the first {_MOST_ROWS} of {len(points):,}." * (len(rows) < len(points))
    return Table(f"{MEASURES[name].label}, a day", ["", *its["arm"]], rows, note)
