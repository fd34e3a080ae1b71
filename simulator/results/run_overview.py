"""The overviews of a run, a comparison and a known equilibrium."""

from collections import Counter
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms import MECHANISMS
from ...mechanisms.arrays import ratio
from ...mechanisms.scheduler import Scheduler
from ..equilibrium.verdict import Equilibrium
from ..reports import wording
from ..reports.overview import Overview, Table
from ..reports.trends import Trends
from ..reports.wording import MEASURES, amount, count, day_range, percent

_MOST_ADVERTISERS = 10
_MOST_EVENTS = 6


def mean_day(days: pd.DataFrame) -> dict[str, float]:
    """Each measure's mean over these days; a price is weighted by what was bought."""
    means = {name: float(days[name].mean()) for name in MEASURES if name in days}
    for price, bought in (("price_per_click", "clicks"), ("price_per_conversion", "conversions")):
        if bought in means:
            means[price] = float(ratio(means["revenue"], means[bought]))
    return means


def describe_run(
    scenario: Mapping[str, Any], equilibrium: Equilibrium, tables: Mapping[str, Any], trends: Trends
) -> Overview:
    days, roster = tables["days"], tables["roster"]
    size = f"{count(len(roster), 'advertiser')}, {days['searches'].mean():,.0f} searches a day"
    facts = [
        ("Mechanism", wording.mechanism(scenario["mechanism"]) + _later_mechanisms(scenario)),
        ("Market", f"{size}, {count(len(days), 'day')}, seed {scenario['seed']}"),
        ("Assumes", f"{strategies(roster)} bidding, {wording.setting(scenario)}"),
        *_events(scenario),
        *_plans_on_means([scenario], roster),
        ("Verdict", f"{equilibrium}. {equilibrium.reason}"),
        ("Regret", _regret(scenario, equilibrium, tables["regret"], len(roster))),
    ]
    late = {
        name: tables[name][tables[name]["day"] >= trends.late_days[0]]
        for name in ("days", "strategies")
    }
    shown = [_market_table(days, late["days"]), _advertiser_table(trends)]
    if roster["strategy"].nunique() > 1:
        shown.insert(1, _strategy_table(late["strategies"]))
    return Overview(scenario["name"], scenario["question"], facts, shown)


def _later_mechanisms(scenario: Mapping[str, Any]) -> str:
    events = sorted((e for e in scenario["events"] if "mechanism" in e), key=itemgetter("day"))
    return "".join(
        f", then {event['mechanism']['kind']} from day {event['day']}" for event in events
    )


def _events(scenario: Mapping[str, Any]) -> list[tuple[str, str]]:
    events = [
        e for e in scenario["events"] if "mechanism" not in e and e["day"] <= scenario["days"]
    ]
    events.sort(key=itemgetter("day"))
    told = [wording.event(event) for event in events[:_MOST_EVENTS]]
    more = f"; and {len(events) - len(told):,} more" * (len(events) > len(told))
    return [("Events", "; ".join(told) + more)] if events else []


def _plans_on_means(
    scenarios: Iterable[Mapping[str, Any]], roster: pd.DataFrame
) -> list[tuple[str, str]]:
    used = [
        part["mechanism"]
        for each in scenarios
        for part in (each, *each["events"])
        if "mechanism" in part
    ]
    kinds = dict.fromkeys(mechanism["kind"] for mechanism in used)
    planners = [kind for kind in kinds if issubclass(MECHANISMS.get(kind, object), Scheduler)]
    if not planners or "lowest_ctr" not in roster:
        return []
    return [
        (
            "Note",
            f"Click rates differ by query, but {' and '.join(planners)} plans use each ad's mean.",
        )
    ]


def _regret(
    scenario: Mapping[str, Any], found: Equilibrium, table: pd.DataFrame, advertisers: int
) -> str:
    if found.epsilon is None or found.epsilon_relative is None:
        quick = scenario["regret"]["search"] == "quick"
        return "Not measured." + " A quick search needs a longer run." * quick
    searched = int((table["day"] == table["day"].max()).sum())
    bound = f" A lower bound, from {searched:,} of {count(advertisers, 'advertiser')}."
    if found.epsilon == 0:
        return (
            "None: nobody gains by another bid." if found.epsilon_exact else f"None found.{bound}"
        )
    gain = f"{amount(found.epsilon)} {found.epsilon_unit} a day"
    share = f"{percent(found.epsilon_relative)} of its best"
    return f"{found.epsilon_advertiser} could gain {gain}, {share}." + bound * (
        not found.epsilon_exact
    )


def _strategy_table(late: pd.DataFrame) -> Table:
    means = late.groupby("strategy", sort=False).mean()
    rows = [
        [str(name), f"{own['advertisers']:,.0f}"]
        + [amount(own[key] / own["advertisers"]) for key in ("spend", "clicks", "surplus")]
        for name, own in means.iterrows()
    ]
    header = ["", "Advertisers", "Spend", "Clicks", "Surplus"]
    return Table("By strategy, the mean advertiser's day", header, rows)


def describe_equilibrium(kind: str, bids: pd.DataFrame, welfare_share: float) -> Table:
    top = bids.nlargest(_MOST_ADVERTISERS, "spend")
    rows = [
        [name, wording.exact_bid(bid), amount(clicks), amount(spend)]
        for name, bid, clicks, spend in top[["advertiser", "bid", "clicks", "spend"]].to_numpy()
    ]
    revenue = amount(bids["spend"].sum())
    title = f"{kind}: revenue {revenue}, {percent(welfare_share)} of the best welfare"
    note = f"The largest {len(top)} of {len(bids):,}; --json has all." * (len(top) < len(bids))
    return Table(title, ["", "Bid", "Clicks", "Spend"], rows, note)


def strategies(roster: pd.DataFrame) -> str:
    return " + ".join(roster["strategy"].value_counts().index)


def _market_table(days: pd.DataFrame, late: pd.DataFrame) -> Table:
    columns = {"Day 1": mean_day(days[:1])}
    if len(days) > 1:
        span = day_range(late["day"].min(), len(days))
        columns[f"Mean of {span}" if len(late) > 1 else span.capitalize()] = mean_day(late)
    rows = [
        [measure.label, *(measure.show(means[name]) for means in columns.values())]
        for name, measure in MEASURES.items()
        if name in days and days[name].notna().any()
    ]
    return Table("The market, a day", ["", *columns], rows)


def _advertiser_table(trends: Trends) -> Table:
    means = trends.late
    top = means.sort_values("spend", ascending=False, kind="stable").head(_MOST_ADVERTISERS)
    columns = ["value", "bid", "budget", "spend", "clicks", "mean_position"]
    rows = [[str(name), *map(amount, row)] for name, row in top[columns].iterrows()]
    who = "Advertisers" if len(top) == len(means) else f"Top {len(top)} advertisers by spend"
    header = ["", "Value", "Bid", "Budget", "Spend", "Clicks", "Position"]
    return Table(f"{who}, a day ({day_range(*trends.late_days)})", header, rows)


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
        *_events(scenario),
        *_plans_on_means([arm for arm, _ in examples.values()], examples[baseline][1]),
        *((name, _arm(scenario, *example)) for name, example in examples.items()),
        *((name, f"Left out. {reason}") for name, reason in skipped.items()),
    ]
    rows = [
        [MEASURES[str(name)].label, *(_compared(row, baseline, runs) for row in group.itertuples())]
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
    measure = MEASURES[row.measure]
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
