"""Records each day in arrays, and turns them into tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.base import Rules
from ...mechanisms.market import Floats, ratio
from ...scenarios.population import Population
from ...scenarios.schema import Scenario
from ..engines.outcome import Outcome
from ..equilibrium.verdict import History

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
# A schedule is kept for the last day and the busiest queries: all of them would dwarf the rest.
SCHEDULED_QUERIES = 100


class Log:
    def __init__(self, population: Population) -> None:
        self._population = population
        self._days: list[dict[str, float]] = []
        self._advertisers: list[dict[str, Floats]] = []
        self._slots: list[dict[str, Floats]] = []

    def record(
        self, rules: Rules, outcome: Outcome, bids: dict[str, Floats], next_bid: Floats
    ) -> None:
        bid, budget = bids["bid"], rules.market.budget
        self._rules, self._next_bid = rules, next_bid
        own = {name: getattr(outcome, name) for name in _FROM_OUTCOME}
        self._advertisers.append({"bid": bid, "budget": budget} | own | bids)
        planned = rules.market.visibility if rules.plan else np.full(len(outcome.slots), np.nan)
        by_slot = {name: outcome.slots[name] for name in ("impressions", "reads", "clicks")}
        self._slots.append({**by_slot, "planned_visibility": planned})

        clicks, welfare = outcome.clicks.sum(), outcome.welfare.sum()
        budgeted = np.isfinite(budget)
        ran_out = ~np.isnan(outcome.ran_out_at) | (outcome.spend > budget)
        self._days.append(
            {
                "day": len(self._days) + 1,
                "searches": outcome.searches,
                "impressions": outcome.impressions.sum(),
                "clicks": clicks,
                "planned_clicks": outcome.planned_clicks.sum(),
                "revenue": outcome.revenue,
                "surplus": welfare - outcome.revenue,
                "welfare": welfare,
                "liquid_welfare": np.minimum(outcome.welfare, budget).sum(),
                "price_per_click": float(ratio(outcome.revenue, clicks)),
                "read_depth": float(ratio(outcome.slots["reads"].sum(), outcome.searches)),
                "ran_out_share": float(ratio(ran_out.sum(), budgeted.sum(), 0.0)),
                "bid_movement": ratio(abs(next_bid - bid), np.maximum(next_bid, bid), 0.0).mean(),
            }
        )

    def history(self, settings: Scenario, first_day: int) -> History:
        def by_day(name: str) -> Floats:
            return np.array([day[name] for day in self._advertisers[first_day - 1 :]])

        strategies = [entry.strategy for entry in self._population.advertisers]
        return History(
            np.vstack((by_day("bid"), self._next_bid)),
            by_day("demand"),
            by_day("budget"),
            by_day("clicks"),
            self._rules.market.reserve * (settings.budget_rule != "soft"),
            self._population.column("value"),
            np.array([strategy.adjusts for strategy in strategies]),
            np.array([strategy.seeks_budget for strategy in strategies]),
            sampled=settings.engine == "sampled",
        )

    def tables(self, best_welfare: float) -> dict[str, Any]:
        days = pd.DataFrame(self._days)
        days["welfare_share"] = ratio(days["welfare"].to_numpy(), best_welfare)
        slots = np.arange(1, len(self._rules.market.visibility) + 1)
        return {
            "days": days,
            "advertisers": _long(self._advertisers, "advertiser", pd.Index(self._population.names)),
            "slots": _long(self._slots, "slot", pd.Index(slots)),
            "strategies": self._by_strategy(),
            "roster": self._roster(),
            "schedule": self._schedule(),
        }

    def _by_strategy(self) -> pd.DataFrame:
        group, kinds = pd.factorize(
            pd.Index([entry.strategy.kind for entry in self._population.advertisers])
        )
        days = [
            {"advertisers": np.bincount(group)}
            | {name: np.bincount(group, day[name]) for name in ("clicks", "spend", "welfare")}
            for day in self._advertisers
        ]
        table = _long(days, "strategy", kinds)
        return table.assign(surplus=table["welfare"] - table["spend"])

    def _roster(self) -> pd.DataFrame:
        population, matches = self._population, self._population.matches
        numbers = ("value", "budget", "ctr", "continuation")
        return pd.DataFrame(
            {
                "advertiser": population.names,
                **{name: population.column(name) for name in numbers},
                "strategy": [entry.strategy.kind for entry in population.advertisers],
                "utility": [entry.utility for entry in population.advertisers],
                "queries": np.diff(matches.advertiser_start),
                "volume": matches.total(population.volume[matches.query]),
            }
        )

    def _schedule(self) -> pd.DataFrame:
        plan, population = self._rules.plan, self._population
        rows: list[tuple[Any, ...]] = []
        slots = len(self._rules.market.visibility)
        busiest = np.argsort(-population.volume, kind="stable")[:SCHEDULED_QUERIES]
        for query in busiest if plan else ():
            assert plan
            table = plan.timetable
            for slot in range(slots):
                for interval in range(*table.first[query * slots + slot :][:2]):
                    number = population.matches.advertiser[table.match[interval]]
                    who = population.queries[query], slot + 1, population.advertisers[number].name
                    when = table.start[interval], table.end[interval]
                    rows.append((len(self._days), *who, *when, plan.price[number]))
        columns: dict[str, Any] = {"day": int, "query": "str", "slot": int, "advertiser": "str"}
        columns |= {"start": float, "end": float, "price": float}
        return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _long(days: list[dict[str, Any]], key: str, labels: "pd.Index[Any]") -> pd.DataFrame:
    """One row for each day and label."""
    return pd.DataFrame(
        {
            "day": np.repeat(np.arange(1, len(days) + 1), len(labels)),
            key: labels.take(np.tile(np.arange(len(labels)), len(days))),
            **{name: np.concatenate([day[name] for day in days]) for name in days[0]},
        },
        copy=False,
    )
