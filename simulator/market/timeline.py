"""The market on each day: its volumes, who is there, and their budgets.

All of it follows from the scenario, the seed and the day's number, so none of it is state.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.strategies import Fixed
from ...agents.utility import usual_utility
from ...mechanisms.core.arrays import Floats, ratio
from ...scenarios.building.population import Population
from ...scenarios.building.rhythm import Rhythm, matching
from ...scenarios.keys.changes import WEEK, Traffic
from ...scenarios.keys.schema import Scenario
from ...scenarios.keywords.matching import QueryIndex
from ...scenarios.tables.auctions.store import LoggedDay
from ..engines.streams import Purpose, generator


class Presence(NamedTuple):
    """What events have done to advertisers, who go by their numbers."""

    away: frozenset[int] = frozenset()
    budgets: frozenset[tuple[int, float]] = frozenset()


class Timeline:
    def __init__(self, settings: Scenario, population: Population) -> None:
        self._settings, self._usual = settings, population
        self._traffic = settings.traffic or Traffic()
        self._events = sorted(settings.events, key=lambda event: event.day)
        index = QueryIndex(population.queries, settings.match)
        self._surges = [
            (event, matching(index, event.queries, "events") if event.queries else slice(None))
            for event in self._events
            if event.surge is not None
        ]
        named = {event.who for event in self._events}
        self._numbers = {name: n for n, name in enumerate(population.names) if name in named}
        self._own_utility = {
            spec.name: spec.utility for spec in settings.advertisers if spec.name in named
        }
        self._latest = Presence(), population
        self._logged: dict[int, LoggedDay] = {}  # for the latest day

    @property
    def is_steady(self) -> bool:
        """Whether every day has the same volumes and advertisers."""
        return not (self._settings.traffic or self._surges or self._numbers)

    def population_on(self, day: int) -> Population:
        """The same object as before, while nothing changes."""
        if (presence := self.presence_on(day)) != self._latest[0]:
            self._latest = presence, self.population_with(presence)
        population, volume = self._latest[1], self.volume_on(day)
        if logged := self.logged_on(day):
            hours = Rhythm.of_hours(logged.hours, len(volume)) if logged.hours else None
            return replace(population, volume=volume, rhythm=hours, auctions=logged)
        rhythm = self._usual.rhythm and self._usual.rhythm.on_day(day)
        if not np.array_equal(volume, population.volume) or rhythm is not population.rhythm:
            self._latest = presence, replace(population, volume=volume, rhythm=rhythm)
        return self._latest[1]

    def population_with(self, presence: Presence) -> Population:
        """One who is away bids nothing on any keyword, and has nothing to gain."""
        usual, entries = self._usual, list(self._usual.advertisers)
        keyword_bid = usual.keyword_bid.copy()
        for number, budget in presence.budgets:
            given = self._own_utility.get(entries[number].name) or self._settings.defaults.utility
            entries[number] = entries[number]._replace(
                budget=budget, utility=given or usual_utility(budget)
            )
        for number in presence.away:
            nothing = {"value": 0.0, "bid": 0.0, "budget": np.inf, "strategy": Fixed()}
            entries[number] = entries[number]._replace(**nothing)  # type: ignore[arg-type]
            keyword_bid[usual.matches.of(number)] = 0
        return replace(usual, advertisers=entries, keyword_bid=keyword_bid)

    def presence_on(self, day: int) -> Presence:
        present: dict[int, bool] = {}
        budgets: dict[int, float] = {}
        for event in self._events:
            if event.who is None:
                continue
            number = self._numbers[event.who]
            if event.budget is not None:
                budgets |= {number: event.budget} if event.holds_on(day) else {}
            elif event.day <= day:
                present[number] = bool(event.enter)
            else:
                present.setdefault(number, not event.enter)
        return Presence(frozenset(n for n in present if not present[n]), frozenset(budgets.items()))

    def logged_on(self, day: int) -> LoggedDay | None:
        """Give the day's auctions, if they are read from a log."""
        if self._usual.auctions and day not in self._logged:
            self._logged = {day: self._own_part_of(self._usual.auctions.log.day(day), day)}
        return self._logged.get(day)

    def _own_part_of(self, auctions: LoggedDay, day: int) -> LoggedDay:
        return auctions

    def budgets_on(self, day: int, budget: Floats) -> Floats:
        """A log gives each day's budgets, but for those that the scenario or an event sets."""
        if not (logged := self.logged_on(day)):
            return budget
        usual = logged.log.usual["budget"]
        share = ratio(logged.spending.budget, usual)
        stated = np.array([spec.budget for spec in self._settings.advertisers], float)
        share[stated != usual] = np.nan
        share[[number for number, _ in self.presence_on(day).budgets]] = np.nan
        return budget * np.where(np.isnan(share) | (budget == np.inf), 1.0, share)

    def volume_on(self, day: int) -> Floats:
        if logged := self.logged_on(day):
            return logged.volume
        return self._usual_volume(day) * self._surprise(day)

    def forecast_on(self, day: int) -> Floats:
        if self._traffic.forecast == "perfect" or self._usual.auctions:
            return self.volume_on(day)
        follows = self._traffic.forecast == "yesterday" and day > 1
        return self._usual_volume(day) * (self._surprise(day - 1) if follows else 1.0)

    def _usual_volume(self, day: int) -> Floats:
        volume, rhythm = self._usual.volume, self._usual.rhythm
        return volume * rhythm.weekdays[rhythm.profile, (day - 1) % WEEK] if rhythm else volume

    def _surprise(self, day: int) -> Floats:
        """What noise and surges multiply each query's volume by."""
        factor, traffic = np.ones(len(self._usual.volume)), self._traffic
        if traffic.noise or traffic.query_noise:
            dice = generator(self._settings.seed, Purpose.VOLUME, day)
            for sigma, size in ((traffic.noise, 1), (traffic.query_noise, len(factor))):
                factor *= dice.lognormal(-(sigma**2) / 2, sigma, size)
        for event, queries in self._surges:
            if event.holds_on(day):
                factor[queries] *= event.surge or 0.0
        return factor
