"""The result of one run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Self

import pandas as pd

from ..equilibrium.verdict import Equilibrium
from ..overview import Overview, describe_run
from .base import Chart, Results
from .files import without_nan
from .folder import package_versions

TABLES = (
    "days",
    "advertisers",
    "slots",
    "strategies",
    "roster",
    "schedule",
    "regret",
    "references",
)
_TOTALS = ("searches", "impressions", "clicks", "revenue", "surplus", "welfare", "liquid_welfare")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Results):
    """The tables and the verdict of one run. docs/results.md describes every column."""

    kind = "run"

    scenario: dict[str, Any]  # with every default filled in; `run` accepts it
    equilibrium: Equilibrium
    days: pd.DataFrame  # a row a day
    advertisers: pd.DataFrame  # a row for each advertiser, every day
    slots: pd.DataFrame  # a row for each slot, every day
    strategies: pd.DataFrame  # a row for each strategy, every day
    roster: pd.DataFrame  # a row an advertiser: what does not change
    schedule: pd.DataFrame  # a scheduler's intervals on the last day
    regret: pd.DataFrame  # a row for each advertiser searched, on each day measured
    references: pd.DataFrame  # the mechanism's known equilibria, where their assumptions hold
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def to_dict(self) -> dict[str, Any]:
        """The totals over all days, and the verdict."""
        return without_nan(
            {
                "scenario": self.scenario["name"],
                "mechanism": self.scenario["mechanism"]["kind"],
                "engine": self.scenario["engine"],
                "seed": self.scenario["seed"],
                "days": len(self.days),
                # Nine places drop the rounding that summing floats adds to exact accounts.
                **{name: round(float(self.days[name].sum()), 9) for name in _TOTALS},
                "equilibrium": asdict(self.equilibrium),
            }
        )

    def __repr__(self) -> str:
        name, kind = self.scenario["name"], self.scenario["mechanism"]["kind"]
        return f"<Result of {name!r} under {kind}: {len(self.days)} days, {self.equilibrium}>"

    def _details(self) -> dict[str, Any]:
        verdict = asdict(self.equilibrium)
        return {"equilibrium": verdict, "seed": self.scenario["seed"], "scenario": self.scenario}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Self:
        return cls(
            scenario=manifest["scenario"],
            equilibrium=Equilibrium(**manifest["equilibrium"]),
            versions=manifest["versions"],
            **{name: tables[name] for name in TABLES},
        )

    def _overview(self) -> Overview:
        return describe_run(self.scenario, self.equilibrium, self.tables)

    def _charts(self) -> dict[str, Chart]:
        from ..plots import equilibrium, market, schedule

        changes = [e["day"] for e in self.scenario["events"] if 1 < e["day"] <= len(self.days)]
        charts = {
            "revenue": Chart(
                "Revenue and welfare",
                "Welfare is what the clicks are worth to advertisers; what they do not pay as "
                "revenue is their surplus. Liquid welfare counts each only up to its budget.",
                partial(market.revenue, self.days, self.references, changes),
            ),
            "bids": Chart(
                "Bids",
                f"Verdict: {self.equilibrium}. {self.equilibrium.reason}",
                partial(market.bids, self.advertisers, self.roster, self.references, changes),
            ),
            "spend": Chart(
                "Spend against budget",
                "An advertiser under its budget is held back by its value, or by a jump in what "
                "a higher bid would cost.",
                partial(market.spend, self.advertisers),
            ),
            "run-out": Chart(
                "When budgets run out",
                "A curve that rises early means that advertisers miss the rest of the day.",
                partial(market.run_out, self.advertisers),
            ),
        }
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
