"""Some of a market's searches: a platform's, or those of an arm in a test.

Think of each search as drawing a number from 0 to 1. A portion has the searches whose numbers fall
in a range. So portions share the whole market's weekdays, surges and noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ...scenarios.building.population import Population
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ...scenarios.tables.auctions.store import Dealing, LoggedDay, deal
from ..engines.streams import Purpose, generator, stream_keys
from .timeline import Presence, Timeline


class Range(NamedTuple):
    first: float
    share: float


class Portion(NamedTuple):
    whole: Population
    ranges: tuple[Range, ...]  # its population has a copy of every query for each
    number: int = 0
    absent: frozenset[int] = frozenset()  # advertisers who are never there

    def seed_from(self, seed: int) -> int:
        """For its searches and clicks, which must not repeat those of another portion."""
        return int(stream_keys(seed, Purpose.PORTION, self.number)[0])

    def of(self, volume: Floats) -> Floats:
        return np.concatenate([volume * each.share for each in self.ranges])


class PortionTimeline(Timeline):
    def __init__(self, settings: Scenario, population: Population, portion: Portion) -> None:
        with given_already():
            super().__init__(settings, population)
            self._whole = Timeline(settings, portion.whole)
        self._portion = portion
        self._deals_a_log = portion.whole.log is not None and settings.engine == "sampled"

    @property
    def is_steady(self) -> bool:
        return super().is_steady and not (self._deals_a_log or self._portion.absent)

    def population_on(self, day: int) -> Population:
        population = super().population_on(day)
        return replace(population, log=self._log_on(day)) if self._deals_a_log else population

    def presence_on(self, day: int) -> Presence:
        presence = super().presence_on(day)
        return presence._replace(away=presence.away | self._portion.absent)

    def volume_on(self, day: int) -> Floats:
        if self._usual.auctions:
            return super().volume_on(day)
        if self._deals_a_log:
            return np.bincount(self._log_on(day), minlength=len(self._usual.volume)).astype(float)
        return self._portion.of(self._whole.volume_on(day))

    def forecast_on(self, day: int) -> Floats:
        if self._usual.auctions:
            return super().forecast_on(day)
        return self._portion.of(self._whole.forecast_on(day))

    def _own_part_of(self, auctions: LoggedDay, day: int) -> LoggedDay:
        key = int(stream_keys(self._settings.seed, Purpose.DEALING, day)[0])
        return auctions.dealt(Dealing(key, self._portion.ranges))

    def _log_on(self, day: int) -> Integers:
        """A query log keeps its order, and is dealt afresh each day."""
        log, queries = self._portion.whole.log, len(self._portion.whole.queries)
        assert log is not None
        drawn = generator(self._settings.seed, Purpose.DEALING, day).random(len(log))
        copy = deal(drawn, self._portion.ranges)
        return (log + copy * queries)[copy >= 0].astype(log.dtype)
