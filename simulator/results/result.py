"""The result of one run."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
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
from .base import Chart, Results
from .folder import StoredTable, package_versions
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
)
_NO_QUERIES = pd.DataFrame(
    {"query": pd.Series(dtype="str")} | dict.fromkeys(BY_QUERY, pd.Series(dtype=float))
)
_TOTALS = ("searches", "impressions", "clicks", "revenue", "surplus", "welfare", "liquid_welfare")
_FURTHER_TOTALS = ("conversions", "welfare_lost")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Results):
    """The tables and the verdict of one run. docs/results.md describes every column."""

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
    versions: dict[str, str] = field(default_factory=package_versions)

    @cached_property
    def advertisers(self) -> pd.DataFrame:
        """A row for each advertiser, every day. After `run(out=...)` it is read on first use."""
        table = self._advertisers
        return table.read() if isinstance(table, StoredTable) else table

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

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
            }
        )

    def __repr__(self) -> str:
        name, kind = self.scenario["name"], self.scenario["mechanism"]["kind"]
        return f"<Result of {name!r} under {kind}: {len(self.days)} days, {self.equilibrium}>"

    def _tables_to_save(self) -> dict[str, pd.DataFrame | StoredTable]:
        return {
            name: getattr(self, f"_{name}" if name == "advertisers" else name) for name in TABLES
        }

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
        """Its late days are the second half of those since the last event."""
        since, last = max(self._changes, default=1), len(self.days)
        return gather_trends(self._blocks, self.roster, ((since - 1 + last) // 2 + 1, last))

    def _details(self) -> dict[str, Any]:
        verdict = asdict(self.equilibrium)
        return {"equilibrium": verdict, "seed": self.scenario["seed"], "scenario": self.scenario}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        return cls(
            scenario=manifest["scenario"],
            equilibrium=Equilibrium(**manifest["equilibrium"]),
            versions=manifest["versions"],
            _advertisers=tables["advertisers"],
            **{name: tables[name] for name in TABLES if name != "advertisers" and name in tables},
        )

    def _overview(self) -> Overview:
        return describe_run(self.scenario, self.equilibrium, self._tables_to_save(), self._trends)

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import changes, equilibrium, market, schedule

        charts = {
            "revenue": Chart(
                "Revenue and welfare",
                "Welfare is what the clicks are worth to advertisers; what they do not pay as "
                "revenue is their surplus. Liquid welfare counts each only up to its budget.",
                partial(market.revenue, self.days, self.references, self._changes),
            ),
            "bids": Chart(
                "Bids",
                f"Verdict: {self.equilibrium}. {self.equilibrium.reason}",
                partial(market.bids, self._trends, self.references, self._changes),
            ),
            "spend": Chart(
                "Spend against budget",
                "An advertiser under its budget is held back by its value, or by a jump in what "
                "a higher bid would cost.",
                partial(market.spend, self._trends),
            ),
            "run-out": Chart(
                "When budgets run out",
                "A curve that rises early means that advertisers miss the rest of the day.",
                partial(market.run_out, self._trends),
            ),
        }
        if "forecast_searches" in self.days:
            charts["traffic"] = Chart(
                "Traffic",
                "A scheduler plans on the forecast. Other mechanisms take searches as they come.",
                partial(changes.traffic, self.days, self._changes),
            )
        if "ctr_error" in self.days:
            charts["learning"] = Chart(
                "What the auctioneer has learnt",
                "Welfare is lost against a run on the same searches and dice whose auctioneer "
                "knows every rate. Chance can make a day's loss negative.",
                partial(changes.learning, self.days, self._changes),
            )
        if "conversions" in self.days:
            charts["conversions"] = Chart(
                "Conversions",
                "The price counts everyone's spend, also that of advertisers with no conversions.",
                partial(changes.conversions, self.days, self._changes),
            )
        if len(self.regret):
            charts["regret"] = Chart(
                "Regret",
                "What an advertiser could gain in a day by changing its bid while the others "
                "stand still. ≥ marks a lower bound.",
                partial(equilibrium.regret, self.regret),
            )
        if self.strategies["strategy"].nunique() > 1:
            charts["strategies"] = Chart(
                "By strategy",
                "The groups hold different advertisers, so they differ in more than strategy.",
                partial(equilibrium.strategies, self.strategies),
            )
        if len(self.schedule):
            charts["schedule"] = Chart(
                "The schedule",
                "Who is planned to hold each slot of the busiest query, at what price a click.",
                partial(schedule.gantt, self.schedule, self.slots["slot"].max()),
            )
        return charts
