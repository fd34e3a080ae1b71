"""A day under way: its searches are served a period at a time, and autobidders steer between."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.strategies.autobidder import PeriodReport, Totals
from ...mechanisms.core.arrays import Flags, Floats, ratio
from ..engines.base import Engine, Serving
from ..engines.itemized import Recorder
from ..engines.outcome import Outcome
from ..engines.periods import shares_by_clock
from ..engines.steering import UNSTEERED, Steering
from ..results.periods import PERIOD_COLUMNS
from ..whatif.frozen_day import FrozenDay
from .autobidders import Autobidders


class Submitted(NamedTuple):
    """What the advertisers hand in for a day, by advertiser."""

    present: Flags
    bids: Floats  # (3, advertisers) the fields of `TwoBids`
    budget: Floats


class ServedDay(NamedTuple):
    frozen: FrozenDay  # an autobidder's bid is its mean one, and `steering` is relative to that
    outcome: Outcome
    periods: Floats  # (`PERIOD_COLUMNS`, periods, autobidders)
    given: list[Mapping[int, float]]  # what `serve_period` got from outside, for each period


class OpenDay:
    """While it runs, an autobidder's bid in the market is its value, for multipliers to act on."""

    def __init__(
        self,
        number: int,
        submitted: Submitted,
        frozen: FrozenDay,
        is_searched: Flags,
        engine: Engine,
        autobidders: Autobidders,
        recorder: Recorder | None,
    ) -> None:
        self.number, self.submitted, self.served = number, submitted, 0
        self.logged = frozen.population.auctions
        self._engine, self._autobidders, self._recorder = engine, autobidders, recorder
        self._frozen, self._steering, who = frozen, UNSTEERED, autobidders.who
        self._rows = np.zeros((len(PERIOD_COLUMNS), 1, 0))
        self._given: list[Mapping[int, float]] = []
        if not len(who):
            return
        population, bid = frozen.population, frozen.bid.copy()
        periods, value = population.periods_a_day, population.column("value")[who]
        starts, self._done = shares_by_clock(engine.periods, periods, autobidders.by_profile)
        self._steering = Steering(starts, who, *np.ones((2, periods, len(who))))
        self._opening = np.minimum(ratio(bid[who], value, 0.0), autobidders.max_multiplier)
        self._budget = np.where(submitted.present, submitted.budget, 0.0)[who]
        for_profit = [population.advertisers[number].goal.name == "profit" for number in who]
        self._seeks_profit = submitted.present[who] & for_profit
        # A day away, or with none of its searches, must not read as one of bidding too low.
        self._has_a_day = (submitted.present & is_searched)[who]
        self._answers = np.where(autobidders.throttles, 1.0, self._opening)
        self._today = np.zeros((len(Totals._fields), len(who)))
        self._rows = np.zeros((len(PERIOD_COLUMNS), periods, len(who)))
        bid[who] = value * submitted.present[who]
        self._frozen = replace(frozen.with_bids(bid), steering=self._steering)

    @property
    def is_served(self) -> bool:
        return self.served == len(self._steering.multiplier)

    def report(self) -> PeriodReport:
        """Say how every autobidder stands, before the next period."""
        autobidders, periods = self._autobidders, len(self._steering.multiplier)
        today, done = Totals(*self._today), self._done[self.served]
        return PeriodReport(
            day=self.number,
            period=self.served + 1,
            periods=periods,
            time=self.served / periods,
            names=autobidders.names,
            budget=self._budget,
            remaining=np.maximum(self._budget - today.spend, 0.0),
            target=autobidders.target,
            seeks_profit=self._seeks_profit,
            traffic_left=1 - done,
            traffic_next=self._done[min(self.served + 1, periods)] - done,
            top_value=autobidders.top_value,
            multiplier=self._answers,
            max_multiplier=autobidders.max_multiplier,
            today=today,
            last=autobidders.last,
        )

    def serve_period(self, given: Mapping[int, float] | None = None) -> None:
        """`given` has multipliers from outside, by place among the autobidders."""
        serving, period, steering = self._serving, self.served, self._steering
        if not len(steering.who):
            serving.serve_period()
            self.served += 1
            return
        report, throttles = self.report(), self._autobidders.throttles
        self._answers = answers = self._autobidders.answers(report)
        self._given.append(given or {})
        for place, multiplier in self._given[-1].items():
            answers[place] = multiplier
        steering.multiplier[period] = np.where(throttles, self._opening, answers)
        steering.admission[period] = np.where(throttles, answers, 1.0)
        serving.serve_period()
        *totals, ran_out_at = serving.totals()
        begins, ends = steering.starts[period : period + 2]
        lasted = np.clip(ratio(np.fmin(ran_out_at, ends) - begins, ends - begins, 0.0), 0, 1)
        today = np.array([self._today[0] + lasted * self._has_a_day * report.traffic_next, *totals])
        self._autobidders.last, self._today = Totals(*(today - self._today)), today
        state = report.traffic_left, report.traffic_next, report.budget, report.remaining
        chosen = steering.multiplier[period], steering.admission[period]
        self._rows[:, period] = *state, *chosen, *self._autobidders.last
        self.served += 1

    def finish(self) -> ServedDay:
        while not self.is_served:
            self.serve_period()
        outcome, frozen, steering = self._serving.close(), self._frozen, self._steering
        if len(steering.who):
            multiplier, weight = steering.multiplier, self._rows[PERIOD_COLUMNS.index("traffic")]
            mean = ratio((multiplier * weight).sum(axis=0), weight.sum(axis=0))
            # Clipping keeps the mean of equal numbers free of rounding.
            mean = np.clip(mean, multiplier.min(axis=0), multiplier.max(axis=0))
            mean, bid = np.where(np.isnan(mean), self._opening, mean), frozen.bid.copy()
            bid[steering.who] *= mean
            relative = steering._replace(multiplier=ratio(multiplier, mean, 1.0))
            frozen = replace(frozen.with_bids(bid), steering=relative)
        return ServedDay(frozen, outcome, self._rows, self._given)

    def __getstate__(self) -> dict[str, object]:
        """The engine's day holds addresses in memory, so a copy serves those periods again."""
        return {name: part for name, part in vars(self).items() if name != "_serving"}

    @cached_property
    def _serving(self) -> Serving:
        rules, crowd = self._frozen.rules, self._frozen.crowd
        serving = self._engine.begin_day(rules, crowd, self.number, self._steering, self._recorder)
        for _ in range(self.served):
            serving.serve_period()
        return serving
