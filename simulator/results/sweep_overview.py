"""The overview of a sweep: which setting is best, and whether that can be trusted."""

from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...mechanisms.core.margins import margin_of
from ..reports import wording
from ..reports.overview import Check, Overview, Table
from ..reports.wording import (
    MEASURES,
    OWN_MEASURES,
    Measure,
    amount,
    amounts,
    count,
    listed,
    point_name,
    short_keys,
)
from . import checks
from .answers import most_off_goal
from .certainty import NO_DIFFERENCE, seeds_to_settle, shown_by, too_few
from .comparison_tables import verdict_meanings, verdicts
from .groups import MEANINGS, shown_ways
from .reserves import reserve_tables, reserves_finding

Points = dict[str, pd.DataFrame]  # each point's runs, by what it is called

_MOST_ROWS = 60
_MOST_GROUPS = 6


def headlines(advertiser: str | None, summary: pd.DataFrame) -> dict[str, Measure]:
    if not advertiser and (each := wording.platform_measures(summary["measure"].unique())):
        return {
            name: measure
            for name, measure in each.items()
            if name.startswith(("revenue", "budget"))
        }
    market = ("revenue", "surplus", "welfare", "clicks", "price_per_click", "ran_out_share")
    return OWN_MEASURES if advertiser else {name: MEASURES[name] for name in market}


def sought(advertiser: str | None, summary: pd.DataFrame) -> dict[str, str]:
    """The measures whose best setting is named, each with the start of its sentence."""
    if advertiser:
        return {"own_clicks": f"Clicks for {advertiser} are", "own_surplus": "Its surplus is"}
    if each := [name for name in headlines(None, summary) if name.startswith("revenue on")]:
        return {name: f"R{name[1:]} is" for name in each[:3]}
    return {"revenue": "Revenue is", "welfare": "Welfare, or what the clicks are worth, is"}


def describe_sweep(
    scenario: Mapping[str, Any],
    keys: list[str],
    warmup: int | None,
    advertiser: str | None,
    tables: Mapping[str, pd.DataFrame],
) -> Overview:
    runs, failures = tables["runs"], tables["failures"]
    points = at_each_point(runs, keys)
    seeds, is_replay = runs["seed"].nunique(), checks.bids_follow_a_log(scenario, keys)
    warmup = 0 if warmup is None and is_replay else warmup
    left_out = "the first half of each run" if warmup is None else count(warmup, "day")
    bidding = f"{scenario['strategy']['kind']} bidding"
    facts = [
        ("Runs", f"{len(runs):,} on {count(seeds, 'seed')}, after a warm-up of {left_out}"),
        ("Intervals", checks.coverage(scenario, seeds)),
        (
            "Unless varied",
            f"{wording.mechanism(scenario['mechanism'])}, {bidding}, {wording.setting(scenario)}",
        ),
    ]
    subjects = sought(advertiser, tables["summary"])
    if "reserve_check" in tables:
        subjects = {"revenue": "Revenue is"}
    leads = {measure: _lead(points, measure) for measure in subjects}
    sentences = [_best(scenario, leads[measure], subject) for measure, subject in subjects.items()]
    shown = [_points_table(tables["summary"], keys, points, advertiser, not is_replay)]
    if "reserve_check" in tables:
        groups = tables["groups"]
        way = next(by for of, by in shown_ways(scenario, groups) if of == "queries")
        found = way, tables["best_reserves"], tables["reserve_check"], "auction_log" in scenario
        sentences.append(reserves_finding(*found))
        shown += reserve_tables(*found)
    elif "groups" in tables:
        shown += _group_tables(scenario, keys, tables["groups"])
    if len(failures):
        facts.append(("Failed", f"{count(len(failures), 'run')}; --resume tries only those again"))
        rows = [list(map(str, row)) for row in failures[:_MOST_ROWS].itertuples(index=False)]
        shown.append(Table("Failed runs", list(failures.columns), rows, text_columns=len(keys) + 2))
    trust = _checks(scenario, points, seeds, leads)
    title = f"Sweep of {wording.listed(wording.short_keys(keys))}: {scenario['name']}"
    return Overview(title, scenario["question"], facts, shown, " ".join(sentences), trust)


def at_each_point(table: pd.DataFrame, keys: list[str]) -> Points:
    return {
        point_name(dict(zip(keys, point, strict=True))): rows
        for point, rows in table.groupby(keys, sort=False)
    }


class _Lead(NamedTuple):
    best: str  # the point where a measure is highest
    most: float  # its mean there
    others: pd.DataFrame  # each one's relative shortfall, and what that has `shown`


def _lead(points: Points, measure: str) -> _Lead:
    by_seed = pd.DataFrame({name: rows.set_index("seed")[measure] for name, rows in points.items()})
    best = str(by_seed.mean().idxmax())
    most = float(by_seed[best].mean())
    behind = by_seed.rsub(by_seed[best], axis=0).drop(columns=best) / (abs(most) or 1)
    change, margin = behind.mean(), margin_of(behind.sem(), behind.count() - 1)
    rough = np.nanmax([-np.inf, *map(most_off_goal, points.values())])  # a response's error
    shown = [
        "unknown" if mean < rough or 0 < low < rough else shown_by(mean, low, high)
        for mean, low, high in zip(change, change - margin, change + margin, strict=True)
    ]
    return _Lead(best, most, pd.DataFrame({"change": change, "margin": margin, "shown": shown}))


def _best(scenario: Mapping[str, Any], lead: _Lead, subject: str) -> str:
    """Where a measure is highest, and which settings the seeds do not tell from that."""
    best, most, others = lead
    doubts = {
        "small": f"{NO_DIFFERENCE} from",
        "unknown": "no clear difference from",
        "open": f"{too_few(scenario)} it from",
    }
    ties = [
        f"{doubt} {listed([f'“{name}”' if ',' in name else name for name in names], 3)}"
        for shown, doubt in doubts.items()
        if len(names := others.index[others["shown"] == shown])
    ]
    if (others["shown"] == "small").all():
        between = f", with {NO_DIFFERENCE} between settings" * bool(ties)
        return f"{subject} about {amount(most)} a day{between}."
    tie = f", with {', and '.join(ties)}" * bool(ties)
    return f"{subject} highest with {best}, at {amount(most)} a day{tie}."


def _checks(
    scenario: Mapping[str, Any], points: Points, seeds: int, leads: Mapping[str, _Lead]
) -> list[Check]:
    remedy, unsettled = checks.better_bidders(scenario, scenario["strategy"]["kind"]), {}
    for measure, lead in leads.items():
        others = lead.others.query("shown == 'open'")
        if len(others):
            needed = map(seeds_to_settle, others["change"], others["margin"], repeat(seeds))
            unsettled[f"the best setting for {measure.replace('own_', 'its ')}"] = max(needed)
    return [
        *checks.of_bids(scenario, points, remedy),
        *checks.enough_seeds(scenario, seeds, unsettled),
    ]


def _points_table(
    summary: pd.DataFrame,
    keys: list[str],
    points: Points,
    advertiser: str | None,
    has_verdicts: bool,
) -> Table:
    shown = dict(list(headlines(advertiser, summary).items())[: 4 if advertiser else 3])
    columns = []
    for name in shown:
        of_measure = summary[summary["measure"] == name]
        cells, best = (
            wording.with_margins(
                amounts(of_measure["mean"]), of_measure["high"] - of_measure["mean"]
            ),
            of_measure["mean"].max(),
        )
        starred = (
            (of_measure["mean"] == best)
            & (best > of_measure["mean"].min())
            & (name in sought(advertiser, summary))
        )
        columns.append(["* " * star + cell for star, cell in zip(starred, cells, strict=True)])
    settings = [list(map(wording.label, of_measure[key].tolist())) for key in keys]
    columns += [list(map(verdicts, points.values()))] * has_verdicts
    rows = list(map(list, zip(*settings, *columns, strict=True)))
    note = (
        "* marks the highest"
        + ", and ± is the 95% interval" * bool(of_measure["high"].notna().any())
        + "."
    )
    note += f" These are the first {_MOST_ROWS} of {len(rows):,}." * (len(rows) > _MOST_ROWS)
    endings = pd.concat([rows["verdict"] for rows in points.values()])
    note += f" {verdict_meanings(endings).capitalize()}." * has_verdicts
    header = [
        *short_keys(keys),
        *(each.label for each in shown.values()),
        *["Verdict"] * has_verdicts,
    ]
    return Table(f"{advertiser or 'The market'}, a day", header, rows[:_MOST_ROWS], note, len(keys))


def _group_tables(
    scenario: Mapping[str, Any], keys: list[str], groups: pd.DataFrame
) -> Iterator[Table]:
    for of, by in shown_ways(scenario, groups):
        measure = "surplus" if of == "advertisers" else "revenue"
        chosen = groups[
            (groups["of"] == of) & (groups["by"] == by) & (groups["measure"] == measure)
        ]
        wide = chosen.pivot_table("mean", keys, "group", sort=False)[:_MOST_ROWS]
        largest = wide.abs().max().nlargest(_MOST_GROUPS).index
        settings = [map(wording.label, wide.index.get_level_values(key).tolist()) for key in keys]
        rows = list(map(list, zip(*settings, *(amounts(wide[n]) for n in largest), strict=True)))
        note = f"The largest {len(largest)} of {wide.shape[1]:,}. " * (len(largest) < wide.shape[1])
        title, header = f"{measure.capitalize()} by {by}, a day", [*short_keys(keys), *largest]
        yield Table(title, header, rows, (note + MEANINGS.get(by, "")).strip(), len(keys))
