"""Compare mechanisms on the same searches."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from itertools import product
from typing import Any

import pandas as pd

from ...mechanisms.core.errors import InputError
from ...scenarios.arms import MechanismChoice, arm_scenarios
from ...scenarios.building.populating import populate
from ...scenarios.building.population import caveats, objection
from ...scenarios.keys.limits import check_history, check_runs
from ...scenarios.keys.problems import given_already, warn
from ...scenarios.loading import Source, load_scenario
from ...scenarios.overrides import grouped
from ...scenarios.reading.inputs import remembers_inputs
from ..reports.wording import MEASURES, platform_measures
from ..results.base import outputs_of
from ..results.comparison import Comparison
from ..results.platforms import tables_of_a_run
from ..storage.folder import Folder
from ..storage.workspace import digests, fingerprint
from ..whatif.cost import warn_of_slow_regret
from .breakdowns import PairedBreakdowns
from .intervals import paired_summary
from .jobs import Failed, Finished, Job, in_one_unit
from .runner import (
    Runner,
    all_follow_a_log,
    failure,
    log_reader,
    one_market_needed,
    seeds_needed,
    size_of,
    warmup_days,
)
from .running import Progress


@remembers_inputs
def compare(
    scenario: Source = "retail",
    mechanisms: Sequence[MechanismChoice] | None = None,
    *,
    seeds: int = 5,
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
    four main mechanisms; for an auction log, its rule and the other two that a log may have. Means
    leave out `warmup` days, by default the first half, or none of a log. `by` names labels or
    groups, such as "size", to show the results by.

    Runs go to `workers` processes, by default one a core, or to the Dask cluster at `scheduler`.
    With `out` each is stored as it finishes, and `resume` does only those that are missing.

    >>> compare("cascade", ["gsp", "markov-vcg"], seeds=2).runs.arm.tolist()
    ['gsp', 'gsp', 'markov-vcg', 'markov-vcg']
    """
    settings = load_scenario(scenario, grouped(overrides, by))
    runner = Runner(out, resume, overwrite, workers, scheduler, progress)
    arms, log_of = arm_scenarios(settings, mechanisms), log_reader()
    warmup = warmup_days(settings, warmup, all_follow_a_log(arms.values()))
    check_runs(len(arms), seeds)
    seeds = seeds_needed(seeds, arms.values())

    skipped, sizes, said = {}, [], []
    for place, (name, arm) in enumerate(arms.items()):
        with given_already() if place else nullcontext():
            population = populate(arm, log_of(arm))
        check_history(arm, len(population.advertisers))
        if reason := objection(arm, population):
            skipped[name] = reason
        else:
            sizes.append(size_of(arm, population))
            said += caveats(arm, population)
    for caveat in dict.fromkeys(said):
        warn(caveat)
    warn_of_slow_regret(settings, population, len(sizes) * seeds)
    if not sizes:
        raise InputError(f"{settings.name}: {next(iter(skipped.values()))}")

    names = [name for name in arms if name not in skipped]
    plan = list(product(range(settings.seed, settings.seed + seeds), names))
    jobs = [
        Job(
            arms[name].model_copy(update={"seed": seed}),
            warmup,
            log_of(arms[name]),
            "whole" if seed == settings.seed else "days",
            breakdown="members",
        )
        for seed, name in plan
    ]

    drawn = seeds > 1 and any(arm.draws_markets for arm in arms.values())

    if drawn and "query" in (settings.by or ()):
        raise one_market_needed(settings)

    def gather(outcomes: Iterable[Finished | Failed]) -> Comparison:
        runs, days, examples, this_seed = [], [], {}, []
        parts = PairedBreakdowns(names, not drawn, [spec.name for spec in settings.advertisers])
        for (seed, name), done in zip(plan, outcomes, strict=True):
            if isinstance(done, Failed):  # the pairs would no longer match
                raise failure(f"{name} on seed {seed}", done)
            assert done.days is not None
            who: dict[str, Any] = {
                "arm": name,
                "mechanism": arms[name].mechanism.kind,
                "seed": seed,
            }
            runs.append(who | done.row)
            days.append(done.days.assign(**who)[[*who, *done.days]])
            this_seed.append(done.breakdown)
            if name == names[-1]:
                parts.add(this_seed)
                this_seed = []
            if done.whole:
                examples[name] = done.whole
        by_arm = sorted(range(len(plan)), key=lambda number: number % len(names))
        table = pd.DataFrame([runs[number] for number in by_arm])
        return Comparison(
            scenario=settings.to_dict(),
            warmup=warmup,
            summary=paired_summary(
                in_one_unit(table),
                [name for name in MEASURES | platform_measures(table) if name in table],
            ),
            runs=table,
            days=pd.concat([days[number] for number in by_arm], ignore_index=True),
            examples=examples,
            skipped=skipped,
            _leaders=parts.leaders(),
            **parts.tables(),  # type: ignore[arg-type]
        )

    request = {"the arms": {name: digests(arm) for name, arm in arms.items()}}
    wanted = fingerprint(settings, seeds=seeds, warmup=warmup, **request)
    tables = tables_of_a_run(*arms.values())
    arm_tables = [f"arm{place + 1}_{name}" for place in range(len(sizes)) for name in tables]
    return runner.complete(jobs, sizes, wanted, outputs_of(Comparison, arm_tables), gather)
