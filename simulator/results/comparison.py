"""The result of a comparison."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import pandas as pd

from ..reports.display import without_nan
from ..reports.overview import Overview
from .base import Chart, Results, charts_of, details_of
from .comparison_overview import describe_comparison
from .folder import package_versions
from .platforms import restored_run
from .result import Result
from .run_overview import strategies

_TABLES = ("summary", "runs", "days")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Results):
    """Arms run on the same seeds. An arm is a mechanism with its options, and a strategy."""

    kind = "comparison"

    scenario: dict[str, Any]
    warmup: int  # days left out of the means
    summary: pd.DataFrame  # a row for each arm and measure
    runs: pd.DataFrame  # a row for each arm and seed
    days: pd.DataFrame  # a row for each arm, seed and day
    examples: dict[str, Result]  # each arm's whole run on the first seed
    skipped: dict[str, str]  # arms that cannot run this market, and why
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in _TABLES}
        for number, example in enumerate(self.examples.values(), 1):
            tables |= {f"arm{number}_{name}": table for name, table in example.tables.items()}
        return tables

    def to_dict(self) -> dict[str, Any]:
        """For each arm and measure: the daily mean, its paired difference, and their intervals."""
        arms = []
        for name, arm in self._arms().items():
            own = self.summary[self.summary["arm"] == name].set_index("measure")
            measures = own.drop(columns=["arm", "mechanism"]).to_dict("index")
            verdicts = self.runs["verdict"][self.runs["arm"] == name].tolist()
            arms.append({"arm": name, **arm, "verdicts": verdicts, "measures": measures})
        return without_nan(
            {
                "scenario": self.scenario["name"],
                "users": self.scenario["users"]["model"],
                "days": self.scenario["days"],
                "warmup": self.warmup,
                "seeds": self.runs["seed"].unique().tolist(),
                "baseline": next(iter(self.examples)),
                "arms": arms,
                "skipped": self.skipped,
            }
        )

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.examples)} on {self.scenario['name']!r}>"

    def _details(self) -> dict[str, Any]:
        examples = {name: details_of(example) for name, example in self.examples.items()}
        own = {"warmup": self.warmup, "skipped": self.skipped, "seed": self.scenario["seed"]}
        return own | {"scenario": self.scenario, "examples": examples}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        examples = {}
        for number, (name, details) in enumerate(manifest["examples"].items(), 1):
            own = {key.removeprefix(f"arm{number}_"): table for key, table in tables.items()}
            examples[name] = restored_run({**manifest, **details}, own)
        parts = {key: manifest[key] for key in ("scenario", "warmup", "skipped", "versions")}
        return cls(examples=examples, **parts, **{name: tables[name] for name in _TABLES})

    def _arms(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"mechanism": run.scenario["mechanism"], "strategy": strategies(run.roster)}
            for name, run in self.examples.items()
        }

    def _overview(self) -> Overview:
        examples = {name: (run.scenario, run.roster) for name, run in self.examples.items()}
        return describe_comparison(
            self.scenario, self.summary, self.runs, examples, self.skipped, self.warmup
        )

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import arms

        charts = {
            "side-by-side": Chart(
                "Side by side",
                "Daily means after the warm-up, with 95% intervals over the seeds.",
                partial(arms.side_by_side, self.summary),
            ),
            "differences": Chart(
                f"Differences from {next(iter(self.examples))}",
                "Paired by seed, with 95% intervals. Where an interval crosses zero, these seeds "
                "cannot tell the two apart.",
                partial(arms.differences, self.summary),
            ),
            "by-day": Chart(
                "Day by day",
                "Means over the seeds. The shaded days are the warm-up.",
                partial(arms.by_day, self.days, self.warmup),
            ),
        }
        if len(self.examples) == 1:
            del charts["differences"]
        for number, (name, example) in enumerate(self.examples.items(), 1):
            prefix = f"{number}-{re.sub(r'[^a-z0-9]+', '-', name.lower())[:40].strip('-')}"
            for key, chart in charts_of(example).items():
                if key != "revenue":
                    charts[f"{prefix}-{key}"] = chart._replace(section=f"{name}, first seed")
        return charts
