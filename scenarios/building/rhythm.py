"""How each query's volume is spread over the week and the day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...mechanisms.arrays import Flags, Floats, Integers
from ..keys.changes import HOURS, WEEK
from ..keys.problems import unmatched_keywords, warn
from ..keys.schema import Scenario
from ..keywords.matching import QueryIndex


class Rhythm(NamedTuple):
    """Each row has a mean of 1. Profile 0 is the market's own."""

    profile: Integers  # (queries,)
    weekdays: Floats  # (profiles, WEEK)
    hours: Floats  # (profiles, HOURS)

    @property
    def is_weekly(self) -> bool:
        return bool(np.ptp(self.weekdays[np.unique(self.profile)], axis=1).any())


def rhythm_of(scenario: Scenario, index: QueryIndex) -> Rhythm | None:
    if not (traffic := scenario.traffic):
        return None
    profile = np.zeros(len(index), np.int64)
    for number, each in reversed(list(enumerate(traffic.profiles, 1))):
        profile[matching(index, each.queries, "traffic.profiles")] = number

    def table(key: str, length: int) -> Floats:
        usual = getattr(traffic, key) or [1.0] * length
        rows = np.array([usual, *(getattr(each, key) or usual for each in traffic.profiles)])
        return rows / rows.mean(axis=1, keepdims=True)

    return Rhythm(profile, table("weekdays", WEEK), table("hours", HOURS))


def matching(index: QueryIndex, keywords: Sequence[str], place: str) -> Flags:
    """Which queries match any of the keywords, and none of the negative ones."""
    found = np.zeros(len(index), bool)
    for own in index.targets(keywords).values():
        found[own] = True
    if idle := unmatched_keywords(index, keywords):
        warn(f"{place}: {idle}")
    return found
