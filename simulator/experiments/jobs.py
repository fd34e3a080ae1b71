"""One run of an experiment: what a worker is sent, what it answers, and how that is stored."""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...mechanisms.core.errors import InputError, RunWarning, users_fault
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.populating import QueryLog, populate
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ..results.base import details_of
from ..results.log_checks import least_reserve
from ..results.platforms import platform_means, restored_run
from ..results.result import Result
from ..results.run_overview import mean_day
from ..storage.folder import folder_writers, read_folder
from .breakdowns import Breakdown, break_down, by_group
from .running import run_with_warmup

_PART = "means_of_"


class Job(NamedTuple):
    settings: Scenario
    warmup: int
    log: QueryLog | None  # already read, since a worker may not have the file
    keep: str = "means"  # or "days" too, or the "whole" result
    advertiser: str | None = None  # one whose own means are wanted
    work: Callable[["Job"], "Finished"] | None = None  # in place of a plain run
    breakdown: str = ""  # also give the means of all "members", or only of the "groups" asked for


class Finished(NamedTuple):
    row: dict[str, Any]  # the means after the warm-up, the verdict and the regret
    days: pd.DataFrame | None
    whole: Result | None
    versions: dict[str, str]  # of the packages where it ran
    breakdown: Breakdown = {}  # noqa: RUF012
    said: tuple[str, ...] = ()  # warnings that only running it could give


class Failed(NamedTuple):
    error: str
    bad_input: bool = False
    whose: str | None = None  # the plug-in and the line, if it was one that failed


def execute(job: Job) -> Finished | Failed:
    said, show = list[str](), warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any, **named: Any) -> None:
        if category is RunWarning:
            said.append(str(message))
        else:
            show(message, category, *where, **named)

    try:
        with given_already():  # which also puts `showwarning` back
            warnings.simplefilter("always", RunWarning)
            warnings.showwarning = keep
            return (job.work or _run)(job)._replace(said=tuple(dict.fromkeys(said)))
    except InputError as error:
        return Failed(str(error), bad_input=True)
    except Exception as error:
        return Failed(f"{type(error).__name__}: {error}", whose=users_fault(error))


def _run(job: Job) -> Finished:
    population = populate(job.settings, job.log)
    if job.advertiser is not None and job.advertiser not in population.names:
        raise unknown_advertiser(job.settings.name, job.advertiser, population.names)
    result, in_warmup = run_with_warmup(job.settings, population, job.warmup)
    row = mean_day(result.days[job.warmup :]) | _own_means(result, job) | _ending(result)
    row |= platform_means(result, job.warmup) | of_a_replay(result)
    days = None if job.keep == "means" else result.days
    parts = break_down(result, job.warmup, in_warmup, population.volume) if job.breakdown else {}
    if job.breakdown == "groups":
        groups = by_group(parts).reset_index()
        parts = {"groups": groups[groups["by"].isin(job.settings.by or ())].reset_index(drop=True)}
    return Finished(row, days, result if job.keep == "whole" else None, result.versions, parts)


def _own_means(result: Result, job: Job) -> dict[str, float]:
    if job.advertiser is None:
        return {}
    table = result.advertisers
    rows = table[(table["advertiser"] == job.advertiser) & (table["day"] > job.warmup)]
    means = {name: float(rows[name].mean()) for name in ("clicks", "spend", "bid", "welfare")}
    means["surplus"] = means.pop("welfare") - means["spend"]
    return {f"own_{name}": mean for name, mean in means.items()}


def _ending(result: Result) -> dict[str, Any]:
    equilibrium, regret = result.equilibrium, result.regret
    last = regret["regret_value"][regret["day"] == len(result.days)]
    found = {key: value for key, value in asdict(equilibrium).items() if value is not None}
    return {
        "verdict": equilibrium.verdict,
        "regret": found.get("epsilon", float("nan")),
        "relative_regret": found.get("epsilon_relative", float("nan")),
        "regret_unit": found.get("epsilon_unit", ""),
        "regret_exact": found.get("epsilon_exact", False),
        "regret_value": float(last.max()),
        "gap": found.get("gap", float("nan")),
    }


def of_a_replay(result: Result) -> dict[str, float]:
    """Give what the checks of a log need to know of a run; nothing if it replays none."""
    if "auction_log" not in result.scenario:
        return {}
    rough = {"off_goal": result.days["off_goal"].mean()} if "off_goal" in result.days else {}
    return {"least_reserve": least_reserve(result.scenario), **rough}


def in_one_unit(runs: pd.DataFrame) -> pd.DataFrame:
    """Where regret is clicks in some runs and money in others, a click counts at its value."""
    alike = runs["regret_unit"][runs["regret_unit"] != ""].nunique() <= 1
    return runs if alike else runs.assign(regret=runs["regret_value"])


def store(folder: Path, finished: Finished) -> None:
    tables = {} if finished.days is None else {"days": finished.days}
    details: dict[str, Any] = {"versions": finished.versions}
    if whole := finished.whole:
        tables, details["whole"] = whole.tables, {**details_of(whole), "versions": whole.versions}
    tables |= {_PART + name: table for name, table in finished.breakdown.items()}
    folder.mkdir(exist_ok=True)
    writers = folder_writers(details, {**tables, "row": pd.DataFrame([finished.row])})
    for name, write in writers.items():
        write(folder / name)


def recall(folder: Path) -> Finished | None:
    """None unless the run was stored whole."""
    try:
        manifest, tables = read_folder(folder)
    except InputError:
        return None
    whole = restored_run(manifest["whole"], tables) if "whole" in manifest else None
    row: Any = tables["row"].to_dict("records")[0]
    parts = {key.removeprefix(_PART): tables[key] for key in tables if key.startswith(_PART)}
    return Finished(row, tables.get("days"), whole, manifest["versions"], parts)
