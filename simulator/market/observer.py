"""Watches a market without changing it: keeps its daily record, and makes its result."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.errors import InputError, warn_once
from ...scenarios.keys.changes import change_days
from ..equilibrium import measuring, optimum
from ..equilibrium.gap import GapMeter
from ..equilibrium.gap_tables import with_gap
from ..equilibrium.verdict import Equilibrium, judge
from ..results.result import Result
from ..storage.folder import StoredTable
from ..whatif.frozen_day import FrozenDay
from . import ties
from .all_knowing import AllKnowing
from .participants import Participants
from .period_record import PeriodRecord
from .record import Learnt, Record
from .trading import FinishedDay, Trading


class Observer:
    def __init__(self, model: Participants, trading: Trading) -> None:
        self._model, self._trading = model, trading
        self.record = Record(model.settings, trading.population)
        self.periods = PeriodRecord(model.settings, trading.population)
        self._tied = np.zeros(2)  # the shares of searches with ties, added up, and their days
        self.regret: dict[int, pd.DataFrame] = {}  # by day
        self._gap = GapMeter(model.settings, trading.population)
        reporters = {name: partial(_latest, self.record, name) for name in self.record.measures}
        self.collector = mesa.DataCollector({"day": "day", **reporters})
        learns = model.settings.learning
        self._all_knowing = AllKnowing(model, trading) if learns else None

    def record_day(self, day: FinishedDay) -> None:
        model, learnt = self._model, None
        self._last = day
        if self._all_knowing:
            learnt = Learnt(
                self._all_knowing.welfare_beside(day), *model.auctioneer.ctr_estimates()
            )
        self.record.add(day.frozen, day.outcome, day.submitted, day.next_bid, learnt)
        self.periods.add(model.day, day.served.periods)
        self._tied = self._tied + np.array([ties.tied_share(day.frozen, day.outcome, model.day), 1])
        if not model.running:
            self._warn_of_ties()
        self._gap.observe(model.day, day.frozen, day.outcome, day.submitted.present, day.hindsight)
        if (every := model.settings.regret.every) and model.day % every == 0:
            self.regret[model.day] = measuring.regret_on(
                self._with_searches(), model.day, model.settings.days
            )
        self.collector.collect(model)

    @property
    def last_day(self) -> FinishedDay:
        if not self._model.day:
            raise InputError("No day has been run yet. Call step() first.")
        return self._last

    def result(self, advertisers: StoredTable | None = None, with_regret: bool = True) -> Result:
        """The days so far. `advertisers` stands in for that table, where it is already on disk."""
        settings, day = self._model.settings, self._model.day
        regret, frozen = dict(self.regret), self._with_searches()
        if day not in regret:
            regret[day] = measuring.regret_on(frozen, day, day, with_regret)
        changed = max(change_days(map(dict, settings.events), day), default=1)
        verdict = judge(self.record.histories(changed), changed, self.record.totals(changed))
        if settings.bids_follow_a_log:
            verdict = Equilibrium("converged", "Each day's bids follow from the log.", day=changed)
        gaps, gap_over_time, gap_days = self._gap.tables()
        verdict = with_gap(verdict, gaps, gap_days)
        return Result(
            scenario=settings.to_dict(),
            equilibrium=measuring.with_epsilon(verdict, regret[day], len(frozen.bid)),
            _advertisers=advertisers or self.record.table("advertisers"),
            regret=pd.concat(regret.values(), ignore_index=True),
            gaps=gaps,
            periods=self.periods.table(),
            gap_over_time=gap_over_time,
            references=measuring.references(frozen),
            **self.record.small_tables(self._best_welfare(), self._best_liquid_welfare()),
        )

    def restart_gap(self) -> None:
        """Forget the days so far, and choose a sample that suits the events as they now are."""
        self._gap = GapMeter(self._model.settings, self._trading.population)

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs beside the record and the regret tables."""
        beside = self._all_knowing.trading.state() if self._all_knowing else {}
        sums = {"gap": self._gap.state(), "by_query": self.record.by_query, "tied": self._tied}
        return {"regret_days": list(self.regret), "all_knowing": beside, **sums}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Call it once the market itself is restored."""
        self.record.by_query, self._tied = state["by_query"], state.get("tied", self._tied)
        self._gap.restore(state["gap"], self._trading.timeline.population_on(self._model.day))
        if self._all_knowing:
            self._all_knowing.trading.restore(state["all_knowing"])
            self._all_knowing.note_bids(self._model)

    def release(self) -> None:
        if self._all_knowing:
            self._all_knowing.model.release()

    def _warn_of_ties(self) -> None:
        if self._tied[0] > ties.MUCH * self._tied[1]:
            warn_once(self._model, ties.WARNING)

    def _with_searches(self) -> FrozenDay:
        """The last day, with the usual volumes if nobody searched at all."""
        frozen, usual = self.last_day.frozen, self._trading.population.volume
        return frozen if frozen.population.volume.any() else frozen.with_volume(usual)

    def _best_liquid_welfare(self) -> float | None:
        """It is for a whole market in which every day has the scenario's searches and budgets."""
        settings, trading = self._model.settings, self._trading
        budgets = self.last_day.submitted.budget, trading.population.column("budget")
        is_usual = trading.timeline.is_steady and np.array_equal(*budgets)
        if settings.auction_log or trading.portion or not is_usual:
            return None
        return optimum.cheap_best_liquid_welfare(settings, trading.population)

    def _best_welfare(self) -> Floats | float:
        settings, timeline = self._model.settings, self._trading.timeline
        if settings.auction_log:
            return np.nan
        if timeline.is_steady:
            return optimum.best_welfare(settings, self._trading.population)
        days = range(1, self._model.day + 1)
        presences = [timeline.presence_on(day)._replace(budgets=frozenset()) for day in days]
        best = {
            presence: optimum.best_welfare_of_a_search(settings, timeline.population_with(presence))
            for presence in set(presences)
        }
        return np.array([best[presences[day - 1]] @ timeline.volume_on(day) for day in days])


def _latest(record: Record, measure: str, model: mesa.Model) -> float:
    return record.latest(measure)
