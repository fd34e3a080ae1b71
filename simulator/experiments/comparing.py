"""Compare mechanisms on the same searches."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from ...mechanisms.errors import InputError
from ...scenarios.arms import MechanismChoice, arm_scenarios
from ...scenarios.loading import Source, load_scenario
from ...scenarios.population import objection, populate
from ...scenarios.problems import ScenarioWarning
from ...scenarios.schema import Scenario
from ..cost import run_seconds
from ..equilibrium.verdict import Equilibrium
from ..overview import mean_day
from ..results.comparison import Comparison
from ..running import Progress
from ..wording import MEASURES
from .intervals import paired_summary
from .runner import Job, run_all

MAX_SEEDS = 10_000


def compare(
    scenario: Source = "retail",
    mechanisms: Sequence[MechanismChoice] | None = None,
    *,
    seeds: int = 5,
    warmup: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each mechanism on the same `seeds` seeds, and pair it with the first.

    `mechanisms` are names, tables or objects. Without them the scenario's `arms` run, or else the
    four main mechanisms. Means leave out `warmup` days, by default the first half. `workers`
    processes share the runs, by default one for each core.

    >>> compare("cascade", ["gsp", "markov-vcg"], seeds=2).runs.arm.tolist()
    ['gsp', 'gsp', 'markov-vcg', 'markov-vcg']
    """
    settings = load_scenario(scenario, overrides)
    warmup = settings.days // 2 if warmup is None else warmup
    if not 0 <= warmup < settings.days:
        raise InputError(f"warmup must be from 0 to {settings.days - 1} days, not {warmup}.")
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"seeds must be from 1 to {MAX_SEEDS:,}, not {seeds}.")
    arms = arm_scenarios(settings, mechanisms)
    skipped, seconds = _survey(arms)
    if len(skipped) == len(arms):
        raise InputError(f"{settings.name}: {next(iter(skipped.values()))}")

    plan = list(
        product([a for a in arms if a not in skipped], range(settings.seed, settings.seed + seeds))
    )
    jobs = [
        Job(arms[arm].model_copy(update={"seed": seed}), keep_whole=seed == settings.seed)
        for arm, seed in plan
    ]
    runs, days, examples = [], [], {}
    for (arm, seed), done in zip(
        plan, run_all(jobs, seconds * seeds, workers, progress), strict=True
    ):
        who: dict[str, Any] = {"arm": arm, "mechanism": arms[arm].mechanism.kind, "seed": seed}
        runs.append({**who, **mean_day(done.days[warmup:]), **_ending(done.equilibrium)})
        days.append(done.days.assign(**who)[[*who, *done.days]])
        if done.whole:
            examples[arm] = done.whole
    table = pd.DataFrame(runs)
    return Comparison(
        scenario=settings.to_dict(),
        warmup=warmup,
        summary=paired_summary(table, MEASURES),
        runs=table,
        days=pd.concat(days, ignore_index=True),
        examples=examples,
        skipped=skipped,
    )


def _ending(equilibrium: Equilibrium) -> dict[str, Any]:
    measured = equilibrium.epsilon is not None
    return {
        "verdict": equilibrium.verdict,
        "regret": equilibrium.epsilon if measured else math.nan,
        "relative_regret": equilibrium.epsilon_relative if measured else math.nan,
        "regret_unit": equilibrium.epsilon_unit or "",
        "regret_exact": bool(equilibrium.epsilon_exact),
    }


def _survey(arms: Mapping[str, Scenario]) -> tuple[dict[str, str], float]:
    """The arms that cannot run, with reasons, and the seconds that one seed of the rest takes."""
    skipped, seconds = {}, 0.0
    for place, (name, settings) in enumerate(arms.items()):
        with warnings.catch_warnings():
            if place:
                warnings.simplefilter("ignore", ScenarioWarning)
            population = populate(settings)
        if reason := objection(settings, population):
            skipped[name] = reason
        else:
            seconds += run_seconds(settings, population)
    return skipped, seconds
