"""The overview of a comparison."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..reports import wording
from ..reports.overview import Overview, Table
from ..reports.wording import amount, count, day_range, measure_named, percent
from .run_overview import event_facts, plan_facts, strategies


def describe_comparison(
    scenario: Mapping[str, Any],
    summary: pd.DataFrame,
    runs: pd.DataFrame,
    examples: Mapping[str, tuple[Mapping[str, Any], pd.DataFrame]],
    skipped: Mapping[str, str],
    warmup: int,
) -> Overview:
    """`examples` has each arm's scenario and roster."""
    arms = list(examples)
    seeds, baseline = runs["seed"].nunique(), arms[0]
    span = day_range(warmup + 1, scenario["days"])
    facts = [
        ("Method", f"{count(seeds, 'seed')}; on each, every arm meets the same searches"),
        ("Measured", f"{span}, after a warm-up of {count(warmup, 'day')}"),
        ("Assumes", wording.setting(scenario)),
        *event_facts(scenario),
        *plan_facts([arm for arm, _ in examples.values()], examples[baseline][1]),
        *((name, _arm(scenario, *example)) for name, example in examples.items()),
        *((name, f"Left out. {reason}") for name, reason in skipped.items()),
    ]
    rows = [
        [measure_named(name).label, *(_compared(row, baseline, runs) for row in group.itertuples())]
        for name, group in summary.groupby("measure", sort=False)
        if group["mean"].notna().any()
    ]
    rows.append(["Verdict", *(verdicts(runs["verdict"][runs["arm"] == name]) for name in arms)])
    note = f"Under each mean is its paired difference from {baseline}"
    note += " ± the 95% interval." if seeds > 1 else "; intervals need at least 2 seeds."
    note += " Regret is the last day's, and ≥ marks a lower bound."
    note += " Shares differ in percentage points. Revenue depends on the bidders as much as on the"
    note += " rule: bidders who do not shade their bids flatter any rule that charges the bid."
    table = Table("The market, a day", ["", *arms], rows, note)
    return Overview(scenario["name"], scenario["question"], facts, [table])


def _arm(common: Mapping[str, Any], own: Mapping[str, Any], roster: pd.DataFrame) -> str:
    text = f"{wording.mechanism(own['mechanism'])} with {strategies(roster)} bidding"
    if "pay_per" in roster:
        text += f", paying by {' or '.join(roster['pay_per'].unique())}"
    return ", ".join([text, *wording.setting_beyond(own, common)])


def _compared(row: Any, baseline: str, runs: pd.DataFrame) -> str:
    measure = measure_named(row.measure)
    mean = measure.show(row.mean)
    if row.measure.endswith("regret"):  # its units can differ between arms
        own = runs[runs["arm"] == row.arm]
        if row.measure != "regret" or np.isnan(row.mean):
            return mean
        units = "/".join(own["regret_unit"].unique())
        return f"{'' if own['regret_exact'].all() else '≥ '}{mean}\n{units}"
    if row.arm == baseline or np.isnan(row.difference):
        return mean
    base, margin = abs(row.mean - row.difference), row.difference_high - row.difference
    if measure.is_share:
        change, within = f"{100 * row.difference:+z.1f} pt", f"{100 * margin:.1f}"
    elif base > 1e-9 * abs(row.mean) and not measure.near_zero:
        change, within = percent(row.difference / base, signed=True), f"{100 * margin / base:.1f}"
    else:
        change, within = "+" * (row.difference >= 0) + amount(row.difference), amount(margin)
    return f"{mean}\n{change}" + ("" if np.isnan(margin) else f" ±{within}")


def verdicts(endings: "pd.Series[str]") -> str:
    tally = Counter(endings).most_common()
    if len(tally) == 1:
        return tally[0][0]
    return "\n".join(f"{verdict} ×{times}" for verdict, times in tally)
