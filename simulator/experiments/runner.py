"""Runs many scenarios, here or on worker processes, with the same results either way."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import joblib
import pandas as pd

from ...mechanisms.errors import InputError
from ...scenarios.problems import ScenarioWarning
from ...scenarios.schema import Scenario
from ..equilibrium.verdict import Equilibrium
from ..results.result import Result
from ..running import Progress, run

_WORTH_STARTING_WORKERS = 4.0  # seconds of work


class Job(NamedTuple):
    settings: Scenario
    keep_whole: bool


class Finished(NamedTuple):
    days: pd.DataFrame
    equilibrium: Equilibrium
    whole: Result | None


def run_all(
    jobs: Sequence[Job], seconds: float, workers: int | None, progress: Progress | None
) -> list[Finished]:
    """`seconds` estimates the work: by default, all cores are used unless it is trifling."""
    if workers is None:
        workers = joblib.cpu_count() if seconds > _WORTH_STARTING_WORKERS else 1
    if workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    # Unlike multiprocessing, joblib needs no `__main__` guard and can send a script's plug-ins.
    pool = joblib.Parallel(min(workers, len(jobs)), return_as="generator", batch_size=1)
    finished = []
    for outcome in pool(map(joblib.delayed(_run_one), jobs)):
        finished.append(outcome)
        if progress:
            progress(len(finished), len(jobs))
    return finished


def _run_one(job: Job) -> Finished:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)  # the caller has given them once
        result = run(job.settings)
    return Finished(result.days, result.equilibrium, result if job.keep_whole else None)
