"""The runner that comparisons and sweeps share. Results are the same wherever they are run."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from ...mechanisms.core.errors import InputError, RunError, require_number
from ...mechanisms.core.stages import Stage, during
from ...scenarios.building.populating import QueryLog
from ...scenarios.building.population import Population
from ...scenarios.keys import limits
from ...scenarios.keys.scenario_keys import Files
from ...scenarios.keys.schema import Scenario
from ...scenarios.tables.query_logs import read_query_log
from ..results.base import StoredResult, write_results
from ..results.loading import load
from ..storage.folder import Folder
from ..storage.workspace import Fingerprint, check_resume, is_finished, workspace
from ..storage.writing import Outputs
from ..whatif.cost import full_regret_seconds, run_seconds
from . import pools
from .jobs import Failed, Finished, Job, recall, store
from .running import Progress

Gathered = TypeVar("Gathered", bound=StoredResult)

_WORTH_STARTING_WORKERS = 4.0  # seconds of work
_WITH_THE_GAP = 2  # times the work of the days alone
_WORKER_BYTES = 4e8


class Size(NamedTuple):
    """Rough needs of one run."""

    seconds: float
    memory: float


def warmup_days(settings: Scenario, warmup: int | None) -> int:
    require_number("warmup", warmup, 0, settings.days - 1, whole=True)
    return settings.days // 2 if warmup is None else warmup


def log_reader() -> Callable[[Scenario], QueryLog | None]:
    """Reads each query log once, however many runs replay it."""

    @cache
    def read(path: Path, files: Files) -> QueryLog:
        return read_query_log(path, files)

    return lambda each: (
        read(each.query_log, each.files) if isinstance(each.query_log, Path) else None
    )


@dataclass(frozen=True)
class Runner:
    out: Folder | None
    resume: bool
    overwrite: bool
    workers: int | None
    scheduler: str | None
    progress: Progress | None

    def __post_init__(self) -> None:
        require_number("workers", self.workers, 1, whole=True)
        if self.workers and self.scheduler:
            raise InputError("A cluster has its own workers. Remove --workers or --scheduler.")
        check_resume(self.out, self.resume, self.overwrite)

    def complete(
        self,
        jobs: Sequence[Job],
        sizes: Sequence[Size],
        wanted: Fingerprint,
        outputs: Outputs,
        gather: Callable[[list[Finished | Failed]], Gathered],
        follow_up: Callable[[list[Finished | Failed]], Sequence[Job]] | None = None,
    ) -> Gathered:
        """Run what is missing, and save what `gather` makes of it, as the files `outputs`.

        `follow_up` makes more jobs from the first ones' outcomes, and `gather` gets those too.
        """
        if self.out and self.resume and not self.overwrite and is_finished(self.out, wanted):
            return load(self.out)  # type: ignore[return-value]
        workers = self.workers or _sensible_workers(len(jobs), sizes)
        seconds = len(jobs) * fmean(size.seconds for size in sizes) * _WITH_THE_GAP / workers
        seconds += _WORTH_STARTING_WORKERS * (workers > 1)
        with ExitStack() as stack:
            stack.enter_context(during(Stage("Running", None if self.scheduler else seconds)))
            client = (
                stack.enter_context(pools.connected(self.scheduler)) if self.scheduler else None
            )

            def all_outcomes(folder: Path | None) -> list[Finished | Failed]:
                first = self._outcomes(jobs, folder, workers, client, [])
                more = follow_up(first) if follow_up else []
                return (
                    self._outcomes([*jobs, *more], folder, workers, client, first)
                    if more
                    else first
                )

            if self.out is None:
                return _gathered(gather, all_outcomes(None))
            space = stack.enter_context(
                workspace(self.out, wanted, outputs, self.resume, self.overwrite)
            )
            outcomes = all_outcomes(space.path)
            results = _gathered(gather, outcomes)
            write_results(results, self.out, wanted)
            space.keep = any(isinstance(outcome, Failed) for outcome in outcomes)
            return results

    def _outcomes(
        self,
        jobs: Sequence[Job],
        folder: Path | None,
        workers: int,
        client: Any,
        first: list[Finished | Failed],
    ) -> list[Finished | Failed]:
        known: dict[int, Finished | Failed] = dict(enumerate(first))
        if folder and self.resume:
            for number in range(len(first), len(jobs)):
                earlier = recall(folder / f"run-{number}")
                if earlier and (earlier.breakdown or not jobs[number].breakdown):  # 0.1 kept none
                    known[number] = earlier
        missing = [(number, job) for number, job in enumerate(jobs) if number not in known]
        missing = _kinds_in_turn(missing) if client or workers > 1 else missing
        if client:
            arriving = pools.on_cluster(missing, client)
        elif workers > 1:
            arriving = pools.on_processes(missing, max(1, min(workers, len(missing))))
        else:
            arriving = pools.here(missing)
        with closing(arriving):
            for number, outcome in arriving:
                if folder and isinstance(outcome, Finished):
                    store(folder / f"run-{number}", outcome)
                known[number] = outcome
                if self.progress:
                    self.progress(len(known), len(jobs))
        return [known[number] for number in range(len(jobs))]


def _kinds_in_turn(jobs: list[tuple[int, Job]]) -> list[tuple[int, Job]]:
    """Workers that start on different mechanisms compile different code, side by side."""
    turns: defaultdict[str, Iterator[int]] = defaultdict(count)
    return sorted(jobs, key=lambda job: next(turns[job[1].settings.mechanism.kind]))


def _gathered(
    gather: Callable[[list[Finished | Failed]], Gathered], outcomes: list[Finished | Failed]
) -> Gathered:
    """With the package versions that made the runs: all of them, where workers differ."""
    results = gather(outcomes)
    used = [outcome.versions for outcome in outcomes if isinstance(outcome, Finished)]
    versions = {
        name: ", ".join(sorted({each[name] for each in used if name in each})) or own
        for name, own in results.versions.items()
    }
    return replace(results, versions=versions)  # type: ignore[type-var]


def failure(which: str, failed: Failed) -> Exception:
    told = "\n".join(filter(None, (f"{which} failed: {failed.error}", failed.whose)))
    return (InputError if failed.bad_input else RunError)(told)


def one_market_needed(settings: Scenario) -> InputError:
    return InputError(
        f"{settings.name}: each seed draws its own queries, so there are no results by query. "
        "Use --by head, or keep one market with --set generate.seed=1."
    )


def size_of(settings: Scenario, population: Population) -> Size:
    counts = len(population.advertisers), len(population.queries), len(population.keyword_bid)
    memory = limits.market_bytes(settings, *counts) + limits.history_bytes(settings, counts[0])
    return Size(
        run_seconds(settings, population) + full_regret_seconds(settings, population), memory
    )


def _sensible_workers(runs: int, sizes: Sequence[Size]) -> int:
    """One for each core, unless the work is trifling or memory is short."""
    from loky import cpu_count

    if runs * max(size.seconds for size in sizes) < _WORTH_STARTING_WORKERS:
        return 1
    each = _WORKER_BYTES + max(size.memory for size in sizes)
    return int(max(1, min(cpu_count(), runs, limits.free_memory() // each)))
