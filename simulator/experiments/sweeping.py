"""Run a scenario over a grid of settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.errors import InputError
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.populating import check_generated, populate
from ...scenarios.keys.limits import check_history
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ...scenarios.overrides import grouped
from ...scenarios.reading.inputs import remembers_inputs
from ..reports.wording import MEASURES, OWN_MEASURES, platform_measures
from ..results.base import outputs_of
from ..results.groups import SUMS
from ..results.sweep import Sweep
from ..storage.folder import Folder
from ..storage.workspace import fingerprint
from ..whatif.cost import warn_of_slow_regret
from .breakdowns import PairedMembers
from .grid import Varied, points_of, with_axes
from .intervals import mean_and_interval, seeds_of
from .jobs import Failed, Finished, Job, in_one_unit
from .reserves import reserve_search
from .runner import (
    Runner,
    all_follow_a_log,
    failure,
    log_reader,
    on_seed,
    one_market_needed,
    seeds_asked,
    seeds_needed,
    size_of,
    warmup_days,
)
from .running import Progress


@remembers_inputs
def sweep(
    scenario: Source,
    vary: Varied | None = None,
    *,
    seeds: int | None = None,
    warmup: int | None = None,
    advertiser: str | None = None,
    by: str | Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, each on the same `seeds` seeds.

    `vary` maps dotted keys to their values, or to a dict of labelled values; without it, the
    scenario's own `[sweep]` runs. `advertiser` adds one advertiser's results. A run that fails is
    listed in `failures`, and the rest go on. The other arguments are those of `compare`.

    If only "mechanism.reserve" varies and `by` is "query", "head" or a label of queries, it also
    names each one's best reserve, and checks them all together on new seeds.

    >>> sweep("cascade", {"mechanism.reserve": [0, 1]}, seeds=2).runs.shape[0]
    4
    """
    settings = with_axes(load_scenario(scenario, grouped(overrides, by)), vary)
    axes, advertiser = settings.sweep.vary, advertiser or settings.sweep.advertiser
    if not axes:
        raise InputError(
            f"{settings.name}: has nothing to vary. Add, say, --vary mechanism.reserve=0,0.5,1."
        )
    seeds = seeds_asked(settings, seeds)
    points = points_of(settings.model_copy(update={"arms": []}), axes, seeds)
    runner, log_of = Runner(out, resume, overwrite, workers, scheduler, progress), log_reader()

    keys, places, jobs = [axis.key for axis in axes], [], []
    variants = [point.settings for point in points]
    seeds, is_replay = seeds_needed(seeds, variants), all_follow_a_log(variants)
    for labels, point in points:
        days_left_out = warmup_days(point, warmup, is_replay)
        for seed in range(settings.seed, settings.seed + seeds):
            places.append(labels | {"seed": seed})
            jobs.append(
                Job(
                    on_seed(point, seed),
                    days_left_out,
                    log_of(point),
                    advertiser=advertiser,
                    breakdown="groups" if settings.by else "",
                )
            )
    largest = max(jobs, key=lambda job: check_generated(job.settings))
    population = populate(largest.settings, largest.log)
    check_history(largest.settings, len(population.advertisers))
    warn_of_slow_regret(largest.settings, population, len(jobs))
    if advertiser is not None and advertiser not in population.names:
        raise unknown_advertiser(settings.name, advertiser, population.names)

    if settings.draws_markets and "query" in (settings.by or ()):
        raise one_market_needed(settings)
    reserves = reserve_search(settings, population, jobs)

    def gather(arriving: Iterable[Finished | Failed]) -> Sweep:
        outcomes = list(arriving)
        pairs = list(zip(places, outcomes[: len(places)], strict=True))
        runs = [place | done.row for place, done in pairs if isinstance(done, Finished)]
        failed = [(place, done) for place, done in pairs if isinstance(done, Failed)]
        if not runs:
            raise failure("Every run", failed[0][1])
        table, errors = (
            pd.DataFrame(runs),
            [place | {"error": done.error} for place, done in failed],
        )
        return Sweep(
            scenario=settings.to_dict(),
            keys=keys,
            warmup=warmup,
            advertiser=advertiser,
            summary=_summary(in_one_unit(table), keys, settings),
            groups=_by_group(pairs, keys) if settings.by else pd.DataFrame(),
            **(reserves.tables(outcomes) if reserves else {}),  # type: ignore[arg-type]
            runs=table,
            failures=pd.DataFrame(errors)
            if errors
            else table[[*keys, "seed"]][:0].assign(error=pd.Series(dtype="str")),
        )

    wanted = fingerprint(settings, seeds=seeds, warmup=warmup, advertiser=advertiser)
    sizes = [size_of(largest.settings, population)]
    return runner.complete(
        jobs, sizes, wanted, outputs_of(Sweep), gather, reserves.check_jobs if reserves else None
    )


def _summary(runs: pd.DataFrame, keys: list[str], settings: Scenario) -> pd.DataFrame:
    measures = [name for name in MEASURES | OWN_MEASURES | platform_measures(runs) if name in runs]
    records, measured = [], settings.regret.seeds
    for point, rows in runs.groupby(keys, sort=False):
        finished = measured and int((rows["seed"] < settings.seed + measured).sum())
        for measure, column in zip(measures, rows[measures].to_numpy(float).T, strict=True):
            samples = column[seeds_of(measure, finished)]
            found = mean_and_interval(samples) if len(samples) else (np.nan,) * 3
            records.append((*point, measure, *found, len(samples)))
    return pd.DataFrame(records, columns=[*keys, "measure", "mean", "low", "high", "seeds"])


def _by_group(
    pairs: list[tuple[dict[str, Any], Finished | Failed]], keys: list[str]
) -> pd.DataFrame:
    who, points, parts = ["of", "by", "group"], dict[tuple[Any, ...], list[pd.DataFrame]](), []
    for place, done in pairs:
        if isinstance(done, Finished):
            sums = done.breakdown["groups"].set_index(who)
            points.setdefault(tuple(place[key] for key in keys), []).append(sums)
    for point, seeds in points.items():
        setting = dict(zip(keys, point, strict=True))
        for of, measures in SUMS.items():
            members = PairedMembers(["only"], measures)
            for groups in seeds:
                members.add([groups[groups.index.get_level_values("of") == of]])
            if len(table := members.table()):
                parts.append(
                    table.assign(**setting)[[*keys, *who, "measure", "mean", "low", "high"]]
                )
    return pd.concat(parts, ignore_index=True)
