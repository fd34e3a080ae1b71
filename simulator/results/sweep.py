"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from ..reports.display import without_nan
from ..reports.overview import Overview
from ..reports.wording import amounts, with_margins
from ..storage.folder import package_versions
from .answers import SIDE_BY_SIDE, Answer, Replayable, most_off_goal
from .base import Chart
from .checks import bids_follow_a_log
from .groups import asked_groups
from .sweep_overview import at_each_point, describe_sweep, headlines, sought

_FACTS = ("scenario", "keys", "warmup", "advertiser")
_TABLES = ("summary", "runs", "failures")
_ON_REQUEST = ("groups", "best_reserves", "query_reserves", "reserve_check")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Replayable):
    """What `sweep` returns: a scenario run at every combination of some settings.

    Each varied key is a column of the tables. Start with `summary`, which has the daily means with
    95% intervals. docs/reference/experiments.md describes the columns.
    """

    kind = "sweep"

    scenario: dict[str, Any]
    keys: list[str]
    warmup: int | None  # days left out of the means; None for the first half of each run
    advertiser: str | None
    summary: pd.DataFrame  # a row for each point of the grid and each measure
    runs: pd.DataFrame  # a row for each point and seed that finished
    failures: pd.DataFrame  # a row for each that did not
    # With `by`: `summary` for each group. The rest come of varying the reserve alone.
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    best_reserves: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row a group
    query_reserves: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row a query
    reserve_check: pd.DataFrame = field(default_factory=pd.DataFrame)
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        made = [name for name in _ON_REQUEST if len(getattr(self, name))]
        return {name: getattr(self, name) for name in (*_TABLES, *made)} | self._second_tables()

    def to_dict(self) -> dict[str, Any]:
        """The finding, its checks, and the rows of `summary`, `failures` and any best reserves."""
        listed = ("summary", "failures", "best_reserves", "reserve_check")
        rows = {
            name: self.tables[name].to_dict("records") for name in listed if name in self.tables
        }
        rows |= asked_groups(self.scenario, self.groups) | self._overview().conclusions()
        facts = {"scenario": self.scenario["name"], "keys": self.keys, "runs": len(self.runs)}
        return without_nan(facts | rows | self._second_dict())

    def __repr__(self) -> str:
        return (
            f"<Sweep of {', '.join(self.keys)}: {len(self.runs)} runs, {len(self.failures)} failed>"
        )

    def _details(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in _FACTS}
        return {"seed": self.scenario["seed"]} | facts | self._second_details()

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        facts = {key: manifest[key] for key in (*_FACTS, "versions")}
        made = [name for name in _ON_REQUEST if name in tables]
        return cls(**facts, **{name: tables[name] for name in (*_TABLES, *made)})

    def _own_overview(self) -> Overview:
        return describe_sweep(self.scenario, self.keys, self.warmup, self.advertiser, self.tables)

    def _answer(self) -> Answer:
        parts = []
        for name in SIDE_BY_SIDE:
            rows = self.summary[self.summary["measure"] == name]
            names = list(at_each_point(rows, self.keys))
            cells = with_margins(amounts(rows["mean"]), rows["high"] - rows["mean"])
            parts.append(rows.assign(variant=names, value=rows["mean"], cell=cells))
        points = at_each_point(self.runs, self.keys)
        reserves = {name: rows["least_reserve"].min() for name, rows in points.items()}
        figures = pd.concat(parts)
        off_goal, is_replay = most_off_goal(self.runs), bids_follow_a_log(self.scenario, self.keys)
        return Answer("the market, a day", figures, False, reserves, off_goal, is_replay)

    def _own_charts(self) -> dict[str, Chart]:
        from ..reports.plots import grids

        arguments = self.summary, self.keys, headlines(self.advertiser, self.summary)
        whose = f" of {self.advertiser}" if self.advertiser else ""
        caption = "A star marks the highest."
        caption += " Bands are 95% intervals over the seeds." * (self.runs["seed"].nunique() > 1)
        caption += " Eight of the lines are shown." * grids.has_too_many_lines(*arguments[:2])
        lines = grids.lines(*arguments, list(sought(self.advertiser, self.summary)))
        charts = {"lines": Chart(f"Daily means{whose}", caption, lines)}
        if len(self.keys) > 1:
            caption = "Darker is more." + " Averaged over the other keys." * (len(self.keys) > 2)
            charts["heat-maps"] = Chart("The grid", caption, grids.heat_maps(*arguments))
        return charts
