"""Results that can replay a log, and then have two answers: bids as logged, and once responded."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...scenarios.keys.schema import Scenario
from ..reports.overview import Overview, Table
from ..reports.wording import MEASURES
from ..storage.folder import StoredTable, table_file
from ..storage.writing import Outputs
from .base import Chart, StoredResult, details_of, restored
from .log_checks import with_the_logs_checks

SIDE_BY_SIDE = ("revenue", "welfare", "clicks")

_PREFIX = "responded_"  # of the second answer's tables
_NAMES = "Bids as logged", "Once autobidders respond"


class Answer(NamedTuple):
    """What one answer gives a report of both."""

    title: str
    figures: pd.DataFrame  # by `variant` and `measure`: a `cell` of text, `value`, `low` and `high`
    are_changes: bool  # whether the values are relative changes
    reserves: Mapping[str, float]  # each variant's lowest
    off_goal: float  # NaN unless bidders respond
    is_replay: bool  # whether every variant's bids follow the log


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replayable(StoredResult):
    scenario: dict[str, Any]  # with every default filled in; `run` accepts it
    responded: Self | None = field(default=None)  # for an auction log: the same, once bids respond

    @abstractmethod
    def _own_overview(self) -> Overview: ...

    @abstractmethod
    def _own_charts(self) -> dict[str, Chart]: ...

    @abstractmethod
    def _answer(self) -> Answer: ...

    def _overview(self) -> Overview:
        overview = self._own_overview()
        if "auction_log" not in self.scenario:
            return overview
        answer = self._answer()
        if second := self.responded:
            later = second._answer()  # noqa: SLF001
            overviews = overview, second._own_overview()  # noqa: SLF001
            overview = _side_by_side(overviews, (answer, later))
            answer = answer._replace(off_goal=later.off_goal)
        varied = getattr(self, "keys", ())  # a sweep's
        return with_the_logs_checks(
            overview, self.scenario, answer.reserves, answer.off_goal, varied, answer.is_replay
        )

    def _charts(self) -> dict[str, Chart]:
        charts = self._own_charts()
        if not self.responded:
            return charts
        for name, chart in charts.items():
            charts[name] = chart._replace(caption=f"With bids as logged. {chart.caption}".strip())
        if (answer := self._answer()).figures["variant"].nunique() < 2:
            return charts
        from ..reports.plots.answers import two_answers

        both = answer.figures, self.responded._answer().figures  # noqa: SLF001
        drawn = two_answers(dict(zip(_NAMES, both, strict=True)), answer.are_changes)
        return {"answers": Chart(f"Two answers: {answer.title}", "", drawn), **charts}

    def _second_tables(self) -> dict[str, pd.DataFrame]:
        tables = self.responded.tables if self.responded else {}
        return {_PREFIX + name: table for name, table in tables.items()}

    def _second_details(self) -> dict[str, Any]:
        return {"responded": details_of(self.responded)} if self.responded else {}

    def _second_dict(self) -> dict[str, Any]:
        return {"responded": self.responded.to_dict()} if self.responded else {}


def as_two_answers(first: Any, second: Any) -> Any:
    """`second` was gathered under the first's scenario, and is given its own."""
    log = second.scenario["auction_log"] | {"bids": "responded"}
    return replace(
        first, responded=replace(second, scenario=second.scenario | {"auction_log": log})
    )


def with_second_answer(
    first: Any, manifest: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | StoredTable]
) -> Any:
    """Give results that were restored from this manifest the second answer that it lists."""
    if "responded" not in manifest:
        return first
    its = {key.removeprefix(_PREFIX): it for key, it in tables.items() if key.startswith(_PREFIX)}
    return replace(
        first, responded=restored(type(first), {**manifest, **manifest["responded"]}, its)
    )


def outputs_for(settings: Scenario, outputs: Outputs) -> Outputs:
    """Add the files of the second answer, if the scenario has one."""
    if not settings.has_two_answers:
        return outputs
    tables = {name: role for name, role in outputs.items() if name.endswith(table_file(""))}
    return {**outputs, **{_PREFIX + name: role for name, role in tables.items()}}


def most_off_goal(rows: pd.DataFrame) -> float:
    """Give the largest share of spend by which a response missed, or NaN where there is none."""
    return float(rows["off_goal"].max()) if "off_goal" in rows else np.nan


def _side_by_side(overviews: tuple[Overview, Overview], answers: tuple[Answer, Answer]) -> Overview:
    first, second = (each.figures.set_index(["variant", "measure"])["cell"] for each in answers)
    variants = answers[0].figures["variant"].unique().tolist()
    header = [MEASURES[name].label + end for name in SIDE_BY_SIDE for end in ("", ", responded")]
    columns = [(name, cells) for name in SIDE_BY_SIDE for cells in (first, second)]
    rows = [[it, *(cells.get((it, name), "") for name, cells in columns)] for it in variants]
    note = (
        "Each pair is with bids as logged, and once bidders have scaled them toward their budgets "
        "or targets. The tables below are as logged; for the others, add "
        "--set auction_log.bids=responded."
    )
    told = [overview.finding.replace("\n", " ") for overview in overviews]
    told = [
        text if text.startswith(tuple(variants)) else text[0].lower() + text[1:] for text in told
    ]
    finding = f"With bids as logged: {told[0]}\nOnce autobidders respond: {told[1]}"
    both = Table(f"Two answers: {answers[0].title}", ["", *header], rows, note)
    points = [
        (f"{heading}, as logged" if heading.startswith("Who") else heading, text)
        for heading, text in overviews[0].points
    ]
    tables = [both, *overviews[0].tables]
    return replace(overviews[0], finding=finding, points=points, tables=tables)
