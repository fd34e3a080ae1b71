"""The overview of a comparison that is repeated at several settings: which findings last."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..reports.overview import Overview, Table
from ..reports.wording import MEASURES, count, listed, percent, signed
from .certainty import NO_DIFFERENCE, too_few
from .comparison_finding import how_sure
from .comparison_overview import (
    Compared,
    facts_of,
    headlines_at,
    shared_checks,
    title_of,
    with_warning,
)
from .comparison_tables import group_tables
from .differences import paired_cells, signed_change
from .winners import who_gains

_CHANGES = ("reverses", "fades", "is not always clear")
_MOST_SENTENCES = 4
_MOST_ROWS = 60
_MOST_WITH_GROUPS = 4  # settings
_FADED = 0.5  # of the largest difference


def describe_varied(keys: list[str], points: Mapping[str, Compared]) -> Overview:
    first = next(iter(points.values()))
    scenario, seeds = first.scenario, first.runs["seed"].nunique()
    rows = headlines_at(points)
    finding = [f"Against {first.summary['arm'].iloc[0]}, at {count(len(points), 'setting')}:"]
    finding += list(_sentences(scenario, rows)) or ["There is no second arm to compare."]
    finding += [f"{name} is left out. {reason}" for name, reason in first.skipped.items()]
    measures = rows["measure"].unique().tolist() or ["revenue", "welfare"]
    tables = [_measure_table(points, name) for name in measures]
    if len(rows):
        shown = list(points.items())[:_MOST_ROWS]
        people = [[name, *dict(who_gains(it.advertisers, seeds)).values()] for name, it in shown]
        tables.append(
            Table("Clear changes in surplus", ["", "Who loses", "Who gains"], people, "", 3)
        )
    for name, it in list(points.items())[:_MOST_WITH_GROUPS]:
        grouped = group_tables(scenario, it.groups)
        tables += [replace(table, title=f"{table.title}, with {name}") for table in grouped]
    return Overview(
        title_of(first),
        scenario["question"],
        [("Varied", f"{listed(keys)}. What follows is for the first setting."), *facts_of(first)],
        tables,
        with_warning("\n".join(finding), points),
        shared_checks(points, rows),
        how_sure(scenario, seeds, rows),
    )


def _sentences(scenario: Mapping[str, Any], rows: pd.DataFrame) -> Iterator[str]:
    """What does not last comes first, with a sentence each. The rest is listed."""
    fates: defaultdict[str, list[str]] = defaultdict(list)
    for (measure, arm), its in rows.groupby(["measure", "arm"], sort=False):
        fate, detail = _fate(list(its.itertuples()))
        what = MEASURES[str(measure)].label.lower()
        whose = f"{arm}'s {'difference in ' * (fate in _CHANGES)}{what}"
        fates[fate].append(f"{whose} {detail}".strip())
    changes = [f"{told}." for fate in _CHANGES for told in fates[fate]]
    yield from changes[:_MOST_SENTENCES]
    if more := len(changes[_MOST_SENTENCES:]):
        yield f"The tables have {more:,} more that did not last."
    openings = {
        "holds": "The difference holds at every setting for",
        "small": f"At every setting there is {NO_DIFFERENCE} for",
        "unknown": "No setting shows a clear difference for",
        "open": f"There are {too_few(scenario)} for",
    }
    for fate, opening in openings.items():
        if fates[fate]:
            yield f"{opening} {listed(fates[fate], 9)}."


def _fate(rows: list[Any]) -> tuple[str, str]:
    """Say what becomes of one arm's difference in one measure. There is a row for each setting."""
    clear = sorted((row for row in rows if row.shown == "clear"), key=_size)
    if not clear:
        return min((row.shown for row in rows), key=("open", "unknown", "small").index), ""
    low, high = clear[0], clear[-1]
    if _size(low) < 0 < _size(high):
        return "reverses", f"changes sign: {_at(high)}, but {_at(low)}"
    largest, least = max(low, high, key=lambda row: abs(_size(row))), min(rows, key=_reach)
    if _reach(least) < _FADED * abs(_size(largest)):
        return "fades", f"fades: {_at(largest)}, but {_at(least)}"
    if rest := [f"“{row.setting}”" for row in rows if row.shown != "clear"]:
        return "is not always clear", f"is {_at(largest)}, but not clear with {listed(rest, 3)}"
    if np.isnan(largest.relative):
        return "holds", "(from nothing)"
    ends = dict.fromkeys(percent(row.relative, signed=True) for row in (low, high))
    return "holds", f"({' to '.join(ends)})"


def _size(row: Any) -> float:
    """A difference from nothing is no share of it, and counts as larger than any."""
    return float(np.copysign(np.inf, row.difference) if np.isnan(row.relative) else row.relative)


def _reach(row: Any) -> float:
    """Give the end of its interval that is further from zero."""
    return float(np.nanmax(np.abs([_size(row), row.relative_low, row.relative_high])))


def _at(row: Any) -> str:
    size = signed_change(row.relative, row.relative_high)
    if np.isnan(row.relative):
        size = f"{signed([row.difference])[0]} a day"
    return f"{size} with {row.setting}"


def _measure_table(points: Mapping[str, Compared], name: str) -> Table:
    rows = []
    for setting, it in list(points.items())[:_MOST_ROWS]:
        its = it.summary[it.summary["measure"] == name]
        rows.append([setting, *paired_cells(MEASURES[name], its)])
    note = f"Under each mean is its difference from {its['arm'].iloc[0]} at that setting"
    note += ", ± the 95% interval." if it.runs["seed"].nunique() > 1 else "."
    note += f" These are the first {_MOST_ROWS} of {len(points):,}." * (len(rows) < len(points))
    return Table(f"{MEASURES[name].label}, a day", ["", *its["arm"]], rows, note)
