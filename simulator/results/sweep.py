"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import pandas as pd

from ..reports import wording
from ..reports.display import without_nan
from ..reports.overview import Overview, Table
from ..reports.wording import MEASURES, OWN_MEASURES, count
from .base import Chart, Results
from .comparison_overview import verdicts
from .folder import package_versions

_FACTS = ("scenario", "keys", "warmup", "advertiser")
_TABLES = ("summary", "runs", "failures")
_MOST_ROWS = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Results):
    """A scenario run over a grid. Each varied key is a column of the tables."""

    kind = "sweep"

    scenario: dict[str, Any]
    keys: list[str]
    warmup: int | None  # days left out of the means; None for the first half of each run
    advertiser: str | None
    summary: pd.DataFrame  # a row for each point of the grid and each measure
    runs: pd.DataFrame  # a row for each point and seed that finished
    failures: pd.DataFrame  # a row for each that did not
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES}

    def to_dict(self) -> dict[str, Any]:
        """The rows of `summary` and of `failures`."""
        rows = {name: self.tables[name].to_dict("records") for name in ("summary", "failures")}
        facts = {"scenario": self.scenario["name"], "keys": self.keys, "runs": len(self.runs)}
        return without_nan(facts | rows)

    def __repr__(self) -> str:
        return (
            f"<Sweep of {', '.join(self.keys)}: {len(self.runs)} runs, {len(self.failures)} failed>"
        )

    def _details(self) -> dict[str, Any]:
        return {"seed": self.scenario["seed"]} | {key: getattr(self, key) for key in _FACTS}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        facts = {key: manifest[key] for key in (*_FACTS, "versions")}
        return cls(**facts, **{name: tables[name] for name in _TABLES})

    def _headlines(self) -> dict[str, wording.Measure]:
        if not self.advertiser and (each := wording.platform_measures(self.runs)):
            return {
                name: own for name, own in each.items() if name.startswith(("revenue", "budget"))
            }
        market = ("revenue", "surplus", "welfare", "clicks", "price_per_click", "ran_out_share")
        return OWN_MEASURES if self.advertiser else {name: MEASURES[name] for name in market}

    def _overview(self) -> Overview:
        seeds = self.runs["seed"].nunique()
        warmup = "the first half of each run" if self.warmup is None else count(self.warmup, "day")
        strategy = f"{self.scenario['strategy']['kind']} bidding"
        mechanism = wording.mechanism(self.scenario["mechanism"])
        base = f"{mechanism}, {strategy}, {wording.setting(self.scenario)}"
        facts = [
            (
                "Method",
                f"{count(len(self.runs), 'run')} on {count(seeds, 'seed')}, "
                f"after a warm-up of {warmup}",
            ),
            ("Unless varied", base),
        ]
        tables = [self._points_table()]
        if len(self.failures):
            facts.append(
                ("Failed", f"{count(len(self.failures), 'run')}; --resume tries only those again")
            )
            rows = [
                list(map(str, row)) for row in self.failures[:_MOST_ROWS].itertuples(index=False)
            ]
            tables.append(
                Table(
                    "Failed runs",
                    list(self.failures.columns),
                    rows,
                    text_columns=len(self.keys) + 2,
                )
            )
        return Overview(self.scenario["name"], self.scenario["question"], facts, tables)

    def _points_table(self) -> Table:
        shown = dict(list(self._headlines().items())[: 4 if self.advertiser else 3])
        points = self.summary.groupby(self.keys, sort=False)
        ends = self.runs.groupby(self.keys, sort=False)["verdict"]
        rows: list[list[str]] = []
        for (point, own), (_, endings) in zip(points, ends, strict=True):
            if len(rows) == _MOST_ROWS:
                break
            means = own.set_index("measure").loc[list(shown), ["mean", "high"]].to_numpy()
            cells = [
                measure.show(mean) + wording.margin(high - mean)
                for measure, (mean, high) in zip(shown.values(), means, strict=True)
            ]
            rows.append([*map(wording.label, point), *cells, verdicts(endings)])
        note = "± is the 95% interval over the seeds."
        note += f" These are the first {len(rows)} of {len(points):,} points." * (
            len(points) > len(rows)
        )
        short = [key.rpartition(".")[2] for key in self.keys]
        keys = short if len(set(short)) == len(short) else self.keys
        header = [*keys, *(measure.label for measure in shown.values()), "Verdict"]
        return Table(
            f"{self.advertiser or 'The market'}, a day", header, rows, note, len(self.keys)
        )

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import grids

        arguments = self.summary, self.keys, self._headlines()
        whose = f" of {self.advertiser}" if self.advertiser else ""
        charts = {
            "lines": Chart(
                f"Daily means{whose}",
                "Bands are 95% intervals over the seeds. Beyond eight lines, eight are shown.",
                partial(grids.lines, *arguments),
            )
        }
        if len(self.keys) > 1:
            caption = "Darker is more." + " Averaged over the other keys." * (len(self.keys) > 2)
            charts["heat-maps"] = Chart("The grid", caption, partial(grids.heat_maps, *arguments))
        return charts
