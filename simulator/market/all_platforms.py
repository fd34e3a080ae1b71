"""Adds the platforms' results up into those of the whole market."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats, ratio
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ..engines.outcome import BY_QUERY
from ..equilibrium.gap_tables import with_gap
from ..equilibrium.measuring import with_epsilon
from ..equilibrium.verdict import Equilibrium
from ..results.platforms import PlatformsResult, table_of
from ..results.result import Result
from ..storage.folder import StoredTable, table_file
from .observer import Observer
from .static_tables import roster

_LEAST_SETTLED_FIRST = ("drifting", "cycling", "hovering", "converged")
_MEANS_BY_TRAFFIC = ("bid", "second_bid", "second_share", "ctr_estimate")
_MEANS_BY_SEARCH = ("read_depth", "bid_movement", "ctr_error")


def add_up(
    settings: Scenario,
    whole: Population,
    observers: Mapping[str, Observer],
    by_traffic: Floats,
    folder: Path | None,
) -> PlatformsResult:
    """With a `folder`, the advertisers' tables go to files there, a few days at a time."""

    def kept(name: str, blocks: Iterator[pd.DataFrame]) -> Any:
        if folder:
            return StoredTable.write(folder / table_file(name), blocks)
        return pd.concat(blocks, ignore_index=True)

    results = {}
    for number, (name, observer) in enumerate(observers.items(), 1):
        table, piece = table_of(number, "advertisers"), observer.record.advertiser_blocks()
        results[name] = observer.result(kept(table, piece) if folder else None)
    by_day: list[pd.DataFrame] = []
    budgets: list[Floats] = []

    def blocks() -> Iterator[pd.DataFrame]:
        each = (observer.record.advertiser_blocks() for observer in observers.values())
        for parts in zip(*each, strict=True):
            block = _advertisers(parts, by_traffic)
            by_day.append(_across_budgets(block))
            limited = (part["budget"].replace(np.inf, 0.0).groupby(part["day"]) for part in parts)
            budgets.append(np.array([piece.sum() for piece in limited]))
            yield block

    advertisers, every = kept("advertisers", blocks()), list(results.values())
    tables = {name: _stacked(results, name) for name in ("days", "regret", "gaps")}
    platforms = tables["days"]
    platforms.insert(2, "budget", np.hstack(budgets).ravel())
    strategies = _summed((piece.strategies for piece in every), ["day", "strategy"])
    queries = every[0].queries.assign(
        **{name: sum(piece.queries[name] for piece in every) for name in BY_QUERY}
    )
    return PlatformsResult(
        scenario=settings.to_dict(),
        equilibrium=_verdict(results, tables["regret"], tables["gaps"], by_traffic.size),
        days=_days([piece.days for piece in every], pd.concat(by_day, ignore_index=True)),
        _advertisers=advertisers,
        slots=_summed((piece.slots for piece in every), ["day", "slot"], planned_visibility=np.nan),
        strategies=strategies.assign(advertisers=every[0].strategies["advertisers"]),
        roster=roster(settings, whole),
        queries=queries,
        regret=tables["regret"],
        gaps=tables["gaps"],
        schedule=every[0].schedule[:0],
        references=every[0].references[:0],
        platforms=platforms.sort_values("day", kind="stable", ignore_index=True),
        by_platform=results,
    )


def _stacked(results: Mapping[str, Result], table: str) -> pd.DataFrame:
    tables = [getattr(result, table) for result in results.values()]
    stacked = pd.concat(tables, ignore_index=True)
    names = np.repeat(list(results), list(map(len, tables)))
    stacked.insert(int("day" in stacked), "platform", pd.Series(names, dtype="str"))
    return stacked


def _summed(tables: Iterable[pd.DataFrame], keys: list[str], **instead: float) -> pd.DataFrame:
    total = pd.concat(tables).groupby(keys, sort=False, as_index=False).sum()
    return total.assign(**instead).sort_values("day", kind="stable", ignore_index=True)


def _each(parts: Sequence[pd.DataFrame], name: str) -> Floats:
    return np.array([part[name] for part in parts], float)


def _mean(numbers: Floats, weights: Floats) -> Floats:
    weights = weights * ~np.isnan(numbers)
    return ratio((np.nan_to_num(numbers) * weights).sum(axis=0), weights.sum(axis=0))


def _advertisers(parts: Sequence[pd.DataFrame], by_traffic: Floats) -> pd.DataFrame:
    traffic = np.tile(by_traffic, len(parts[0]) // by_traffic.shape[1])
    whole = {name: _each(parts, name).sum(axis=0) for name in parts[0].columns[2:]}
    for name in whole.keys() & _MEANS_BY_TRAFFIC:
        whole[name] = (_each(parts, name) * traffic).sum(axis=0)
    whole["mean_position"] = _mean(_each(parts, "mean_position"), _each(parts, "impressions"))
    whole["ran_out_at"] = np.fmin.reduce(_each(parts, "ran_out_at"))
    return parts[0].assign(**whole)


def _across_budgets(advertisers: pd.DataFrame) -> pd.DataFrame:
    """The daily measures that depend on each whole budget."""
    day, budget, stopped = (advertisers[name] for name in ("day", "budget", "ran_out_at"))
    ran_out = (stopped.notna() | (advertisers["spend"] > budget)).groupby(day).sum()
    limited = (np.isfinite(budget) & ((budget > 0) | stopped.notna())).groupby(day).sum()
    liquid = advertisers["welfare"].clip(upper=budget).groupby(day).sum()
    return pd.DataFrame({"liquid_welfare": liquid, "ran_out_share": ratio(ran_out, limited, 0.0)})


def _days(parts: Sequence[pd.DataFrame], across_budgets: pd.DataFrame) -> pd.DataFrame:
    whole = {name: _each(parts, name).sum(axis=0) for name in parts[0].columns[1:]}
    for name in whole.keys() & _MEANS_BY_SEARCH:
        whole[name] = _mean(_each(parts, name), _each(parts, "searches"))
    for price, bought in (("price_per_click", "clicks"), ("price_per_conversion", "conversions")):
        if bought in whole:
            whole[price] = ratio(whole["revenue"], whole[bought])
    best = ratio(_each(parts, "welfare"), _each(parts, "welfare_share")).sum(axis=0)
    whole["welfare_share"] = ratio(whole["welfare"], best)
    return parts[0].assign(**whole | {str(name): figure for name, figure in across_budgets.items()})


def _verdict(
    results: Mapping[str, Result], regret: pd.DataFrame, gaps: pd.DataFrame, bidders: int
) -> Equilibrium:
    """That of the least settled platform. Regret and the gap take budgets as they are placed."""

    def settled(name: str) -> tuple[int, int, float]:
        equilibrium = results[name].equilibrium
        return (
            _LEAST_SETTLED_FIRST.index(equilibrium.verdict),
            -(equilibrium.day or 0),
            -round(equilibrium.band, 9),
        )

    name = min(results, key=settled)
    equilibrium = results[name].equilibrium
    verdict = replace(
        equilibrium, reason=f"On {name}, the least settled platform: {equilibrium.reason}"
    )
    verdict = with_epsilon(verdict, regret[regret["day"] == regret["day"].max()], bidders)
    return with_gap(verdict, gaps, max(each.equilibrium.gap_days or 0 for each in results.values()))
