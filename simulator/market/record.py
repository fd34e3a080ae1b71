"""The daily record: each day as one row of numbers, and the tables made from those rows."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats, ratio
from ...scenarios.building.population import Population
from ...scenarios.keys.changes import WEEK
from ...scenarios.keys.schema import Scenario
from ..engines.outcome import BY_QUERY, Outcome
from ..engines.periods import on_the_clock
from ..equilibrium.verdict import History
from ..reports.trends import days_in_a_block
from ..whatif.frozen_day import FrozenDay
from .open_day import Submitted
from .rows import MemoryRows, Rows
from .static_tables import queries, roster, schedule

_FROM_OUTCOME = (
    "impressions",
    "clicks",
    "planned_clicks",
    "spend",
    "demand",
    "welfare",
    "mean_position",
    "ran_out_at",
)
_COLUMNS = {
    "days": (
        *("searches", "impressions", "clicks", "planned_clicks", "revenue", "surplus", "welfare"),
        *("liquid_welfare", "price_per_click", "read_depth", "ran_out_share", "bid_movement"),
    ),
    "slots": ("impressions", "reads", "clicks", "planned_visibility"),
    "strategies": ("advertisers", "clicks", "spend", "welfare", "surplus"),
    "advertisers": ("bid", "budget", *_FROM_OUTCOME, "second_bid", "second_share"),
}
# Columns that a run has only if its scenario gives cause.
_WITH_CONVERSIONS = {
    "days": ("conversions", "price_per_conversion"),
    "advertisers": ("conversions",),
}
_WITH_LEARNING = {"days": ("ctr_error", "welfare_lost"), "advertisers": ("ctr_estimate",)}
_WITH_AUTOBIDDERS = {"advertisers": ("expected_welfare",)}
_WITH_FORECASTS = {"days": ("forecast_searches",)}
_WITH_A_RESPONSE = {"days": ("off_goal",)}
_CELLS_JUDGED_AT_ONCE = 100_000


class Learnt(NamedTuple):
    all_knowing_welfare: float
    ctr_estimate: Floats  # (advertisers,)
    ctr_error: Floats  # (advertisers,)


def _columns(settings: Scenario, population: Population) -> dict[str, tuple[str, ...]]:
    causes = (
        (_WITH_CONVERSIONS, population.converts),
        (_WITH_AUTOBIDDERS, len(population.autobidders)),
        (_WITH_LEARNING, settings.learning),
        (_WITH_FORECASTS, settings.traffic or any(e.surge is not None for e in settings.events)),
        (_WITH_A_RESPONSE, settings.auction_log and settings.auction_log.bids == "responded"),
    )
    return {
        table: (*usual, *(name for more, cause in causes if cause for name in more.get(table, ())))
        for table, usual in _COLUMNS.items()
    }


class Record:
    def __init__(self, settings: Scenario, population: Population) -> None:
        self._settings, self._population = settings, population
        kinds = pd.Index([entry.strategy.kind for entry in population.advertisers])
        self._strategy, strategies = pd.factorize(kinds)
        self._labels: dict[str, pd.Index[Any]] = {
            "days": pd.RangeIndex(1),
            "slots": pd.Index(np.arange(1, settings.users.page_size + 1), name="slot"),
            "strategies": strategies.rename("strategy"),
            "advertisers": pd.Index(population.names, name="advertiser"),
        }
        self._columns = _columns(settings, population)
        keys = [(table, column) for table, columns in self._columns.items() for column in columns]
        *starts, self.width = accumulate((len(self._labels[table]) for table, _ in keys), initial=0)
        self._starts = dict(zip(keys, starts, strict=True))
        self.rows: Rows = MemoryRows()
        self.by_query = np.zeros((len(BY_QUERY), len(population.queries)))  # over all days

    def add(
        self,
        day: FrozenDay,
        outcome: Outcome,
        submitted: Submitted,
        next_bid: Floats,
        learnt: Learnt | None,
    ) -> None:
        present = submitted.present
        next_bid = next_bid * present
        self._day, self._outcome, self._present, self._next_bid = day, outcome, present, next_bid
        self.by_query = self.by_query + outcome.by_query
        market, surplus = day.market, outcome.welfare - outcome.spend
        names = *_FROM_OUTCOME, "conversions", "expected_welfare"
        columns = {name: getattr(outcome, name) for name in names}
        columns |= dict(zip(("bid", "second_bid", "second_share"), day.bids, strict=True))
        columns["budget"] = np.where(present, market.budget, 0.0)
        columns["ran_out_at"] = on_the_clock(day.engine.periods, outcome.ran_out_at)
        whole = _market_day(outcome, market.budget, submitted.bids[0] * present, next_bid)
        whole |= {"forecast_searches": market.volume.sum(), "off_goal": day.off_goal}
        if learnt:
            columns["ctr_estimate"], counted = (
                learnt.ctr_estimate,
                present & (learnt.ctr_error >= 0),
            )
            whole["ctr_error"] = ratio(learnt.ctr_error[counted].sum(), counted.sum())
            whole["welfare_lost"] = learnt.all_knowing_welfare - whole["welfare"]
        planned = market.visibility if outcome.plan else np.full(len(outcome.slots), np.nan)
        summed = {**columns, "advertisers": None, "surplus": surplus}
        parts: dict[str, Mapping[str, Any]] = {
            "days": whole,
            "slots": {name: outcome.slots[name] for name in _COLUMNS["slots"][:-1]}
            | {"planned_visibility": planned},
            "strategies": {
                name: np.bincount(self._strategy, summed[name]) for name in _COLUMNS["strategies"]
            },
            "advertisers": columns,
        }
        self._row = np.hstack([parts[table][column] for table, column in self._starts], dtype=float)
        self.rows.append(self._row)

    @property
    def measures(self) -> tuple[str, ...]:
        """The numbers that describe the whole market's day."""
        return self._columns["days"]

    def latest(self, measure: str) -> float:
        return float(self._row[self._starts["days", measure]])

    def histories(self, first_day: int) -> Iterator[History]:
        """The days from `first_day` on, for a few advertisers at a time."""
        days, entries = range(first_day - 1, len(self.rows)), self._population.advertisers
        traffic, rhythm = self._settings.traffic, self._population.rhythm
        size = max(1, _CELLS_JUDGED_AT_ONCE // len(days))
        for first in range(0, len(entries), size):
            some = slice(first, first + size)
            starts = (
                self._starts["advertisers", name] + first
                for name in ("bid", "demand", "budget", "clicks")
            )
            bid, demand, budget, clicks = (
                self.rows.read(days, range(at, at + len(entries[some]))) for at in starts
            )
            yield History(
                np.vstack((bid, self._next_bid[some])),
                demand,
                budget,
                clicks,
                self._day.market.reserve[some] * (self._settings.budget_rule != "soft"),
                np.array([entry.value * entry.highest_share for entry in entries[some]]),
                self._present[some] & [entry.strategy.adjusts for entry in entries[some]],
                np.array([entry.strategy.seeks_budget for entry in entries[some]]),
                sampled=self._settings.engine == "sampled",
                volume_noise=np.hypot(traffic.noise, traffic.query_noise) if traffic else 0.0,
                traffic_period=WEEK if rhythm and rhythm.is_weekly else None,
            )

    def totals(self, first_day: int) -> dict[str, Floats]:
        """Revenue and welfare for each search, from `first_day` on."""
        days = self.table("days", range(first_day - 1, len(self.rows)))
        searches = days["searches"].to_numpy()
        return {name: ratio(days[name].to_numpy(), searches) for name in ("revenue", "welfare")}

    def advertiser_blocks(self) -> Iterator[pd.DataFrame]:
        """The advertisers' table, a few whole days at a time."""
        size, days = days_in_a_block(len(self._population.advertisers)), range(len(self.rows))
        return (self.table("advertisers", days[first : first + size]) for first in days[::size])

    def table(self, name: str, days: range | None = None) -> pd.DataFrame:
        """One row for each day and label."""
        days, labels = days or range(len(self.rows)), self._labels[name]
        columns: dict[Any, Any] = {"day": np.repeat(np.array(days) + 1, len(labels))}
        if labels.name:
            columns[labels.name] = labels.take(np.tile(np.arange(len(labels)), len(days)))
        for column in self._columns[name]:
            start = self._starts[name, column]
            columns[column] = self.rows.read(days, range(start, start + len(labels))).ravel()
        return pd.DataFrame(columns, copy=False)

    def small_tables(
        self, best_welfare: Floats | float, best_liquid: float | None
    ) -> dict[str, Any]:
        """All but the advertisers' table."""
        days = self.table("days")
        days["welfare_share"] = ratio(days["welfare"].to_numpy(), best_welfare)
        if best_liquid is not None:
            days["liquid_welfare_share"] = ratio(days["liquid_welfare"].to_numpy(), best_liquid)
        return {
            "days": days,
            "slots": self.table("slots"),
            "strategies": self.table("strategies").astype({"advertisers": int}),
            "roster": roster(self._settings, self._population),
            "queries": queries(self._settings, self._population, self.by_query),
            "schedule": schedule(self._day, self._outcome.plan, len(self.rows)),
        }


def _market_day(outcome: Outcome, budget: Floats, bid: Floats, next_bid: Floats) -> dict[str, Any]:
    clicks, welfare = outcome.clicks.sum(), outcome.welfare.sum()
    ran_out = ~np.isnan(outcome.ran_out_at) | (outcome.spend > budget)
    return {
        "searches": outcome.searches,
        "impressions": outcome.impressions.sum(),
        "clicks": clicks,
        "planned_clicks": outcome.planned_clicks.sum(),
        "revenue": outcome.revenue,
        "surplus": welfare - outcome.revenue,
        "welfare": welfare,
        "liquid_welfare": np.minimum(outcome.welfare, budget).sum(),
        "price_per_click": ratio(outcome.revenue, clicks),
        "conversions": outcome.conversions.sum(),
        "price_per_conversion": ratio(outcome.revenue, outcome.conversions.sum()),
        "read_depth": ratio(outcome.slots["reads"].sum(), outcome.searches),
        "ran_out_share": ratio(ran_out.sum(), np.isfinite(budget).sum(), 0.0),
        "bid_movement": ratio(abs(next_bid - bid), np.maximum(next_bid, bid), 0.0).mean(),
    }
