"""The result of one run."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import pandas as pd

from ...scenarios.keys.changes import change_days
from ..engines.outcome import BY_QUERY
from ..equilibrium.gap_tables import NO_GAPS, over_time_table
from ..equilibrium.verdict import Equilibrium
from ..reports.display import without_nan
from ..reports.overview import Overview
from ..reports.trends import Trends, days_in_a_block, gather_trends
from ..reports.wording import amount, event_labels
from ..storage.folder import StoredTable, package_versions
from .answers import SIDE_BY_SIDE, Answer, Replayable, most_off_goal
from .autobidders import Steered
from .base import Chart, charts_of
from .checks import bids_follow_a_log
from .groups import SUMS, advertiser_groups, asked_groups, group_sums, query_groups
from .log_checks import least_reserve
from .periods import no_periods
from .run_charts import run_charts
from .run_overview import describe_run

TABLES = (
    "days",
    "advertisers",
    "slots",
    "strategies",
    "roster",
    "schedule",
    "regret",
    "references",
    "gaps",
    "gap_over_time",
    "queries",
    "periods",
)
_NO_QUERIES = pd.DataFrame(
    {"query": pd.Series(dtype="str")} | dict.fromkeys(BY_QUERY, pd.Series(dtype=float))
)
_TOTALS = ("searches", "impressions", "clicks", "revenue", "surplus", "welfare", "liquid_welfare")
_FURTHER_TOTALS = ("conversions", "welfare_lost")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Replayable):
    """What `run` returns: the tables of one run, and a verdict on where its bids ended up.

    Start with `days` for the market's totals, `advertisers` for each advertiser's, and
    `equilibrium`. docs/reference/results.md describes every column.
    """

    kind = "run"

    scenario: dict[str, Any]  # with every default filled in; `run` accepts it
    equilibrium: Equilibrium
    days: pd.DataFrame  # a row a day
    _advertisers: pd.DataFrame | StoredTable
    slots: pd.DataFrame  # a row for each slot, every day
    strategies: pd.DataFrame  # a row for each strategy, every day
    roster: pd.DataFrame  # a row an advertiser: what does not change
    schedule: pd.DataFrame  # a scheduler's intervals on the last day
    regret: pd.DataFrame  # a row for each advertiser searched, on each day measured
    references: pd.DataFrame  # the mechanism's known equilibria, where their assumptions hold
    gaps: pd.DataFrame = field(default_factory=NO_GAPS.copy)  # a row for each advertiser measured
    gap_over_time: pd.DataFrame = field(default_factory=partial(over_time_table, []))
    queries: pd.DataFrame = field(default_factory=_NO_QUERIES.copy)  # a row a query, over all days
    periods: pd.DataFrame = field(default_factory=no_periods)  # a row an autobidder and period
    _named: tuple[str, ...] = ()  # whom its figures show, if not its own largest spenders
    versions: dict[str, str] = field(default_factory=package_versions)

    @cached_property
    def advertisers(self) -> pd.DataFrame:
        """A row for each advertiser, every day. After `run(out=...)` it is read on first use."""
        table = self._advertisers
        return table.read() if isinstance(table, StoredTable) else table

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A row for each group of advertisers or of queries, with its totals over all days."""
        names = [name for name in SUMS["advertisers"] if name != "surplus"]
        sums = sum(block.groupby("advertiser", sort=False)[names].sum() for block in self._blocks())
        assert isinstance(sums, pd.DataFrame)
        sums["surplus"] = sums["welfare"] - sums["spend"]
        parts = [group_sums("advertisers", sums, advertiser_groups(self.scenario, self.roster))]
        if len(queries := self.queries):
            ways = query_groups(self.scenario, queries, queries["searches"].to_numpy())
            parts.append(group_sums("queries", queries.set_index("query"), ways))
        return pd.concat(parts).reset_index()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES} | self._second_tables()

    def to_dict(self) -> dict[str, Any]:
        """The totals over all days, and the verdict."""
        totals = [*_TOTALS, *(name for name in _FURTHER_TOTALS if name in self.days)]
        return without_nan(
            {
                "scenario": self.scenario["name"],
                "mechanism": self.scenario["mechanism"]["kind"],
                "engine": self.scenario["engine"],
                "seed": self.scenario["seed"],
                "days": len(self.days),
                # Nine places drop the rounding that summing floats adds to exact accounts.
                **{name: round(float(self.days[name].sum()), 9) for name in totals},
                "equilibrium": asdict(self.equilibrium),
                **(asked_groups(self.scenario, self.groups) if "by" in self.scenario else {}),
                **(self._overview().conclusions() if "auction_log" in self.scenario else {}),
                **self._second_dict(),
            }
        )

    def __repr__(self) -> str:
        name, kind = self.scenario["name"], self.scenario["mechanism"]["kind"]
        return f"<Result of {name!r} under {kind}: {len(self.days)} days, {self.equilibrium}>"

    def _tables_to_save(self) -> dict[str, pd.DataFrame | StoredTable]:
        return {
            name: getattr(self, f"_{name}" if name == "advertisers" else name) for name in TABLES
        } | self._second_tables()

    def _blocks(self) -> Iterator[pd.DataFrame]:
        table, size = self._advertisers, len(self.roster) * days_in_a_block(len(self.roster))
        if isinstance(table, StoredTable):
            return table.blocks()
        return (table[first : first + size] for first in range(0, len(table), size))

    @cached_property
    def _changes(self) -> list[int]:
        return change_days(self.scenario["events"], len(self.days))

    @cached_property
    def _trends(self) -> Trends:
        """Its late days are the second half of those since the last event; in a replay, all."""
        since, last = max(self._changes, default=1), len(self.days)
        late = since if bids_follow_a_log(self.scenario) else (since - 1 + last) // 2 + 1, last
        return gather_trends(self._blocks, self.roster, late, self._named)

    def _details(self) -> dict[str, Any]:
        verdict = asdict(self.equilibrium)
        details = {"equilibrium": verdict, "seed": self.scenario["seed"], "scenario": self.scenario}
        return details | self._second_details()

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        return cls(
            scenario=manifest["scenario"],
            equilibrium=Equilibrium(**manifest["equilibrium"]),
            versions=manifest["versions"],
            _advertisers=tables["advertisers"],
            **{name: tables[name] for name in TABLES if name != "advertisers" and name in tables},
        )

    def _own_overview(self) -> Overview:
        tables = self._tables_to_save() | ({"groups": self.groups} if "by" in self.scenario else {})
        return describe_run(self.scenario, self.equilibrium, tables, self._trends)

    def _answer(self) -> Answer:
        kind, late = self.scenario["mechanism"]["kind"], self.days[self._trends.late_days[0] - 1 :]
        rows = [(kind, name, amount(late[name].mean())) for name in SIDE_BY_SIDE]
        figures = pd.DataFrame(rows, columns=["variant", "measure", "cell"])
        reserves = {kind: least_reserve(self.scenario)}
        off_goal, is_replay = most_off_goal(self.days), bids_follow_a_log(self.scenario)
        return Answer("the market, a day", figures, False, reserves, off_goal, is_replay)

    def _own_charts(self) -> dict[str, Chart]:
        return charts_marked(self, event_labels(self.scenario, len(self.days)))


def charts_marked(result: Result, events: Mapping[int, str]) -> dict[str, Chart]:
    """Its charts, with these words for what changed on some days."""
    parts = result._tables_to_save(), result._trends  # noqa: SLF001
    return run_charts(result.scenario, result.equilibrium, *parts, events)


def steered(result: Result) -> Steered:
    return Steered(result.roster, result.gaps, result._trends)  # noqa: SLF001


def charts_like(result: Result, other: Result) -> dict[str, Chart]:
    """Its charts, with the advertisers and the colours that the other's have."""
    named = other._trends.named  # noqa: SLF001
    return dict(charts_of(result if result is other else replace(result, _named=tuple(named))))
