"""What strategies may ask at night about their rivals."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ...agents.landscape import Landscape
from ...agents.strategies.base import TwoBids
from ...mechanisms.core.arrays import Floats, Integers, distinct, ratio
from ...mechanisms.core.errors import InputError
from ...mechanisms.scheduler import Scheduler
from ..engines.streams import Purpose, generator
from .frozen_day import FrozenDay
from .hindsight.ladder import AS_BID
from .hindsight.table import Hindsight
from .ranked.replaying import RankedReplay
from .replay import totals_at

_TRIALS = 500
_TRIALS_WITH_A_PLAN = 10  # each needs the whole day planned again


class Night:
    """The day just ended, with the bids that have been changed since."""

    def __init__(self, day: FrozenDay, ran_out_at: Floats, number: int = 1) -> None:
        self._day, self.number = day, number
        self._announced: dict[int, TwoBids] = {}
        self._ranked: tuple[FrozenDay | None, RankedReplay | None] = None, None
        self.leaves_at = np.nan_to_num(ran_out_at, nan=1.0)
        self.dice = partial(generator, day.settings.seed, Purpose.HINDSIGHT, number)
        self.hindsight = Hindsight(day, self.leaves_at, self.dice)  # of the day as it was

    def announce(self, advertiser: int, bids: TwoBids) -> None:
        if bids != tuple(self._day.bids[:, advertiser]):
            self._announced[advertiser] = bids

    @property
    def day(self) -> FrozenDay:
        if self._announced:
            bids = self._day.bids.copy()
            bids[:, list(self._announced)] = np.transpose(list(self._announced.values()))
            self._day, self._announced = self._day.with_split_bids(bids), {}
        return self._day

    @property
    def ranked(self) -> RankedReplay | None:
        """Where nobody asks every night, it would not repay its compiling."""
        if self._asked_nightly and self._ranked[0] is not self.day:
            self._ranked = self.day, RankedReplay.of(self.day, self.leaves_at)
        return self._ranked[1]

    @cached_property
    def queries(self) -> NDArray[np.object_]:
        return np.array(self._day.population.queries, object)

    @cached_property
    def _asked_nightly(self) -> bool:
        return any(entry.strategy.replays for entry in self._day.population.advertisers)


@dataclass(slots=True)
class RivalsOf:
    """The `Rivals` of one advertiser."""

    _night: Night
    _advertiser: int

    @property
    def most_trials(self) -> int:
        return _TRIALS_WITH_A_PLAN if isinstance(self._night.day.mechanism, Scheduler) else _TRIALS

    def bids_to_beat(self) -> Floats:
        return distinct(self._night.day.contests(self._advertiser)[0])

    def replay(self, bids: Floats) -> tuple[Floats, Floats, Floats]:
        day, own = self._night.day, self._advertiser
        budget = day.market.budget[own]
        rising, back = np.unique(np.asarray(bids, float), return_inverse=True)
        if isinstance(day.mechanism, Scheduler):
            days = [day.outcome_if(own, bid, budget) for bid in rising]
            table = np.array([(d.clicks[own], d.spend[own], d.welfare[own]) for d in days]).T
        else:
            table = self._totals(rising)
            if day.settings.budget_rule != "soft":
                table *= np.minimum(ratio(budget, table[1], float(budget > 0)), 1)
        clicks, spend, welfare = table[:, back]
        return clicks, spend, welfare

    def _totals(self, rising: Floats) -> Floats:
        day, ranked = self._night.day, self._night.ranked
        if ranked and (table := ranked.totals(self._advertiser, rising)) is not None:
            return table
        steps = day.steps_on(day.market.matches.of(self._advertiser), rising, self._night.leaves_at)
        return totals_at(steps, rising, day.population.click_values)

    def hindsight(self) -> tuple[Floats, Floats, Floats, Floats]:
        (row,) = self._night.hindsight.rows([self._advertiser])
        clicks, spend, welfare = row[:, :AS_BID].copy()
        return self._night.hindsight.ladder(self._advertiser), clicks, spend, welfare

    @property
    def hindsight_is_due(self) -> bool:
        return (self._night.number + self._advertiser) % self._night.hindsight.nights_a_turn == 0

    def landscape(self, up_to: float = np.inf) -> Landscape:
        day = self._night.day
        if isinstance(day.mechanism, Scheduler):
            raise InputError(
                f"{day.mechanism.kind} plans the day as a whole, so its queries have no "
                "landscapes. Use a per-query mechanism, such as gsp."
            )
        own, ranked = day.market.matches.of(self._advertiser), self._night.ranked
        names = self._night.queries[day.market.matches.query[own]].tolist()
        if not ranked:
            return self._replayed(names, own, own, up_to)
        query, points, left = ranked.points(self._advertiser, up_to)
        if len(left):
            rest = self._replayed(names, own, left, up_to)
            query = np.append(query, rest.query)
            points = np.hstack((points, (rest.bid, rest.clicks, rest.cost, rest.slope)))
            order = np.argsort(query, kind="stable")
            query, points = query[order], points[:, order].copy()
        bid, clicks, cost, slope = points
        return Landscape(names, query, bid, clicks, cost, slope, np.ones(len(names)))

    def _replayed(self, names: list[str], own: Integers, some: Integers, up_to: float) -> Landscape:
        """With points for only some of its own matches."""
        steps = self._night.day.steps_on(some, None, self._night.leaves_at, up_to)
        changes = (steps[name] for name in ("bid", "clicks", "fixed_cost", "slope"))
        return Landscape.from_changes(names, np.searchsorted(own, steps["match"]), *changes)
