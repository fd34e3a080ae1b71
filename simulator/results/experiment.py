"""The result of an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from ..reports.display import without_nan
from ..reports.overview import Overview
from ..reports.wording import percent
from ..storage.folder import package_versions
from .answers import SIDE_BY_SIDE, Answer, Replayable, most_off_goal
from .base import Chart
from .checks import bids_follow_a_log
from .experiment_overview import LABELS, TRUTH, describe_experiment, design_to_trust, seeds_cover

_FACTS = ("scenario", "treatment", "share", "warmup", "skipped")
_TABLES = ("summary", "runs", "days", "launches")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Experiment(Replayable):
    """What `experiment` returns: A/B tests of one change, beside what launching it would do.

    The launch is called the truth, and a lift is the relative change in a measure.
    docs/marketplace/test-a-change.md describes every column.
    """

    kind = "experiment"

    scenario: dict[str, Any]  # the control's
    treatment: dict[str, Any]
    share: float
    warmup: int  # days left out of the lifts
    skipped: dict[str, str]  # designs that cannot test this change, and why
    summary: pd.DataFrame  # a row for each measure and design, the truth among them
    runs: pd.DataFrame  # a row for each measure, design and seed
    days: pd.DataFrame  # a row for each design, seed, day, arm and cell
    launches: pd.DataFrame  # how the bids ended in each run of the truth
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES} | self._second_tables()

    def to_dict(self) -> dict[str, Any]:
        """By measure and design, the rows of `summary`. A lift of 0.1 is 10%."""
        measures: dict[Any, Any] = {}
        for measure, rows in self.summary.groupby("measure", sort=False):
            by_design = measures[measure] = rows.set_index("design").iloc[:, 1:].to_dict("index")
            by_design[TRUTH] = {key: by_design[TRUTH][key] for key in ("lift", "low", "high")}
        return without_nan(
            {
                "scenario": self.scenario["name"],
                "treatment": self.treatment,
                "share": self.share,
                "days": self.scenario["days"],
                "warmup": self.warmup,
                "seeds": self.runs["seed"].unique().tolist(),
                "finding": self._overview().finding,
                "trust": design_to_trust(self.summary),
                "skipped": self.skipped,
                **measures,
                **self._second_dict(),
            }
        )

    def __repr__(self) -> str:
        return f"<Experiment on {', '.join(self.treatment)} in {self.scenario['name']!r}>"

    def _details(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in _FACTS}
        return {"seed": self.scenario["seed"]} | facts | self._second_details()

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        facts = {key: manifest[key] for key in (*_FACTS, "versions")}
        return cls(**facts, **{name: tables[name] for name in _TABLES})

    def _own_overview(self) -> Overview:
        facts = {key: getattr(self, key) for key in _FACTS}
        return describe_experiment(summary=self.summary, launches=self.launches, **facts)

    def _answer(self) -> Answer:
        rows = self.summary[self.summary["measure"].isin(SIDE_BY_SIDE)]
        cells = [percent(lift, signed=True) for lift in rows["lift"]]
        figures = rows.assign(variant=rows["design"], value=rows["lift"], cell=cells)
        lowest = self.launches.groupby("arm")["least_reserve"].min()
        reserves = {f"the {arm} market": reserve for arm, reserve in lowest.items()}
        is_replay = bids_follow_a_log(self.scenario, self.treatment)
        return Answer("the lifts", figures, True, reserves, most_off_goal(self.launches), is_replay)

    def _own_charts(self) -> dict[str, Chart]:
        from ..reports.plots import designs

        runs = self.runs[self.runs["measure"] == "revenue"]
        return {
            "tests": Chart(
                "What each test would have said of revenue",
                "Each line is one test, on one seed, with the 95% interval from that test alone. "
                "A test that is right crosses the black mark of the truth.",
                designs.tests(runs[runs["design"] != TRUTH]),
            ),
            "measures": Chart(
                "Every measure",
                "Mean lifts. A design's bar is the usual 95% interval of a single test. The "
                f"truth's is over the seeds, and covers {seeds_cover(self.scenario)}.",
                designs.measures(self.summary, LABELS),
            ),
            "by-day": Chart(
                "The lift in revenue, day by day",
                "Pooled over the seeds, and for a switchback over two days. The shaded days are "
                "the warm-up. A line that still moves after them needs a longer one.",
                designs.by_day(self.days, self.warmup),
            ),
        }
