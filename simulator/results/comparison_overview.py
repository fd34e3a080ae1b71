"""The overview of a comparison: what it found, and whether that can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..reports import wording
from ..reports.overview import Check, Overview
from ..reports.wording import NEAR_EQUILIBRIUM, count, day_range, listed, percent
from . import checks
from .autobidders import steering_tables
from .comparison_finding import (
    budgets_count,
    differences_found,
    headline_rows,
    how_sure,
    open_questions,
    rests_on,
)
from .comparison_tables import group_tables, market_table
from .differences import clearly_differs
from .result import Result, steered
from .run_overview import event_facts, plan_facts, strategies, worst_bidder
from .winners import who_gains, winners_tables

_FEW = 0.1  # of the advertisers


class Compared(NamedTuple):
    """A comparison's parts, with each arm under the name that a reader sees."""

    scenario: Mapping[str, Any]
    warmup: int
    summary: pd.DataFrame
    runs: pd.DataFrame
    advertisers: pd.DataFrame
    groups: pd.DataFrame
    examples: Mapping[str, Result]
    leaders: Sequence[Mapping[str, Any]]
    skipped: Mapping[str, str]
    is_replay: bool  # whether every arm's bids follow a log


def describe_comparison(it: Compared) -> Overview:
    scenario, examples, seeds = it.scenario, it.examples, it.runs["seed"].nunique()
    tables = [
        market_table(it.summary, it.runs, not it.is_replay),
        *steering_tables({name: steered(run) for name, run in examples.items()}, ", first seed"),
        *group_tables(scenario, it.groups),
        *winners_tables(it.advertisers, it.summary, seeds),
    ]
    rows = headlines_at({"": it})
    trust = shared_checks({"": it}, rows)
    trust += _broad(it, next(check for check in trust if check.name == "Near equilibrium"))
    points = how_sure(scenario, seeds, rows) + who_gains(it.advertisers, seeds) + rests_on(examples)
    return Overview(
        *(title_of(it), scenario["question"], facts_of(it), tables),
        *(with_warning(_finding(it, rows), {"": it}), trust, points if len(examples) > 1 else ()),
    )


def title_of(it: Compared) -> str:
    kinds = [run.scenario["mechanism"]["kind"] for run in it.examples.values()]
    arms = count(len(kinds), "mechanism" if len(set(kinds)) == len(kinds) else "variant")
    what = f"Comparison of {arms}" if kinds[1:] else f"Runs of {kinds[0]}"
    return f"{what}: {it.scenario['name']}"


def facts_of(it: Compared) -> list[tuple[str, str]]:
    scenario, examples, seeds = it.scenario, it.examples, it.runs["seed"].nunique()
    first = next(iter(examples.values()))
    span = day_range(it.warmup + 1, len(first.days))
    return [
        ("Runs", f"{count(seeds, 'seed')}; on each, every arm meets the same searches"),
        ("Measured", f"{span}, after a warm-up of {count(it.warmup, 'day')}"),
        ("Intervals", checks.coverage(scenario, seeds)),
        ("Assumes", wording.setting(scenario)),
        *event_facts(scenario),
        *plan_facts([arm.scenario for arm in examples.values()], first.roster),
        *((name, _arm(scenario, example)) for name, example in examples.items()),
        *((name, f"Left out. {reason}") for name, reason in it.skipped.items()),
    ]


def headlines_at(points: Mapping[str, Compared]) -> pd.DataFrame:
    """Give the `headline_rows` of every `setting`, with the same measures at each."""
    with_liquid = any(budgets_count(it.summary) for it in points.values())
    found = {name: headline_rows(it.summary, it.runs, with_liquid) for name, it in points.items()}
    return pd.concat(found, names=["setting", None]).reset_index("setting")


def _finding(it: Compared, rows: pd.DataFrame) -> str:
    baseline, *others = it.examples
    if others:
        return differences_found(it.scenario, baseline, rows)
    means = it.summary.set_index("measure")["mean"]
    earns, worth = (wording.amount(means[name]) for name in ("revenue", "welfare"))
    return f"{baseline} earns {earns} a day, from clicks that are worth {worth} to advertisers."


def _variants(points: Mapping[str, Compared]) -> dict[str, pd.DataFrame]:
    """Give each arm's runs at each setting."""
    return {
        wording.at_setting(str(arm), setting): rows
        for setting, it in points.items()
        for arm, rows in it.runs.groupby("arm", sort=False)
    }


def _mean_gap(runs: pd.DataFrame) -> float:
    return float(np.nan_to_num(runs["gap"].mean())) if "gap" in runs else 0.0


def with_warning(finding: str, points: Mapping[str, Compared]) -> str:
    far = [name for name, runs in _variants(points).items() if _mean_gap(runs) > NEAR_EQUILIBRIUM]
    warning = f"\nDo not act on this yet: under {listed(far)}, advertisers could bid much better."
    return finding + warning * bool(far)


def shared_checks(points: Mapping[str, Compared], headlines: pd.DataFrame) -> list[Check]:
    first, variants = next(iter(points.values())), _variants(points)
    scenario, seeds = first.scenario, first.runs["seed"].nunique()
    worst = max(variants.values(), key=_mean_gap)["arm"].iloc[0]
    example = first.examples[worst]
    remedy = checks.better_bidders(scenario, *worst_bidder(example.gaps, example.roster), worst)
    unsettled = open_questions(headlines, seeds)
    planning = {name: (rows["mechanism"].iloc[0], rows) for name, rows in variants.items()}
    return [
        *checks.of_bids(scenario, variants, remedy),
        *checks.enough_seeds(scenario, seeds, unsettled),
        *checks.plans_delivered(scenario, planning),
    ]


def _broad(it: Compared, near: Check) -> list[Check]:
    """Whether a few advertisers make most of a clear difference."""
    clear = {(row.arm, row.measure) for row in it.summary.itertuples() if clearly_differs(row)}
    found = [leader for leader in it.leaders if (leader["arm"], leader["measure"]) in clear]
    found = [leader for leader in found if _FEW * leader["of"] >= 1]
    if not found:
        return []
    few = min(found, key=lambda leader: leader["count"])
    name, whose = "Not down to a few", f"{few['arm']}'s difference in {few['measure']}"
    if few["count"] > _FEW * few["of"]:
        return [
            Check(name, True, f"It takes {few['count']:,} advertisers to make half of {whose}.")
        ]
    who = f"{few['count']:,} of {few['of']:,} advertisers"
    make = "makes" if few["count"] == 1 else "make"
    if checks.draws_markets(it.scenario):
        seen = f"In a typical market, {who} {make} more than half of {whose}."
        if near.passed and it.runs["seed"].nunique() > 1:
            return [
                Check("Holds across markets", True, f"{seen} Yet it is clear over all the markets.")
            ]
        return [Check(name, False, seen, near.remedy or "Use more --seeds.")]
    more = [f"{few['count'] - len(few['names']):,} more"] * (few["count"] > len(few["names"]))
    names = listed([*few["names"], *more], most=6)
    seen = f"{who} {make} {percent(few['share'])} of {whose}: {names}."
    if "generate" in it.scenario:
        remedy = f"See if other markets agree: {checks.setting('generate.seed', 'each')}"
    else:
        trial = checks.setting(f"advertisers.{few['names'][0]}.budget", 0)
        remedy = f"Check their values and budgets, and try the market without one: {trial}"
    return [Check(name, False, seen, remedy)]


def _arm(common: Mapping[str, Any], example: Result) -> str:
    settings, roster = example.scenario, example.roster
    text = f"{wording.mechanism(settings['mechanism'])} with {strategies(roster)} bidding"
    if "pay_per" in roster:
        text += f", paying by {' or '.join(roster['pay_per'].unique())}"
    return ", ".join([text, *wording.setting_beyond(settings, common)])


def arm_labels(examples: Mapping[str, Result]) -> dict[str, str]:
    """Arms that are only numbered, like `gsp (2)`, are shown by the options that differ."""
    labels = {name: name for name in examples}
    options = {name: example.scenario["mechanism"] for name, example in examples.items()}
    for kind in {mechanism["kind"] for mechanism in options.values()}:
        alike = [
            name for name in (kind, *(f"{kind} ({n})" for n in range(2, 100))) if name in options
        ]
        keys = dict.fromkeys(key for name in alike for key in options[name])
        differing = [k for k in keys if len({repr(options[name].get(k)) for name in alike}) > 1]
        for name in alike:
            told = ", ".join(f"{key} {wording.label(options[name].get(key))}" for key in differing)
            whole = told if len(alike) == len(examples) else f"{kind}, {told}"
            labels[name] = whole if told else name
    return labels if len(set(labels.values())) == len(labels) else {name: name for name in labels}
