"""The overviews of a run and of a known equilibrium."""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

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
        *event_facts(scenario),
        *plan_facts([scenario], roster),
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


def event_facts(scenario: Mapping[str, Any]) -> list[tuple[str, str]]:
    events = [
        e for e in scenario["events"] if "mechanism" not in e and e["day"] <= scenario["days"]
    ]
    events.sort(key=itemgetter("day"))
    told = [wording.event(event) for event in events[:_MOST_EVENTS]]
    more = f"; and {len(events) - len(told):,} more" * (len(events) > len(told))
    return [("Events", "; ".join(told) + more)] if events else []


def plan_facts(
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
