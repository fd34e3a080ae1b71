"""The overview of a sweep: which setting is best, and whether that can be trusted."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.margins import margin_of
from ..reports import wording
from ..reports.overview import Check, Overview, Table
from ..reports.wording import MEASURES, OWN_MEASURES, Measure, amount, amounts, count, listed
from . import checks
from .answers import most_off_goal
from .comparison_tables import verdict_meanings, verdicts
from .differences import ROUNDING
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
    points = {point_name(keys, point): rows for point, rows in runs.groupby(keys, sort=False)}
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
    sentences = [_best(points, *pair) for pair in sought(advertiser, tables["summary"]).items()]
    shown = [_points_table(tables["summary"], keys, points, advertiser, not is_replay)]
    if "reserve_check" in tables:
        groups = tables["groups"]
        way = next(by for of, by in shown_ways(scenario, groups) if of == "queries")
        found = way, tables["best_reserves"], tables["reserve_check"], "auction_log" in scenario
        sentences = [_best(points, "revenue", "Revenue is"), reserves_finding(*found)]
        shown += reserve_tables(*found)
    elif "groups" in tables:
        shown += _group_tables(scenario, keys, tables["groups"])
    if len(failures):
        facts.append(("Failed", f"{count(len(failures), 'run')}; --resume tries only those again"))
        rows = [list(map(str, row)) for row in failures[:_MOST_ROWS].itertuples(index=False)]
        shown.append(Table("Failed runs", list(failures.columns), rows, text_columns=len(keys) + 2))
    trust = _checks(scenario, points, seeds)
    return Overview(
        scenario["name"], scenario["question"], facts, shown, " ".join(sentences), trust
    )


def point_name(keys: list[str], point: Iterable[Any]) -> str:
    return ", ".join(_setting(*pair) for pair in zip(_short(keys), point, strict=True))


def _short(keys: list[str]) -> list[str]:
    short = [key.removesuffix(".kind").rpartition(".")[2] for key in keys]
    return short if len(set(short)) == len(short) else keys


def _setting(key: str, value: Any) -> str:
    return value if key in ("mechanism", "strategy") else f"{key} {wording.label(value)}"


def _best(points: Points, measure: str, subject: str) -> str:
    """Where a measure is highest, and which settings the seeds cannot tell from that."""
    by_seed = pd.DataFrame({name: rows.set_index("seed")[measure] for name, rows in points.items()})
    best = str(by_seed.mean().idxmax())
    behind = by_seed.rsub(by_seed[best], axis=0).drop(columns=best)
    margin = margin_of(behind.sem(), behind.count() - 1).fillna(0)
    rough = np.nanmax([ROUNDING, *map(most_off_goal, points.values())])  # a response's error
    close = behind.mean() <= margin + rough * abs(by_seed[best].mean())
    most = f"{amount(by_seed[best].mean())} a day"
    if close.all():
        return (
            f"{subject} about {most}"
            + ", with no clear difference between settings" * bool(len(close))
            + "."
        )
    rivals = [f"“{name}”" if "," in name else name for name in close.index[close]]
    tie = f", with no clear difference from {listed(rivals, 3)}" * bool(rivals)
    return f"{subject} highest with {best}, at {most}{tie}."


def _checks(scenario: Mapping[str, Any], points: Points, seeds: int) -> list[Check]:
    gaps = {name: rows["gap"].mean() if "gap" in rows else np.nan for name, rows in points.items()}
    remedy = checks.better_bidders(scenario, scenario["strategy"]["kind"])
    return [
        checks.settled(scenario, {name: rows["verdict"] for name, rows in points.items()}),
        checks.near_equilibrium(scenario, gaps, remedy),
        *checks.enough_seeds(scenario, seeds),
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
    header = [*_short(keys), *(each.label for each in shown.values()), *["Verdict"] * has_verdicts]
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
        title, header = f"{measure.capitalize()} by {by}, a day", [*_short(keys), *largest]
        yield Table(title, header, rows, (note + MEANINGS.get(by, "")).strip(), len(keys))
