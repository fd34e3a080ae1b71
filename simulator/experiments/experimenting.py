"""Run tests of a change in a simulated market, and score them against launching it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.errors import InputError, require_number, suggest
from ...scenarios.building.populating import populate
from ...scenarios.building.population import caveats, objection
from ...scenarios.keys.limits import check_history, check_runs
from ...scenarios.keys.problems import given_already, warn
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ...scenarios.reading.inputs import remembers_inputs
from ...scenarios.treatments import as_plain, cells_for, treated_scenario
from ..engines.outcome import BY_QUERY
from ..results.base import outputs_of
from ..results.experiment import Experiment
from ..results.experiment_overview import ARMS, TRUTH
from ..storage.folder import Folder, package_versions
from ..storage.workspace import digests, fingerprint
from .designs import DESIGNS, Arm, Row, Trial
from .jobs import Failed, Finished, Job, of_a_replay
from .lifts import read_tests, score_designs
from .runner import (
    Runner,
    Size,
    all_follow_a_log,
    failure,
    log_reader,
    on_seed,
    seeds_asked,
    size_of,
    warmup_days,
)
from .running import Progress, finished_run


@remembers_inputs
def experiment(
    scenario: Source,
    treatment: Mapping[str, Any],
    *,
    share: float = 0.1,
    designs: Sequence[str] | None = None,
    seeds: int | None = None,
    warmup: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Experiment:
    """Launch a change, test it in each of the `designs`, and say which test told the truth.

    `treatment` maps dotted keys to their new values, and `share` is the share of searches that a
    split test treats. The designs are `traffic-split`, `budget-split` and `switchback`; one that
    the change cannot have is left out, with the reason. The number of seeds is by default the
    scenario's, or 10. The other arguments are those of `compare`.

    >>> experiment("positions", {"mechanism.reserve": 3}, seeds=1).summary.lift[0].round(3).item()
    0.25
    """
    settings = load_scenario(scenario, overrides)
    treated, seeds = treated_scenario(settings, treatment), seeds_asked(settings, seeds, 10)
    warmup = warmup_days(settings, warmup, all_follow_a_log((settings, treated)))
    require_number("share", share, 0, 1)
    if share in (0, 1, None):
        raise InputError(f"share must be between 0 and 1, like 0.1 for a tenth, not {share!r}.")
    runner, log = Runner(out, resume, overwrite, workers, scheduler, progress), log_reader()
    trial = _trial(Job(settings, warmup, log(settings)), treated, float(share))
    _check(trial)
    reasons = {name: DESIGNS[name].objection(trial) for name in _chosen(designs)}
    skipped = {name: reason for name, reason in reasons.items() if reason}
    names = [TRUTH, *(name for name in reasons if name not in skipped)]
    if names == [TRUTH]:
        name, reason = next(iter(skipped.items()))
        raise InputError(f"{name} cannot test this change. {reason} Choose budget-split.")
    check_runs(len(names), seeds)

    plan = [(name, settings.seed + later) for later in range(seeds) for name in names]
    jobs = []
    for name, seed in plan:
        # Only the first launch is searched for better bids, since that takes time.
        control, changed = (on_seed(each, seed, int(name == TRUTH)) for each in (settings, treated))
        work = partial(_run, name, changed, trial.share)
        jobs.append(Job(control, warmup, log(settings), work=work))

    def gather(outcomes: Iterable[Finished | Failed]) -> Experiment:
        tables, launches = [], []
        for (name, seed), done in zip(plan, outcomes, strict=True):
            if isinstance(done, Failed):
                raise failure(f"{name} on seed {seed}", done)
            assert done.days is not None
            tables.append(done.days.assign(design=name, seed=seed)[["design", "seed", *done.days]])
            if name == TRUTH:
                launches += [{"seed": seed, "arm": arm, **_ending(done, arm)} for arm in ARMS]
        days = pd.concat(tables, ignore_index=True)
        runs = read_tests(days[days["day"] > warmup], one_market=not settings.draws_markets)
        return Experiment(
            scenario=settings.to_dict(),
            treatment=as_plain(treatment),
            share=trial.share,
            warmup=warmup,
            skipped=skipped,
            summary=score_designs(runs, settings.days - warmup, settings.engine == "sampled"),
            runs=runs,
            days=days,
            launches=pd.DataFrame(launches),
        )

    request = {"the treatment": digests(treated), "share": trial.share, "designs": names}
    wanted = fingerprint(settings, seeds=seeds, warmup=warmup, **request)
    cells = [size_of(*trial.arms[arm]) for arm in cells_for(trial.share)[1]]  # the largest job
    return runner.complete(
        jobs, [Size(*np.sum(cells, axis=0))], wanted, outputs_of(Experiment), gather
    )


def _ending(launch: Finished, arm: str) -> dict[str, Any]:
    named = ((*key.partition(" "), each) for key, each in launch.row.items())
    return {key: each for whose, _, key, each in named if whose == arm}


def _chosen(designs: Sequence[str] | None) -> list[str]:
    names = [designs] if isinstance(designs, str) else list(DESIGNS if designs is None else designs)
    for name in names:
        if name not in DESIGNS:
            raise InputError(f"The design {name!r} is unknown. {suggest(str(name), DESIGNS)}")
    if not names:
        raise InputError(f"There is no design to try. Choose from: {', '.join(DESIGNS)}.")
    return names


def _trial(job: Job, treated: Scenario, share: float) -> Trial:
    control = Arm(job.settings, populate(job.settings, job.log))
    treated = treated.model_copy(update={"auction_log": job.settings.auction_log})  # and its bids
    with given_already():
        return Trial(control, Arm(treated, populate(treated, job.log)), share, job.warmup)


def _check(trial: Trial) -> None:
    (settings, before), (_, after) = trial.arms
    same_searches = before.queries == after.queries and np.array_equal(before.volume, after.volume)
    if not same_searches or before.names != after.names:
        raise InputError(
            f"The treatment changes the {'advertisers' if same_searches else 'searches'}, and both "
            "arms of a test have the same. Use --set for both arms, or `sweep` to compare markets."
        )
    for name, arm in zip(ARMS, trial.arms, strict=True):
        if reason := objection(*arm):
            raise InputError(f"{settings.name}, {name}: {reason}")
    check_history(settings, len(before.advertisers))
    smaller = min(trial.share, 1 - trial.share) * before.volume.sum()
    if settings.engine == "sampled" and smaller < 1:
        raise InputError(
            f"{settings.name}: a share of {trial.share:g} leaves an arm under one search a day. "
            'Choose a share nearer to 0.5, more searches, or engine = "expected".'
        )
    for caveat in dict.fromkeys(said for arm in trial.arms for said in caveats(*arm)):
        warn(caveat)


def _run(design: str, treated: Scenario, share: float, job: Job) -> Finished:
    """One design, or the truth, on one seed."""
    trial, ending = _trial(job, treated, share), dict[str, Any](design=design)
    rows: list[Row] = []
    if design == TRUTH:
        for number, (name, arm) in enumerate(zip(ARMS, trial.arms, strict=True)):
            result = finished_run(*arm, None)
            rows += [
                (day, number, 1, *totals)
                for day, *totals in result.days[["day", *BY_QUERY]].to_numpy()
            ]
            verdict, gap = result.equilibrium.verdict, result.equilibrium.gap
            its = {"verdict": verdict, "gap": np.nan if gap is None else gap} | of_a_replay(result)
            ending |= {f"{name} {key}": each for key, each in its.items()}
    else:
        rows += DESIGNS[design].run(trial)
    days = pd.DataFrame(sorted(rows), columns=["day", "arm", "cell", *BY_QUERY])
    days = days.astype({"day": int, "cell": int})
    days["arm"] = pd.Series([ARMS[number] for number in days["arm"]], dtype="str")
    return Finished(ending, days, None, package_versions())
