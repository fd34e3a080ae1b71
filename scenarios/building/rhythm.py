"""How each query's volume is spread over the week and the day."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Flags, Floats, Integers
from ..keys.changes import HOURS, WEEK, Profile, Traffic
from ..keys.problems import unmatched_keywords, warn
from ..keys.schema import Scenario
from ..keywords.matching import QueryIndex


class Rhythm(NamedTuple):
    """Each row has a mean of 1. Profile 0 is the market's own."""

    profile: Integers  # (queries,)
    weekdays: Floats  # (profiles, WEEK)
    hours: Floats  # (profiles, HOURS) on a usual day
    weekly_hours: Floats | None = None  # (profiles, WEEK, HOURS) if any profile has a whole week's

    @classmethod
    def of_hours(cls, searches: Sequence[float], queries: int) -> "Rhythm":
        """Give the rhythm in which all queries follow these searches by hour."""
        return cls(np.zeros(queries, np.int64), np.ones((1, WEEK)), _relative([searches]))

    def on_day(self, day: int) -> "Rhythm":
        if self.weekly_hours is None:
            return self
        return self._replace(hours=self.weekly_hours[:, (day - 1) % WEEK])

    @property
    def is_weekly(self) -> bool:
        return bool(np.ptp(self.weekdays[np.unique(self.profile)], axis=1).any())


def rhythm_of(scenario: Scenario, index: QueryIndex) -> Rhythm | None:
    if not (traffic := scenario.traffic):
        return None
    profile = np.zeros(len(index), np.int64)
    for number, each in reversed(list(enumerate(traffic.profiles, 1))):
        profile[matching(index, each.queries, "traffic.profiles")] = number

    profiles: list[Traffic | Profile] = [traffic, *traffic.profiles]
    weekdays = [_weekdays(each) or _weekdays(traffic) or [1.0] * WEEK for each in profiles]
    hours = [
        np.reshape(each.hours or traffic.hours or [1.0] * HOURS, (-1, HOURS)) for each in profiles
    ]
    usual = _relative([days.sum(axis=0) for days in hours])
    if all(len(days) == 1 for days in hours):
        return Rhythm(profile, _relative(weekdays), usual)
    weeks = np.array([np.broadcast_to(days, (WEEK, HOURS)) for days in hours])
    weeks = np.where(weeks.any(axis=2, keepdims=True), weeks, usual[:, None])
    return Rhythm(profile, _relative(weekdays), usual, _relative(weeks))


def _weekdays(keys: Traffic | Profile) -> Sequence[float] | None:
    if keys.weekdays or not keys.hours or len(keys.hours) == HOURS:
        return keys.weekdays
    return np.reshape(keys.hours, (WEEK, HOURS)).sum(axis=1).tolist()


def _relative(volumes: Any) -> Floats:
    return np.divide(volumes, np.mean(volumes, axis=-1, keepdims=True))


def matching(index: QueryIndex, keywords: Sequence[str], place: str) -> Flags:
    """Which queries match any of the keywords, and none of the negative ones."""
    found = np.zeros(len(index), bool)
    for queries in index.targets(keywords).values():
        found[queries] = True
    if idle := unmatched_keywords(index, keywords):
        warn(f"{place}: {idle}")
    return found
