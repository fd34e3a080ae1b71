"""What strategies may ask at night about their rivals."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...agents.landscape import Landscape
from ...agents.strategies.base import TwoBids
from ...mechanisms.core.arrays import Floats, distinct
from ...mechanisms.core.errors import InputError
from ...mechanisms.core.options import MAX_AMOUNT
from ..engines.streams import Purpose, generator
from .frozen_day import FrozenDay
from .hindsight.ladder import AS_BID
from .hindsight.table import Hindsight

_TRIALS = 500
_TRIALS_WITH_A_PLAN = 10  # each needs the whole day planned again


class Night:
    """The day just ended, with the bids that have been changed since."""

    def __init__(self, day: FrozenDay, ran_out_at: Floats, number: int = 1) -> None:
        self._day, self.number = day, number
        self._announced: dict[int, TwoBids] = {}
        self.leaves_at = np.nan_to_num(ran_out_at, nan=1.0)
        self.dice = partial(generator, day.settings.seed, Purpose.HINDSIGHT, number)
        self.hindsight = Hindsight(day, self.leaves_at, self.dice)  # of the day as it was
        self._replay = Hindsight(day, self.leaves_at)

    def require_rivals(self) -> Self:
        """A log's frozen day has only mean bids, from which any answer would be wrong."""
        if self._day.population.auctions:
            raise InputError(
                f"{self._day.settings.name}: an auction log cannot say what another bid would have "
                "got, so a strategy cannot ask about its rivals. Use an autobidder, such as pid."
            )
        return self

    def announce(self, advertiser: int, bids: TwoBids) -> None:
        if bids != tuple(self._day.bids[:, advertiser]):
            self._announced[advertiser] = bids

    @property
    def day(self) -> FrozenDay:
        self.require_rivals()
        if self._announced:
            bids = self._day.bids.copy()
            bids[:, list(self._announced)] = np.transpose(list(self._announced.values()))
            self._day, self._announced = self._day.with_split_bids(bids), {}
        return self._day

    @property
    def replay(self) -> Hindsight:
        """The day replayed with the bids that have been announced so far."""
        if self._replay.day is not self.day:
            self._replay = Hindsight(self.day, self.leaves_at)
        return self._replay

    @cached_property
    def queries(self) -> NDArray[np.object_]:
        return np.array(self._day.population.queries, object)


@dataclass(slots=True)
class RivalsOf:
    """The `Rivals` of one advertiser."""

    _night: Night
    _advertiser: int

    @property
    def most_trials(self) -> int:
        return _TRIALS_WITH_A_PLAN if self._night.day.mechanism.plans_the_day else _TRIALS

    def bids_to_beat(self) -> Floats:
        return distinct(self._night.day.contests(self._advertiser)[0])

    def replay(self, bids: Floats) -> tuple[Floats, Floats, Floats]:
        usable = np.fmin(np.fmax(np.ravel(bids), 0.0), MAX_AMOUNT)
        clicks, spend, welfare = self._night.replay.at(self._advertiser, usable)
        return clicks, spend, welfare

    def hindsight(self) -> tuple[Floats, Floats, Floats, Floats]:
        table = self._night.require_rivals().hindsight
        clicks, spend, welfare = table.row(self._advertiser)[:, :AS_BID].copy()
        return table.bids(self._advertiser), clicks, spend, welfare

    @property
    def hindsight_is_due(self) -> bool:
        return (self._night.number + self._advertiser) % self._night.hindsight.nights_a_turn == 0

    def landscape(self, up_to: float = np.inf) -> Landscape:
        day = self._night.day
        if day.mechanism.plans_the_day:
            raise InputError(
                f"{day.mechanism.kind} plans the day as a whole, so its queries have no "
                "landscapes. Use a per-query mechanism, such as gsp."
            )
        matches = day.market.matches.of(self._advertiser)
        names = self._night.queries[day.market.matches.query[matches]].tolist()
        steps = self._night.replay.steps(self._advertiser, up_to)
        changes = (steps[name] for name in ("bid", "clicks", "fixed_cost", "slope"))
        return Landscape.from_changes(names, np.searchsorted(matches, steps["match"]), *changes)
