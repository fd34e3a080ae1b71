"""Hours of the day.

The engines' time is the share of the day's searches that have been made, so an hourly profile that
all queries share changes only the clock. Where profiles differ, each query has a rate in each hour.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.base import Plan
from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.jit.decorators import inlined
from ...scenarios.building.population import Population
from ...scenarios.keys.changes import HOURS

_CLOCK = np.linspace(0, 1, HOURS + 1)


class Periods(NamedTuple):
    starts: Floats  # (HOURS + 1,) when each hour begins; empty if traffic is even
    profile: Integers  # (queries,) empty if all have the same hours
    done: Floats  # (profiles, HOURS + 1) the share of a query's searches made by then


def periods_of(population: Population) -> Periods:
    rhythm, volume = population.rhythm, population.volume
    even = Periods(np.empty(0), np.empty(0, np.int64), np.empty((0, 0)))
    if rhythm is None or not np.ptp(rhythm.hours) or not volume.any():
        return even
    done = _shares_done(rhythm.hours)
    starts = _shares_done(np.bincount(rhythm.profile, volume, len(done)) @ rhythm.hours)
    if not np.ptp(rhythm.hours, axis=0).any():
        return even._replace(starts=starts)
    return Periods(starts, rhythm.profile, done)


def _shares_done(by_hour: Floats) -> Floats:
    total = np.cumsum(np.insert(by_hour, 0, 0.0, axis=-1), axis=-1)
    return total / total[..., -1:]


def on_the_clock(periods: Periods, time: Any) -> Floats:
    """The time of day, from 0 at midnight to 1."""
    return np.interp(time, periods.starts, _CLOCK) if len(periods.starts) else time


def off_the_clock(periods: Periods, clock: float) -> float:
    return float(np.interp(clock, _CLOCK, periods.starts)) if len(periods.starts) else clock


def shares_by_clock(periods: Periods, parts: int, by_profile: Floats) -> tuple[Floats, Floats]:
    """Cut the clock into equal parts, and give the time of each cut.

    Also give the share of searches made by then, for each mix of profiles in `by_profile`.
    """
    clock = np.linspace(0, 1, parts + 1)
    times = np.interp(clock, _CLOCK, periods.starts) if len(periods.starts) else clock
    if not len(periods.profile):
        return times, np.repeat(times[:, None], by_profile.shape[1], axis=1)
    done = np.array([np.interp(clock, _CLOCK, each) for each in periods.done]).T @ by_profile
    return times, done / done[-1]


def time_of_share(periods: Periods, query: Integers, share: Floats) -> Floats:
    """When each query has had this share of its own searches."""
    if not len(periods.profile):
        return share
    time = share.copy()
    for number, done in enumerate(periods.done):
        chosen = (periods.profile[query] == number) & np.isfinite(share)
        time[chosen] = np.interp(share[chosen], done, periods.starts)
    return time


def retimed(periods: Periods, plan: Plan, query_of_match: Integers) -> Plan:
    """A scheduler divides each query's own searches."""
    table = plan.timetable
    start, end = (
        time_of_share(periods, query_of_match[table.match], at) for at in (table.start, table.end)
    )
    return replace(plan, timetable=table._replace(start=start, end=end))


def volume_in_hour(periods: Periods, volume: Floats, hour: int) -> Floats:
    return volume * np.diff(periods.done)[periods.profile, hour]


@inlined
def rate_at(periods: Periods, query: int, time: float) -> tuple[float, float]:
    """The query's rate as a multiple of its volume, and the time until which that holds."""
    if len(periods.profile) == 0:
        return 1.0, np.inf
    hour = _hour_at(periods, time)
    return _rate_in(periods, query, hour), periods.starts[hour + 1]


@inlined
def share_done(periods: Periods, query: int, time: float) -> float:
    """The share of the query's searches that have been made by this time."""
    if len(periods.profile) == 0 or time >= 1:
        return time
    hour = _hour_at(periods, time)
    before = periods.done[periods.profile[query], hour]
    return before + (time - periods.starts[hour]) * _rate_in(periods, query, hour)


@inlined
def _hour_at(periods: Periods, time: float) -> int:
    hour = 0
    while periods.starts[hour + 1] <= time and periods.starts[hour + 1] < 1:
        hour += 1
    return hour


@inlined
def _rate_in(periods: Periods, query: int, hour: int) -> float:
    profile, length = periods.profile[query], periods.starts[hour + 1] - periods.starts[hour]
    return (periods.done[profile, hour + 1] - periods.done[profile, hour]) / length
