"""The overview of a comparison: what it found, and whether that can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..reports import wording
from ..reports.overview import Check, Overview
from ..reports.wording import NEAR_EQUILIBRIUM, count, day_range, listed, percent
from . import checks
from .answers import most_off_goal
from .autobidders import steering_tables
from .comparison_tables import group_tables, market_table, winners_tables
from .differences import change, clearly_differs
from .result import Result, steered
from .run_overview import event_facts, plan_facts, strategies, worst_bidder

_FEW = 0.1  # of the advertisers
_MOST_CLAUSES = 4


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


def describe_comparison(it: Compared) -> Overview:
    scenario, examples, seeds = it.scenario, it.examples, it.runs["seed"].nunique()
    span = day_range(it.warmup + 1, scenario["days"])
    facts = [
        ("Runs", f"{count(seeds, 'seed')}; on each, every arm meets the same searches"),
        ("Measured", f"{span}, after a warm-up of {count(it.warmup, 'day')}"),
        ("Intervals", checks.coverage(scenario, seeds)),
        ("Assumes", wording.setting(scenario)),
        *event_facts(scenario),
        *plan_facts(
            [arm.scenario for arm in examples.values()], next(iter(examples.values())).roster
        ),
        *((name, _arm(scenario, example)) for name, example in examples.items()),
        *((name, f"Left out. {reason}") for name, reason in it.skipped.items()),
    ]
    is_replay = all(checks.bids_follow_a_log(arm.scenario) for arm in examples.values())
    tables = [
        market_table(it.summary, it.runs, not is_replay),
        *steering_tables({name: steered(run) for name, run in examples.items()}, ", first seed"),
        *group_tables(scenario, it.groups),
        *winners_tables(it.advertisers, it.summary),
    ]
    return Overview(
        scenario["name"], scenario["question"], facts, tables, _finding(it), _checks(it)
    )


def _finding(it: Compared) -> str:
    baseline, *others = it.examples
    # A response is found only so nearly, and a smaller difference may be its error.
    is_rough = it.summary["relative"].abs() < most_off_goal(it.runs)
    summary = it.summary.assign(difference=it.summary["difference"].mask(is_rough, 0.0))
    revenue, welfare = (summary[summary["measure"] == name] for name in ("revenue", "welfare"))
    if not others:
        earns, worth = (wording.amount(rows["mean"].iloc[0]) for rows in (revenue, welfare))
        told = f"{baseline} earns {earns} a day, from clicks that are worth {worth} to advertisers."
    else:
        told = f"Against {baseline}, {_differences(revenue, 'earns', 'revenue')}."
        if not any(map(clearly_differs, revenue[1:].itertuples())):
            show = "show" if others[1:] else "shows"
            told = f"In revenue, {listed(others)} {show} no clear difference from {baseline}."
        told += f" In welfare, the value of all clicks, {_differences(welfare, 'gives', '')}."
    far = [name for name, gap in _gaps(it).items() if gap > NEAR_EQUILIBRIUM]
    warning = f" Do not act on this yet: under {listed(far)}, advertisers could bid much better."
    return told + warning * bool(far)


def _differences(rows: pd.DataFrame, verb: str, noun: str) -> str:
    later: list[Any] = list(rows[1:].itertuples())
    clear = sorted(filter(clearly_differs, later), key=lambda row: -abs(row.difference))
    told = [
        f"{row.arm} {change(row, '') if place else change(row, verb, noun)}"
        for place, row in enumerate(clear[:_MOST_CLAUSES])
    ]
    clauses = [listed(told, _MOST_CLAUSES)] * bool(told)
    if more := len(clear) - len(told):
        clauses.append(f"{more:,} more differ by less")
    if unclear := [row.arm for row in later if not clearly_differs(row)]:
        show = "shows" if len(unclear) == 1 else "show"
        clauses.append(
            f"{listed(unclear)} {show} no clear difference"
            + f" in {noun}" * bool(noun and not clear)
        )
    return "; ".join(clauses)


def _gaps(it: Compared) -> dict[str, float]:
    gaps = it.runs.get("gap", np.nan)
    return it.runs.assign(gap=gaps).groupby("arm", sort=False)["gap"].mean().to_dict()  # type: ignore[return-value]


def _checks(it: Compared) -> list[Check]:
    arms, gaps = {str(name): rows for name, rows in it.runs.groupby("arm", sort=False)}, _gaps(it)
    worst = max(gaps, key=lambda name: np.nan_to_num(gaps[name]))
    example = it.examples[worst]
    remedy = checks.better_bidders(it.scenario, *worst_bidder(example.gaps, example.roster), worst)
    near = checks.near_equilibrium(it.scenario, gaps, remedy)
    planning = {name: (rows["mechanism"].iloc[0], rows) for name, rows in arms.items()}
    return [
        checks.settled(it.scenario, {name: rows["verdict"] for name, rows in arms.items()}),
        near,
        *checks.enough_seeds(it.scenario, it.runs["seed"].nunique()),
        *_broad(it, near),
        *checks.plans_delivered(it.scenario, planning),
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
