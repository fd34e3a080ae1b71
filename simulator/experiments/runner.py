"""The runner that comparisons and sweeps share. Results are the same wherever they are run."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from ...mechanisms.core.errors import InputError, RunError, require_number, warn_once
from ...mechanisms.core.stages import Stage, during
from ...scenarios.building.populating import QueryLog
from ...scenarios.building.population import Population
from ...scenarios.keys import limits
from ...scenarios.keys.scenario_keys import Files, RegretOptions
from ...scenarios.keys.schema import Scenario
from ...scenarios.tables.query_logs import read_query_log
from ..results.answers import as_two_answers, outputs_for
from ..results.base import StoredResult, write_results
from ..results.loading import load
from ..storage.folder import Folder
from ..storage.workspace import Fingerprint, check_resume, is_finished, workspace
from ..storage.writing import Outputs
from ..whatif.cost import full_regret_seconds, run_seconds
from . import pools
from .jobs import Failed, Finished, Job, execute, recall, store
from .running import Progress

Gathered = TypeVar("Gathered", bound=StoredResult)
LogReader = Callable[[Scenario], QueryLog | None]

_WORTH_STARTING_WORKERS = 4.0  # seconds of work
_WITH_THE_GAP = 2  # times the work of the days alone
_RESPONDING = 10  # times the work of a replay, with the rounds that find the response
_WORKER_BYTES = 4e8


class Size(NamedTuple):
    """Rough needs of one run."""

    seconds: float
    memory: float


def all_follow_a_log(variants: Iterable[Scenario]) -> bool:
    """A log's days differ, so if one variant needs a warm-up, all leave out the same days."""
    return all(each.bids_follow_a_log for each in variants)


def warmup_days(settings: Scenario, warmup: int | None, is_replay: bool) -> int:
    require_number("warmup", warmup, 0, settings.days - 1, whole=True)
    if warmup is not None:
        return warmup
    return 0 if is_replay else settings.days // 2


def seeds_asked(settings: Scenario, seeds: int | None, usual: int = 5) -> int:
    return (settings.seeds or usual) if seeds is None else seeds


def on_seed(settings: Scenario, seed: int, measured: int | None = None) -> Scenario:
    """Give one run's scenario. Regret and the gap are left out after the first `measured` seeds."""
    measured = settings.regret.seeds if measured is None else measured
    if measured is not None and seed >= settings.seed + measured:
        return settings.model_copy(update={"seed": seed, "regret": RegretOptions(search="off")})
    return settings.model_copy(update={"seed": seed})


def seeds_needed(seeds: int, variants: Iterable[Scenario]) -> int:
    """A log's expected clicks are the same on every seed, unless something else has dice."""
    return 1 if all(map(_is_an_exact_replay, variants)) else seeds


def _is_an_exact_replay(settings: Scenario) -> bool:
    return (
        settings.bids_follow_a_log
        and settings.engine == "expected"
        and not any(mechanism.paces.rolls_dice for mechanism in settings.mechanisms().values())
    )


def log_reader() -> LogReader:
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
        gather: Callable[[Iterator[Finished | Failed]], Gathered],
        follow_up: Callable[[list[Finished | Failed]], Sequence[Job]] | None = None,
    ) -> Gathered:
        """Run what is missing, and save what `gather` makes of it, as the files `outputs`.

        `gather` gets the outcomes in the order of the jobs, and only it decides which to keep.
        `follow_up` makes more jobs from the first ones' outcomes, and `gather` gets those too.
        Where a log has two answers, all of that is done again with bidders who respond.
        """
        if self.out and self.resume and not self.overwrite and is_finished(self.out, wanted):
            return load(self.out)  # type: ignore[return-value]
        twice = next((job.settings for job in jobs if job.settings.has_two_answers), None)
        if twice:
            outputs = outputs_for(twice, outputs)
            sizes = [size._replace(seconds=size.seconds * _RESPONDING) for size in sizes]
        workers = self.workers or _sensible_workers(len(jobs), sizes)
        seconds = len(jobs) * fmean(size.seconds for size in sizes) * _WITH_THE_GAP / workers
        seconds += _WORTH_STARTING_WORKERS * (workers > 1)
        with ExitStack() as stack:
            stack.enter_context(during(Stage("Running", None if self.scheduler else seconds)))
            client = (
                stack.enter_context(pools.connected(self.scheduler)) if self.scheduler else None
            )
            space = None
            if self.out is not None:
                space = stack.enter_context(
                    workspace(self.out, wanted, outputs, self.resume, self.overwrite)
                )
            folder = space.path if space else None
            versions: defaultdict[str, set[str]] = defaultdict(set)
            failed, begun, planned = False, 0, len(jobs) * (1 + bool(twice))

            def in_order(jobs: Sequence[Job], responds: bool) -> Iterator[Finished | Failed]:
                nonlocal failed, begun
                if responds:
                    jobs = [job._replace(settings=job.settings.responding()) for job in jobs]
                first, begun = begun, begun + len(jobs)
                total = max(planned, begun)
                for outcome in self._outcomes(jobs, first, total, folder, workers, client):
                    failed |= isinstance(outcome, Failed)
                    for name, version in getattr(outcome, "versions", {}).items():
                        versions[name].add(version)
                    for message in getattr(outcome, "said", ()):
                        warn_once(stack, message)
                    yield outcome

            def all_outcomes(responds: bool) -> Generator[Finished | Failed, None, None]:
                nonlocal planned
                if not follow_up:
                    yield from in_order(jobs, responds)
                    return
                yield from (first := list(in_order(jobs, responds)))
                planned += len(more := follow_up(first))
                yield from in_order(more, responds)

            def answer(responds: bool) -> Any:
                with closing(all_outcomes(responds)) as outcomes:
                    try:
                        return gather(outcomes)
                    except (InputError, RunError):
                        for _ in outcomes if space else ():  # the others are stored, for resuming
                            pass
                        raise

            results = answer(False)
            if twice:
                results = as_two_answers(results, answer(True))
            # Where workers differ, all of their versions made the runs.
            used = {
                name: ", ".join(sorted(versions[name])) or here
                for name, here in results.versions.items()
            }
            results = replace(results, versions=used)
            if space and self.out is not None:
                write_results(results, self.out, wanted)
                space.keep = failed
            return results

    def _outcomes(
        self,
        jobs: Sequence[Job],
        first: int,
        total: int,
        folder: Path | None,
        workers: int,
        client: Any,
    ) -> Iterator[Finished | Failed]:
        """Yield them in order. The jobs are stored under their numbers, which start at `first`."""
        numbered = dict(enumerate(jobs, first))
        places = {number: folder / f"run-{number}" for number in numbered} if folder else {}
        stored = {number for number, place in places.items() if self.resume and recall(place)}
        missing = [(number, job) for number, job in numbered.items() if number not in stored]
        if client:
            arriving = pools.on_cluster(_each_kind_first(missing), client)
        elif workers > 1 and missing:
            arriving = pools.on_processes(_each_kind_first(missing), min(workers, len(missing)))
        else:
            arriving = pools.here(missing)
        early: dict[int, Finished | Failed] = {}
        done = count(first + len(stored) + 1)
        with closing(arriving):
            for wanted, job in numbered.items():
                if wanted in stored:
                    early[wanted] = recall(places[wanted]) or execute(job)
                while wanted not in early:
                    number, early[number] = next(arriving)
                    if places and isinstance(outcome := early[number], Finished):
                        store(places[number], outcome)
                    if self.progress:
                        self.progress(next(done), total)
                yield early.pop(wanted)


def _each_kind_first(jobs: list[tuple[int, Job]]) -> list[tuple[int, Job]]:
    """Workers that start on different mechanisms compile different code, side by side."""
    firsts = {job.settings.mechanism.kind: number for number, job in reversed(jobs)}.values()
    return sorted(jobs, key=lambda job: job[0] not in firsts)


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
