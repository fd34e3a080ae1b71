"""Records each day as one row of numbers, and turns the rows into tables."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.base import Rules
from ...mechanisms.market import Floats, ratio
from ...scenarios.population import Population
from ...scenarios.schema import Scenario
from ..digest import days_in_a_block
from ..engines.outcome import Outcome
from ..equilibrium.verdict import History
from .rows import MemoryRows, Rows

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
# A schedule is kept for the last day and the busiest queries: all of them would dwarf the rest.
_SCHEDULED_QUERIES = 100
_CELLS_JUDGED_AT_ONCE = 100_000


class Log:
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
        keys = [(table, column) for table, columns in _COLUMNS.items() for column in columns]
        *starts, self.width = accumulate((len(self._labels[table]) for table, _ in keys), initial=0)
        self._starts = dict(zip(keys, starts, strict=True))
        self.rows: Rows = MemoryRows()

    def record(
        self, rules: Rules, outcome: Outcome, bids: Mapping[str, Floats], next_bid: Floats
    ) -> None:
        self._rules, self._next_bid = rules, next_bid
        budget, surplus = rules.market.budget, outcome.welfare - outcome.spend
        own = {name: getattr(outcome, name) for name in _FROM_OUTCOME} | {"budget": budget, **bids}
        planned = rules.market.visibility if rules.plan else np.full(len(outcome.slots), np.nan)
        summed = {**own, "advertisers": None, "surplus": surplus}
        parts: dict[str, Mapping[str, Any]] = {
            "days": _market_day(outcome, budget, bids["bid"], next_bid),
            "slots": {name: outcome.slots[name] for name in _COLUMNS["slots"][:-1]}
            | {"planned_visibility": planned},
            "strategies": {
                name: np.bincount(self._strategy, summed[name]) for name in _COLUMNS["strategies"]
            },
            "advertisers": own,
        }
        self.rows.append(
            np.hstack([parts[table][column] for table, column in self._starts], dtype=float)
        )

    def histories(self, first_day: int) -> Iterator[History]:
        """The days from `first_day` on, for a few advertisers at a time."""
        days, entries = range(first_day - 1, len(self.rows)), self._population.advertisers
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
                self._rules.market.reserve[some] * (self._settings.budget_rule != "soft"),
                np.array([entry.value for entry in entries[some]]),
                np.array([entry.strategy.adjusts for entry in entries[some]]),
                np.array([entry.strategy.seeks_budget for entry in entries[some]]),
                sampled=self._settings.engine == "sampled",
            )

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
        for column in _COLUMNS[name]:
            start = self._starts[name, column]
            columns[column] = self.rows.read(days, range(start, start + len(labels))).ravel()
        return pd.DataFrame(columns, copy=False)

    def small_tables(self, best_welfare: float) -> dict[str, Any]:
        """All but the advertisers' table."""
        days = self.table("days")
        return {
            "days": days.assign(welfare_share=ratio(days["welfare"].to_numpy(), best_welfare)),
            "slots": self.table("slots"),
            "strategies": self.table("strategies").astype({"advertisers": int}),
            "roster": _roster(self._population),
            "schedule": _schedule(self._rules, self._population, len(self.rows)),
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
        "read_depth": ratio(outcome.slots["reads"].sum(), outcome.searches),
        "ran_out_share": ratio(ran_out.sum(), np.isfinite(budget).sum(), 0.0),
        "bid_movement": ratio(abs(next_bid - bid), np.maximum(next_bid, bid), 0.0).mean(),
    }


def _roster(population: Population) -> pd.DataFrame:
    matches = population.matches
    return pd.DataFrame(
        {
            "advertiser": population.names,
            **{
                name: population.column(name) for name in ("value", "budget", "ctr", "continuation")
            },
            "strategy": [entry.strategy.kind for entry in population.advertisers],
            "utility": [entry.utility for entry in population.advertisers],
            "queries": np.diff(matches.advertiser_start),
            "volume": matches.total(population.volume[matches.query]),
        }
    )


def _schedule(rules: Rules, population: Population, day: int) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    if plan := rules.plan:
        slots, table = len(rules.market.visibility), plan.timetable
        for query in np.argsort(-population.volume, kind="stable")[:_SCHEDULED_QUERIES]:
            for slot in range(slots):
                for interval in range(*table.first[query * slots + slot :][:2]):
                    number = population.matches.advertiser[table.match[interval]]
                    who = population.queries[query], slot + 1, population.advertisers[number].name
                    rows.append(
                        (day, *who, table.start[interval], table.end[interval], plan.price[number])
                    )
    columns: dict[str, Any] = {"day": int, "query": "str", "slot": int, "advertiser": "str"}
    columns |= {"start": float, "end": float, "price": float}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
