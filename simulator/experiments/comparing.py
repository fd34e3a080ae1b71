"""Compare mechanisms on the same searches."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from itertools import islice, product
from typing import Any

from ...mechanisms.core.errors import InputError
from ...scenarios.arms import MechanismChoice, arm_scenarios
from ...scenarios.building.populating import populate
from ...scenarios.building.population import caveats, objection
from ...scenarios.keys.limits import check_history, check_runs
from ...scenarios.keys.problems import given_already, warn
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ...scenarios.overrides import grouped
from ...scenarios.reading.inputs import remembers_inputs
from ..reports.wording import point_name
from ..results.base import outputs_of
from ..results.comparison import Comparison
from ..results.platforms import tables_of_a_run
from ..storage.folder import Folder
from ..storage.workspace import digests, fingerprint
from ..whatif.cost import warn_of_slow_regret
from .grid import Point, Varied, points_of, with_axes
from .jobs import Failed, Finished, Job
from .pairing import PairedRuns, as_comparison
from .runner import (
    LogReader,
    Runner,
    Size,
    all_follow_a_log,
    log_reader,
    on_seed,
    one_market_needed,
    seeds_asked,
    seeds_needed,
    size_of,
    warmup_days,
)
from .running import Progress

Arms = dict[str, Scenario]

_SET_BY_THE_COMPARISON = {
    "mechanism": "Name the mechanisms with --mechanisms.",
    "mechanism.kind": "Name the mechanisms with --mechanisms.",
    "by": "Repeat --by.",
}


@remembers_inputs
def compare(
    scenario: Source = "retail",
    mechanisms: Sequence[MechanismChoice] | None = None,
    *,
    vary: Varied | None = None,
    seeds: int | None = None,
    warmup: int | None = None,
    by: str | Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each mechanism on the same `seeds` seeds, and pair it with the first.

    `mechanisms` are names, tables or objects. Without them the scenario's `arms` run, or else the
    four main mechanisms; for an auction log, its rule and the other two that a log may have. The
    number of seeds is by default the scenario's, or 5. Means leave out `warmup` days, by default
    the first half, or none of a log. `by` names labels or groups, such as "size", to show the
    results by. `vary` maps dotted keys to values, as for `sweep`, and repeats it all at each.

    Runs go to `workers` processes, by default one a core, or to the Dask cluster at `scheduler`.
    With `out` each is stored as it finishes, and `resume` does only those that are missing.

    >>> compare("cascade", ["gsp", "markov-vcg"], seeds=2).runs.arm.tolist()
    ['gsp', 'gsp', 'markov-vcg', 'markov-vcg']
    """
    settings = with_axes(load_scenario(scenario, grouped(overrides, by)), vary)
    for key in _SET_BY_THE_COMPARISON.keys() & (vary or {}):
        raise InputError(f"A comparison cannot vary {key}. {_SET_BY_THE_COMPARISON[key]}")
    runner, log_of = Runner(out, resume, overwrite, workers, scheduler, progress), log_reader()
    seeds = seeds_asked(settings, seeds)
    points = points_of(settings, settings.sweep.vary if vary else [], seeds)
    arms = [arm_scenarios(point.settings, mechanisms) for point in points]
    if len(arms) > 1 and all(each == arms[0] for each in arms[1:]):
        raise InputError(
            f"{settings.name}: every arm sets {' and '.join(points[0].labels)} itself, so all the "
            "settings would be alike. Remove that from the arms, or vary another key."
        )
    variants = [arm for each in arms for arm in each.values()]
    is_replay = all_follow_a_log(variants)
    warmups = [warmup_days(point.settings, warmup, is_replay) for point in points]
    check_runs(len(variants), seeds)
    seeds = seeds_needed(seeds, variants)

    skipped, sizes = _check_arms(settings, points, arms, log_of, seeds)
    names = [name for name in arms[0] if name not in skipped]
    all_seeds = range(settings.seed, settings.seed + seeds)
    jobs = [
        Job(
            on_seed(each[name], seed),
            days_left_out,
            log_of(each[name]),
            "whole" if seed == settings.seed and each is arms[0] else "days",
            breakdown="members",
        )
        for each, days_left_out in zip(arms, warmups, strict=True)
        for seed, name in product(all_seeds, names)
    ]
    drawn = seeds > 1 and any(arm.draws_markets for arm in variants)
    if drawn and "query" in (settings.by or ()):
        raise one_market_needed(settings)

    def gather(outcomes: Iterable[Finished | Failed]) -> Comparison:
        arriving, paired = iter(outcomes), []
        for point, each in zip(points, arms, strict=True):
            paired.append(PairedRuns(point, {name: each[name] for name in names}, drawn))
            for seed in all_seeds:
                paired[-1].add(seed, islice(arriving, len(names)))
        return as_comparison(settings, warmups[0], skipped, paired)

    request: dict[str, Any] = {"the arms": {name: digests(arm) for name, arm in arms[0].items()}}
    request |= {"vary": list(vary)} if vary else {}
    wanted = fingerprint(settings, seeds=seeds, warmup=warmup if vary else warmups[0], **request)
    tables = tables_of_a_run(*arms[0].values())
    arm_tables = [f"arm{place + 1}_{name}" for place in range(len(names)) for name in tables]
    return runner.complete(jobs, sizes, wanted, outputs_of(Comparison, arm_tables), gather)


def _check_arms(
    settings: Scenario, points: list[Point], arms: list[Arms], log_of: LogReader, seeds: int
) -> tuple[dict[str, str], list[Size]]:
    """Give the arms that cannot run at some setting, with the reason, and the others' sizes."""
    skipped, sizes, said = dict[str, str](), list[Size](), list[str]()
    for point, each in zip(points, arms, strict=True):
        for name, arm in each.items():
            with given_already() if sizes or skipped else nullcontext():
                population = populate(arm, log_of(arm))
            check_history(arm, len(population.advertisers))
            if reason := objection(arm, population):
                where = f"With {point_name(point.labels)}, " * bool(point.labels)
                skipped.setdefault(name, where + reason)
            else:
                sizes.append(size_of(arm, population))
                said += caveats(arm, population)
    for caveat in dict.fromkeys(said):
        warn(caveat)
    warn_of_slow_regret(
        settings, population, len(sizes) * min(seeds, settings.regret.seeds or seeds)
    )
    if len(skipped) == len(arms[0]):
        raise InputError(f"{settings.name}: {next(iter(skipped.values()))}")
    return skipped, sizes
