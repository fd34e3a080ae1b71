"""The overviews of a run and of a known equilibrium."""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

import pandas as pd

from ...mechanisms import MECHANISMS
from ...mechanisms.core.arrays import ratio
from ..equilibrium.verdict import Equilibrium, gain_clause
from ..reports import wording
from ..reports.overview import Check, Overview, Table, selection
from ..reports.trends import Trends
from ..reports.wording import MEASURES, VERDICTS, amount, amounts, count, day_range, percent
from . import checks
from .advertiser_table import MOST_ADVERTISERS, advertiser_table
from .autobidders import Steered, steering_tables
from .groups import SUMS, group_table, shown_ways
from .no_revenue import why_no_revenue

_MOST_QUERIES = 5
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
        *_gap_facts(equilibrium, len(roster)),
        ("Regret", _regret(scenario, equilibrium, tables["regret"], len(roster))),
    ]
    late = {
        name: tables[name][tables[name]["day"] >= trends.late_days[0]]
        for name in ("days", "strategies")
    }
    shown = [_market_table(days, late["days"]), advertiser_table(equilibrium, tables, trends)]
    if roster["strategy"].nunique() > 1:
        shown.insert(1, _strategy_table(late["strategies"]))
    shown[1:1] = steering_tables({"": Steered(roster, tables["gaps"], trends)})
    if len(queries := tables["queries"]) > 1 and "query" not in scenario.get("by", ()):
        shown.append(_query_table(queries, len(days)))
    if "groups" in tables:
        shown[1:1] = _group_tables(scenario, tables["groups"], len(days))
    finding = _earnings(scenario, late["days"], trends.late["bid"].max())
    finding += f" {verdict_sentence(equilibrium)}" * (not checks.bids_follow_a_log(scenario))
    trust = run_checks(scenario, equilibrium, tables, late["days"])
    what = "Replay of an auction log" if "auction_log" in scenario else "Simulated market"
    return Overview(
        f"{what}: {scenario['name']}", scenario["question"], facts, shown, finding, trust
    )


def _last_mechanism(scenario: Mapping[str, Any], day: int) -> Mapping[str, Any]:
    changes = [e for e in scenario["events"] if "mechanism" in e and e["day"] <= day]
    return max(changes, key=itemgetter("day"), default=scenario)["mechanism"]  # type: ignore[no-any-return]


def _earnings(scenario: Mapping[str, Any], late: pd.DataFrame, highest_bid: float) -> str:
    mechanism = _last_mechanism(scenario, late["day"].max())
    means, first, last = mean_day(late), late["day"].min(), late["day"].max()
    revenue, clicks, welfare = (
        MEASURES[name].show(means[name]) for name in ("revenue", "clicks", "welfare")
    )
    return (
        f"On {day_range(first, last)}, {mechanism['kind']} earns {revenue} a day "
        f"from {clicks} clicks, which are worth {welfare} to advertisers."
        f" {why_no_revenue(scenario, mechanism, late, highest_bid)}"
    ).strip()


def verdict_sentence(equilibrium: Equilibrium) -> str:
    """The verdict as a sentence."""
    verdict = equilibrium.verdict
    gain = gain_clause(equilibrium.gap, verdict)
    how = " by changing them" * gain.endswith("%")
    return f"{VERDICTS[verdict].capitalize()} ({verdict}){gain}{how}."


def run_checks(
    scenario: Mapping[str, Any], found: Equilibrium, tables: Mapping[str, Any], late: pd.DataFrame
) -> list[Check]:
    remedy = checks.better_bidders(scenario, *worst_bidder(tables["gaps"], tables["roster"]))
    run = pd.DataFrame({"verdict": found.verdict, "gap": pd.Series([found.gap], dtype=float)})
    kind = _last_mechanism(scenario, late["day"].max())["kind"]
    return [
        *checks.of_bids(scenario, {"": run}, remedy),
        *checks.plans_delivered(scenario, {"": (kind, late)}),
    ]


def worst_bidder(gaps: pd.DataFrame, roster: pd.DataFrame) -> tuple[str, str]:
    """The strategy and the name of the advertiser that could gain most."""
    name = (gaps.nlargest(1, "gain") if len(gaps) else roster)["advertiser"].iloc[0]
    return roster["strategy"][roster["advertiser"] == name].iloc[0], name


def _gap_facts(found: Equilibrium, advertisers: int) -> list[tuple[str, str]]:
    if found.gap is None:
        return []
    median, ninetieth, worst = (
        percent(share or 0) for share in (found.gap_median, found.gap_p90, found.gap_worst)
    )
    text = f"{percent(found.gap)}, on {count(found.gap_days or 0, 'day')}"
    if found.gap_error:
        text += f" and a sample of {found.gap_advertisers:,} of {count(advertisers, 'advertiser')}"
        text += f" (standard error {100 * found.gap_error:.1f} points)"
    text += f". The median advertiser could gain {median}, and nine in ten at most {ninetieth}"
    text += f"; {found.gap_worst_advertiser} could gain {worst}." if found.gap_worst else "."
    if len(kinds := found.gap_by_utility or {}) > 1:
        text += f" By goal: {', '.join(f'{name} {percent(gap)}' for name, gap in kinds.items())}."
    return [("Gap", text)]


def _query_table(queries: pd.DataFrame, days: int) -> Table:
    def first(most: int) -> Table:
        top = queries.nlargest(most, "revenue")
        cells = {name: wording.quantities(top[name] / days) for name in ("searches", "clicks")}
        cells |= {name: amounts(top[name] / days) for name in ("revenue", "welfare")}
        rows = list(map(list, zip(top["query"], *cells.values(), strict=True)))
        what = "Queries" if len(top) == len(queries) else f"The {most:,} queries that earn most"
        header = ["", *map(str.capitalize, cells)]
        return Table(f"{what}, a day ({day_range(1, days)})", header, rows)

    return selection(first, _MOST_QUERIES, len(queries))


def _group_tables(scenario: Mapping[str, Any], groups: pd.DataFrame, days: int) -> list[Table]:
    tables = []
    for of, by in shown_ways(scenario, groups):
        rows = groups[(groups["of"] == of) & (groups["by"] == by)]
        rows = rows.assign(**{name: rows[name] / days for name in SUMS[of]})
        tables.append(group_table(of, by, rows, day_range(1, days)))
    return tables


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
    planners = [kind for kind in kinds if kind in MECHANISMS and MECHANISMS[kind].plans_the_day]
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
    cells = [amounts(means[key] / means["advertisers"]) for key in ("spend", "clicks", "surplus")]
    members = [f"{number:,.0f}" for number in means["advertisers"]]
    rows = list(map(list, zip(means.index, members, *cells, strict=True)))
    header = ["", "Advertisers", "Spend", "Clicks", "Surplus"]
    return Table("By strategy, the mean advertiser's day", header, rows)


def describe_equilibrium(kind: str, bids: pd.DataFrame, shares: Mapping[str, float]) -> Table:
    top = bids.nlargest(MOST_ADVERTISERS, "spend")
    if "multiplier" in top:  # found to several places, so that a last digit means nothing
        cells = {"Multiplier": [f"{n:.5g}" for n in top["multiplier"]], "Bid": amounts(top["bid"])}
    else:
        cells = {"Bid": list(map(wording.exact_bid, top["bid"]))}
    cells |= {"Clicks": wording.quantities(top["clicks"]), "Spend": amounts(top["spend"])}
    rows = list(map(list, zip(top["advertiser"], *cells.values(), strict=True)))
    title = f"{kind}: revenue {amount(bids['spend'].sum())}"
    for name, share in shares.items():
        title += f", {percent(share)} of the best {name.removesuffix('_share').replace('_', ' ')}"
    note = f"The largest {len(top)} of {len(bids):,}; --json has all." * (len(top) < len(bids))
    return Table(title, ["", *cells], rows, note)


def strategies(roster: pd.DataFrame) -> str:
    return " + ".join(roster["strategy"].value_counts().index)


def _market_table(days: pd.DataFrame, late: pd.DataFrame) -> Table:
    columns = {"Day 1": mean_day(days[:1])}
    if len(days) > 1:
        span = day_range(late["day"].min(), len(days))
        columns[f"Mean of {span}" if len(late) > 1 else span.capitalize()] = mean_day(late)
    shown = {
        name: known for name, known in MEASURES.items() if name in days and days[name].notna().any()
    }
    rows = [
        [measure.label, *measure.show_all(means[name] for means in columns.values())]
        for name, measure in shown.items()
    ]
    meanings = {measure.label: measure.meaning for measure in shown.values()}
    return Table("The market, a day", ["", *columns], rows, meanings=meanings)
