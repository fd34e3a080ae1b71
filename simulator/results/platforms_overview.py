"""The overview of a run on rival platforms."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from ...scenarios.keys.changes import change_days
from ..reports import wording
from ..reports.overview import Check, Overview, Table, selection
from ..reports.trends import Trends
from ..reports.wording import MEASURES, amount, amounts, count, day_range, percent
from .advertiser_table import MOST_ADVERTISERS
from .checks import setting
from .result import Result
from .run_overview import event_facts, mean_day, strategies

_STILL = 0.01  # of all budgets: a smaller move between platforms is none
_SHOWN = ("revenue", "surplus", "welfare", "clicks", "price_per_click", "conversions")

Days = tuple[int, int]


def describe_platforms(
    whole: Result,
    usual: Overview,
    platforms: pd.DataFrame,
    by_platform: Mapping[str, Result],
    trends: Trends,
) -> Overview:
    """`usual` describes all platforms as one market. Its first table is replaced."""
    scenario, late = whole.scenario, trends.late_days
    size = (
        f"{count(len(whole.roster), 'advertiser')}, {whole.days['searches'].mean():,.0f} searches"
    )
    common = wording.setting(scenario).partition(", ")[2]  # users are each platform's own
    facts = [
        ("Market", f"{size} a day, {count(len(whole.days), 'day')}, seed {scenario['seed']}"),
        ("Assumes", f"{strategies(whole.roster)} bidding, {common}"),
        *((name, _rules(result.scenario)) for name, result in by_platform.items()),
        *event_facts(scenario),
        ("Verdict", f"{whole.equilibrium}. {whole.equilibrium.reason}"),
        ("Chance", "This is one run, with no intervals. A comparison or a sweep gives them."),
    ]
    placing = selection(partial(_placing, by_platform, trends), MOST_ADVERTISERS, len(trends.late))
    tables = [_platform_table(whole, platforms, by_platform, late), placing]
    finding = _finding(platforms, change_days(scenario["events"], len(whole.days)), late)
    checks = [*usual.checks, *_budgets_settled(platforms, late)]
    tables += usual.tables[1:]
    title = f"Rival platforms: {scenario['name']}"
    return Overview(title, scenario["question"], facts, tables, finding, checks)


def _rules(scenario: Mapping[str, Any]) -> str:
    later = sorted(
        (e for e in scenario["events"] if "mechanism" in e), key=lambda event: event["day"]
    )
    rules = [wording.mechanism(scenario["mechanism"])]
    rules += [f"then {wording.mechanism(e['mechanism'])} from day {e['day']}" for e in later]
    return ", ".join([*rules, wording.setting(scenario).partition(", ")[0]])


def _means(platforms: pd.DataFrame, days: Days) -> pd.DataFrame:
    """By platform: daily means, and each as a share of all platforms'."""
    grouped = platforms[platforms["day"].between(*days)].groupby("platform", sort=False)
    means = grouped[["searches", "budget", "revenue"]].mean()
    return means.join((means / means.sum()).add_suffix("_share"))


def _finding(platforms: pd.DataFrame, changes: list[int], late: Days) -> str:
    now = _means(platforms, late)
    if not changes or not now["budget"].any():
        return _standing(now, late)
    since, changed = [1, *changes][-2:]
    before = _means(platforms, ((since + changed) // 2, changed - 1))
    moved = (now["budget_share"] - before["budget_share"]).fillna(0.0)
    loser, winner = str(moved.idxmin()), str(moved.idxmax())
    if moved[loser] > -_STILL:
        return f"The change on day {changed} moved almost no budget. {_standing(now, late)}"

    def went(column: str, name: Any, show: Any = amount) -> str:
        return f"from {show(before[column][name])} to {show(now[column][name])}"

    return (
        f"After the change on day {changed}, {loser} lost budget to {winner}: its share of all "
        f"budgets fell {went('budget_share', loser, percent)}. Revenue a day went "
        f"{went('revenue', loser)} on {loser}, and {went('revenue', winner)} on {winner}."
    )


def _standing(now: pd.DataFrame, late: Days) -> str:
    """Of the platform that earns most for each search."""
    name = str((now["revenue"] / now["searches"]).fillna(0.0).idxmax())
    searches, budget, revenue = (
        now[f"{column}_share"][name] for column in ("searches", "budget", "revenue")
    )
    if pd.isna(revenue):
        return f"No platform earns anything on {day_range(*late)}."
    holds = f"holds {percent(budget)} of the budgets and " if pd.notna(budget) else ""
    return (
        f"With {percent(searches)} of the searches, {name} {holds}earns {percent(revenue)} of the "
        f"revenue on {day_range(*late)}."
    )


def _platform_table(
    whole: Result, platforms: pd.DataFrame, by_platform: Mapping[str, Result], late: Days
) -> Table:
    results, means = [*by_platform.values(), whole], _means(platforms, late)
    columns = [mean_day(each.days[each.days["day"] >= late[0]]) for each in results]
    rows = [
        [label, *amounts([*means[name], means[name].sum()])]
        for name, label in (("searches", "Searches"), ("budget", "Budget placed"))
    ]
    rows += [
        [MEASURES[name].label, *amounts(each[name] for each in columns)]
        for name in _SHOWN
        if name in whole.days
    ]
    rows.append(["Bids", *(each.equilibrium.verdict for each in results)])
    note = "Budget placed leaves out advertisers with no limit, whose spend is part of revenue."
    return Table(f"By platform, a day ({day_range(*late)})", ["", *by_platform, "All"], rows, note)


def _placing(by_platform: Mapping[str, Result], trends: Trends, most: int) -> Table:
    top = trends.late.sort_values("spend", ascending=False, kind="stable").head(most)
    each = [part._trends.late for part in by_platform.values()]  # noqa: SLF001

    def cells(part: pd.DataFrame) -> list[str]:
        money = amounts([*part["spend"], *part["budget"]])
        parts = zip(money[: len(part)], money[len(part) :], amounts(part["bid"]), strict=True)
        told = (f"{spend} of {budget}\nbid {bid}" for spend, budget, bid in parts)
        return [text if there else "away" for text, there in zip(told, part["budget"], strict=True)]

    columns = (cells(late.loc[top.index]) for late in each)
    rows = list(map(list, zip(map(str, top.index), *columns, strict=True)))
    who = "Advertisers" if len(top) == len(trends.late) else f"Top {len(top):,} advertisers"
    return Table(f"{who}: spend, of the budget placed", ["", *by_platform], rows)


def _budgets_settled(platforms: pd.DataFrame, late: Days) -> list[Check]:
    first, last = late
    if last == first or not platforms["budget"].any():
        return []
    halves = (first, (first + last) // 2), ((first + last) // 2 + 1, last)
    early, later = (_means(platforms, days)["budget_share"] for days in halves)
    moved = float((later - early).abs().sum() / 2)
    seen = f"{percent(moved)} of them changed platform between the halves of {day_range(*late)}."
    remedy = f"Run longer: {setting('days', 2 * last)}"
    return [Check("Budgets settled", moved < _STILL, seen, remedy)]
