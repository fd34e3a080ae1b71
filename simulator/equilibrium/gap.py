"""The equilibrium gap: what advertisers would have gained from their best fixed bids in hindsight.

    gap = Σ (best − achieved) / Σ best

Both are an advertiser's utility over the days that the verdict judges, with a click at its value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Flags, Floats, ratio
from ...mechanisms.core.errors import InputError
from ...scenarios.building.population import Population
from ...scenarios.keys.changes import change_days
from ...scenarios.keys.problems import warn
from ...scenarios.keys.schema import Scenario
from ..engines.outcome import Outcome
from ..whatif.frozen_day import FrozenDay
from ..whatif.hindsight.ladder import AS_BID, RUNGS, table_bids
from ..whatif.hindsight.table import Hindsight
from .gap_sample import Span, choose_sample, rough_steps, spans_of
from .gap_tables import NO_GAPS, over_time_table, total_gap
from .regret import NEGLIGIBLE
from .verdict import days_judged


@dataclass
class _Sums:
    """Hindsight tables added up over some days."""

    rows: Floats  # (advertisers, 3, RUNGS + 1) clicks, spend and welfare
    budget: Floats
    days: list[int] = field(default_factory=list)

    @classmethod
    def empty(cls, advertisers: int) -> Self:
        return cls(np.zeros((advertisers, 3, RUNGS + 1)), np.zeros(advertisers))

    def add(self, other: Self) -> None:
        self.rows += other.rows
        self.budget += other.budget
        self.days += other.days


class GapMeter:
    """Adds up the hindsight table as the days pass, so that its memory does not grow with them.

    It plans for the scenario's last day. Asked before the days that it then judges, it answers for
    the latest span.
    """

    def __init__(self, settings: Scenario, population: Population) -> None:
        self._sample, self._population = choose_sample(settings, population), population
        self._numbers: list[int] = self._sample.advertisers.tolist()
        self._span, self._judged = (_Sums.empty(len(self._numbers)) for _ in range(2))
        self._closed: list[tuple[int, int, int, float]] = []  # the gap of each earlier span
        self._planned_for: tuple[int, int] | None = None
        self._has_autobidders = len(population.autobidders) > 0
        self._plan(settings)

    def observe(
        self, day: int, frozen: FrozenDay, outcome: Outcome, present: Flags, hindsight: Hindsight
    ) -> None:
        if not self._numbers:
            return
        self._plan(frozen.settings)
        if day not in self._span_of(day).measured:
            return
        if steps := rough_steps(frozen.settings, frozen.population):
            hindsight = hindsight.in_steps(steps)
        try:
            rows = list(map(hindsight.row, self._numbers))
        except InputError as error:  # a plug-in that fails on a trial bid must not cost the run
            warn(f"The gap was not measured, because a trial bid failed. {error}")
            self._numbers = []
            return
        if self._span.days and self._span.days[-1] < self._span_of(day).first:
            self._close_span()
        self._population = frozen.population
        for number, row, sums in zip(self._numbers, rows, self._span.rows, strict=True):
            if present[number]:
                sums += row
            if frozen.moves(number):  # the table knows only one of its bids
                totals = (
                    outcome.clicks[number],
                    outcome.spend[number],
                    outcome.expected_welfare[number],
                )
                sums[:, AS_BID] += totals - row[:, AS_BID]
        self._span.budget += np.where(present, frozen.market.budget, 0.0)[self._numbers]
        self._span.days.append(day)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame, int]:
        """A row for each advertiser, a row for each span, and how many days the first rests on."""
        if not (self._numbers and self._span.days):
            return NO_GAPS.copy(), over_time_table([]), 0
        judged = _Sums.empty(len(self._numbers))
        judged.add(self._judged)
        judged.add(self._span)
        spans = over_time_table([*self._closed, self._point()])
        return self._by_advertiser(judged), spans, len(judged.days)

    def state(self) -> dict[str, Any]:
        sums = {"span": vars(self._span), "judged": vars(self._judged)}
        return sums | {"closed": self._closed, "numbers": self._numbers}

    def restore(self, state: Mapping[str, Any], population: Population) -> None:
        """`population` is that of the last day run."""
        self._span, self._judged = _Sums(**state["span"]), _Sums(**state["judged"])
        self._closed, self._numbers = list(map(tuple, state["closed"])), state["numbers"]
        self._population = population

    def _plan(self, settings: Scenario) -> None:
        """Events can be added while a model runs, and the verdict then starts again."""
        changed = max(change_days(map(dict, settings.events), settings.days), default=1)
        if (changed, settings.days) != self._planned_for:
            self._planned_for = changed, settings.days
            self._first_judged = settings.days + 1 - days_judged(settings.days + 1 - changed)
            self._spans = spans_of(self._first_judged, settings.days, self._sample.days)
            self._judged = _Sums.empty(len(self._numbers))

    def _span_of(self, day: int) -> Span:
        """A model that is stepped past its last day goes on in spans like its last one."""
        last = self._spans[-1]
        if day <= last.last:
            found = (span for span in self._spans if span.first <= day <= span.last)
            return next(found, Span(day, day, frozenset()))
        later = (day - last.first) // (length := last.last + 1 - last.first) * length
        return Span(
            last.first + later, last.last + later, frozenset(d + later for d in last.measured)
        )

    def _close_span(self) -> None:
        self._closed.append(self._point())
        if self._span.days[0] >= self._first_judged:
            self._judged.add(self._span)
        self._span = _Sums.empty(len(self._numbers))

    def _point(self) -> tuple[int, int, int, float]:
        days = self._span.days
        return days[0], days[-1], len(days), total_gap(self._by_advertiser(self._span))

    def _by_advertiser(self, sums: _Sums) -> pd.DataFrame:
        entries = [self._population.advertisers[number] for number in self._numbers]
        found = []
        for entry, row, budget in zip(entries, sums.rows, sums.budget.tolist(), strict=True):
            goal = entry.goal
            money = goal.money_per_unit(entry.value) / len(sums.days)
            clicks, spend, welfare = row
            utility = goal.worth(clicks[:AS_BID], spend[:AS_BID], welfare[:AS_BID], budget)
            best = utility.max()
            achieved = goal.credit(clicks[AS_BID], spend[AS_BID], welfare[AS_BID], budget, best)
            rounding = NEGLIGIBLE * welfare.max() / goal.money_per_unit(entry.value or 1)
            as_good = np.flatnonzero(utility >= best - rounding)
            best_fixed = best
            if best - achieved <= rounding:
                best = achieved
            best_bid = table_bids(entry)[as_good[len(as_good) // 2]]
            found.append((achieved * money, best * money, best_bid, best_fixed * money))
        achieved, best, best_bid, best_fixed = np.array(found).T
        table = pd.DataFrame(
            {
                "advertiser": pd.Series([entry.name for entry in entries], dtype="str"),
                "utility": pd.Series([entry.goal.name for entry in entries], dtype="str"),
                "achieved": achieved,
                "best": best,
                "gain": best - achieved,
                "relative": ratio(best - achieved, np.maximum(best, best - achieved), 0.0),
                "best_bid": best_bid,
                "weight": 1 / self._sample.chance,
            }
        )
        # Steering can beat every fixed bid, which `best` does not show.
        return table.assign(best_fixed=best_fixed) if self._has_autobidders else table
