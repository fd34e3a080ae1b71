"""The result of a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, Self

import pandas as pd

from ..reports.display import without_nan
from ..reports.overview import Overview
from ..reports.trends import FEW
from ..reports.wording import MEASURES, at_setting
from ..storage.folder import package_versions
from .answers import SIDE_BY_SIDE, Answer, Replayable, most_off_goal
from .base import Chart, details_of, within
from .checks import bids_follow_a_log
from .comparison_overview import Compared, arm_labels, describe_comparison
from .differences import paired_cells, with_relative
from .groups import asked_groups
from .platforms import restored_run
from .result import Result, charts_like
from .run_overview import strategies
from .sweep_overview import at_each_point
from .varied_overview import describe_varied

_TABLES = ("summary", "runs", "days", "advertisers", "queries", "groups")
_COMPARED = ("summary", "runs", "advertisers", "groups")
_PAIRED = ("mean", "low", "high") + tuple(  # noqa: RUF005
    kind + end for kind in ("difference", "relative") for end in ("", "_low", "_high")
)


def _no_rows(*keys: str) -> Any:
    """The default of a table that version 0.1 did not save."""
    columns = dict.fromkeys(("arm", *keys, "measure"), "str") | dict.fromkeys(_PAIRED, "float")
    return field(default_factory=lambda: pd.DataFrame(columns=list(columns)).astype(columns))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Replayable):
    """What `compare` returns: several variants of a scenario, run on the same seeds.

    A variant is called an arm, and usually differs in its mechanism. Start with `summary`, which
    has each arm's daily means and its differences from the first arm, with 95% intervals. With
    `vary`, every table has a column for each varied key. docs/reference/experiments.md
    describes the columns.
    """

    kind = "comparison"

    scenario: dict[str, Any]
    keys: list[str] = field(default_factory=list)  # those that are varied
    warmup: int  # days left out of the means, at the first setting
    summary: pd.DataFrame  # a row for each arm and measure
    runs: pd.DataFrame  # a row for each arm and seed
    days: pd.DataFrame  # a row for each arm, seed and day
    examples: dict[str, Result]  # each arm's whole run on the first seed and setting
    skipped: dict[str, str]  # arms that cannot run this market, and why
    # Like `summary`, for each advertiser, each query, and each group of either.
    advertisers: pd.DataFrame = _no_rows("advertiser")  # noqa: RUF009
    queries: pd.DataFrame = _no_rows("query")  # noqa: RUF009
    groups: pd.DataFrame = _no_rows("of", "by", "group")  # noqa: RUF009
    _leaders: list[dict[str, Any]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in _TABLES}
        for number, example in enumerate(self.examples.values(), 1):
            tables |= {f"arm{number}_{name}": table for name, table in example.tables.items()}
        return tables | self._second_tables()

    def to_dict(self) -> dict[str, Any]:
        """For each arm and measure: the daily mean, its paired difference, and their intervals.

        With `vary`, an arm is listed once for each `setting`.
        """
        arms = []
        for point, (name, arm) in product(self._points.values(), self._arms().items()):
            summary, runs = point["summary"], point["runs"]
            rows = summary[summary["arm"] == name].set_index("measure")
            described = arm
            if self.keys:  # its options and bidders may vary, so only the kind is given
                setting = rows[self.keys].to_dict("records")[0]
                described = {"mechanism": {"kind": arm["mechanism"]["kind"]}, "setting": setting}
            measures = rows.drop(columns=[*self.keys, "arm", "mechanism"]).to_dict("index")
            verdicts = runs["verdict"][runs["arm"] == name].tolist()
            arms.append({"arm": name, **described, "verdicts": verdicts, "measures": measures})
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
                **self._overview().conclusions(),
                **asked_groups(self.scenario, self.groups),
                **self._second_dict(),
            }
        )

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.examples)} on {self.scenario['name']!r}>"

    def _details(self) -> dict[str, Any]:
        examples = {name: details_of(example) for name, example in self.examples.items()}
        details = {"warmup": self.warmup, "skipped": self.skipped, "seed": self.scenario["seed"]}
        details |= {"scenario": self.scenario, "examples": examples, "leaders": self._leaders}
        return details | ({"keys": self.keys} if self.keys else {}) | self._second_details()

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        examples = {}
        for number, (name, details) in enumerate(manifest["examples"].items(), 1):
            prefix = f"arm{number}_"
            fields = {
                key.removeprefix(prefix): tables[key] for key in tables if key.startswith(prefix)
            }
            examples[name] = restored_run({**manifest, **details}, fields)
        parts = {key: manifest[key] for key in ("scenario", "warmup", "skipped", "versions")}
        parts |= {name: tables[name] for name in _TABLES if name in tables}
        parts |= {"keys": manifest.get("keys", []), "_leaders": manifest.get("leaders", [])}
        return cls(examples=examples, **parts)

    def _arms(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"mechanism": run.scenario["mechanism"], "strategy": strategies(run.roster)}
            for name, run in self.examples.items()
        }

    @cached_property
    def _labels(self) -> dict[str, str]:
        return arm_labels(self.examples)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(arm=table["arm"].map(self._labels))

    @cached_property
    def _points(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Give the tables at each setting. Where nothing is varied, the setting has no name."""
        tables = {name: getattr(self, name) for name in _COMPARED}
        if not self.keys:
            return {"": tables}
        parts = {name: at_each_point(table, self.keys) for name, table in tables.items()}
        return {point: {name: parts[name][point] for name in parts} for point in parts["runs"]}

    @cached_property
    def _compared(self) -> dict[str, Compared]:
        examples = {self._labels[name]: example for name, example in self.examples.items()}
        leaders = [leader | {"arm": self._labels[leader["arm"]]} for leader in self._leaders]
        is_replay = all(bids_follow_a_log(run.scenario, self.keys) for run in examples.values())
        rest = examples, leaders, self.skipped, is_replay
        scenario, compared = self.scenario, {}
        if self.keys:  # the checks judge what ran: the first setting, and the longest run
            ran = next(iter(examples.values())).scenario
            varied = {key.partition(".")[0] for key in self.keys} & ran.keys()
            scenario = scenario | {key: ran[key] for key in varied}
            scenario["days"] = int(self.days["day"].max())
        for point, tables in self._points.items():
            summary, runs, advertisers, groups = map(self._labelled, tables.values())
            compared[point] = Compared(
                scenario, self.warmup, with_relative(summary), runs, advertisers, groups, *rest
            )
        return compared

    def _own_overview(self) -> Overview:
        if self.keys:
            return describe_varied(self.keys, self._compared)
        return describe_comparison(self._compared[""])

    def _answer(self) -> Answer:
        parts, reserves = [], dict[Any, float]()
        for point, it in self._compared.items():
            variants = {arm: at_setting(arm, point) for arm in it.examples}
            reserves |= (
                it.runs["least_reserve"].groupby(it.runs["arm"].map(variants)).min().to_dict()
            )
            for name in SIDE_BY_SIDE:
                rows = it.summary[it.summary["measure"] == name]
                figures = {end: rows[f"relative_{end}"] for end in ("low", "high")}
                figures |= {"variant": rows["arm"].map(variants), "value": rows["relative"]}
                parts.append(rows.assign(cell=paired_cells(MEASURES[name], rows), **figures))
        title = f"a day, against {it.summary['arm'].iloc[0]}"
        off_goal = most_off_goal(self.runs)
        return Answer(title, pd.concat(parts), True, reserves, off_goal, it.is_replay)

    def _own_charts(self) -> dict[str, Chart]:
        from ..reports.plots import arms

        summaries = {point: it.summary for point, it in self._compared.items()}
        summary, charts = next(iter(summaries.values())), {}
        kinds = dict(zip(summary["arm"], summary["mechanism"], strict=True))
        several = self.runs["seed"].nunique() > 1
        crossing = "Lines are 95% intervals: one that crosses zero is no clear difference."
        heading = f"Differences from {summary['arm'].iloc[0]}"
        caption = crossing if several else "On one seed, so without intervals."
        if self.keys and len(self.examples) > 1:
            return {"differences": Chart(heading, caption, arms.by_setting(summaries, kinds))}
        if self.keys:
            each = pd.concat(rows.assign(arm=point) for point, rows in summaries.items())
            drawn = arms.side_by_side(each, dict(zip(each["arm"], each["mechanism"], strict=True)))
            return {"side-by-side": Chart("Side by side", "Daily means.", drawn)}
        if len(self.examples) > 1:
            charts["differences"] = Chart(heading, caption, arms.differences(summary, kinds))
            charts["gains"] = self._gains_chart(kinds)
        charts["side-by-side"] = Chart(
            "Side by side",
            "Daily means after the warm-up" + ", with 95% intervals over the seeds" * several + ".",
            arms.side_by_side(summary, kinds),
        )
        charts["by-day"] = Chart(
            "Day by day",
            "Means over the seeds." + " The shaded days are the warm-up." * bool(self.warmup),
            arms.by_day(self._labelled(self.days), self.warmup, kinds),
        )
        first = next(iter(self.examples.values()))
        for number, (name, example) in enumerate(self.examples.items(), 1):
            alike = charts_like(example, first)
            del alike["revenue"]
            charts |= within(number, name, f"{self._labels[name]}, first seed", alike)
        return charts

    def _gains_chart(self, kinds: Mapping[str, str]) -> Chart:
        from ..reports.plots import arms

        table, where = self.advertisers, ""
        if table.empty or "advertiser" not in table:
            table, where = self._first_seeds_advertisers(), ", on the first seed"
        caption = (
            "Surplus is what clicks are worth, less what they cost."
            if table["advertiser"].nunique() <= FEW
            else "A dot is an advertiser, and its size is its amount. Changes stop at ±100%."
        )
        return Chart(f"Who gains{where}", caption, arms.gains(self._labelled(table), kinds))

    def _first_seeds_advertisers(self) -> pd.DataFrame:
        parts: list[pd.DataFrame] = []
        for name, example in self.examples.items():
            late = example.advertisers[example.advertisers["day"] > self.warmup]
            means = late.groupby("advertiser", sort=False)[["spend", "welfare"]].mean()
            means = means.assign(surplus=means.pop("welfare") - means["spend"])
            long = means.melt(var_name="measure", value_name="mean", ignore_index=False)
            long = long.set_index("measure", append=True)
            before = (parts[0] if parts else long)["mean"].reindex(long.index, fill_value=0)
            parts.append(long.assign(arm=name, difference=long["mean"] - before))
        return pd.concat(parts).assign(difference_high=float("nan")).reset_index()
