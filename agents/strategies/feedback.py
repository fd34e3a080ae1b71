"""What `pid` and `dual-descent` share: a multiplier for the budget, and one for the target.

Each is moved after every period by how much room its own limit left, and the advertiser bids with
the lower. No price is above the bid, so 1 ÷ target meets the target. The second multiplier
starts there and never goes under it. Under first price it stays there, which is the best place.

Steps are large until a multiplier first passes its mark. They then shrink, and stay small
overnight. One whose budget is halved or doubled, or is gone before half of the traffic, starts
again. Room is counted as a share of the whole day's, so a quiet hour moves little. A day that ends
short of the target is made up for on the next.
"""

from abc import abstractmethod
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from ...mechanisms.core.arrays import Flags, Floats, ratio
from ...mechanisms.core.options import Number
from .autobidder import Autobidder, PeriodReport
from .base import Memory

_BUDGET, _TARGET = range(2)
_HALF_HOURS = 48
_FIRST_RISK = 4.0  # the first multiplier cannot spend faster than this many times the plan
_SETTLING = 3.0  # half hours after which a step has halved
_LEAST_STEP = 0.12  # of the first
_MOST_RISE = 1.5  # steps
_MOST_RISE_ON_TARGET = 0.1  # in logs; or one cheap click would pay for a leap to the top
_TARGET_STEPS = 3.0  # for each of the budget's, as a return follows the multiplier less than spend
_HEADROOM = 0.15  # how far the idle multiplier may be above the other, in logs
_LOWEST = 1e-9
_MOST_OWED = 0.2  # of a day's value
_VALUE_MEMORY = 0.5  # of a day's traffic


class Room(NamedTuple):
    """How much more it could have spent, as a share of a day's; below 0 if it spent too much.

    The first two have a row for the budget, if spent in step with traffic, and one for the target.
    """

    last: Floats  # in the last period
    today: Floats  # since midnight, less what earlier days owe the target
    traffic: Floats  # in the last period
    traffic_left: Floats


class Feedback(Autobidder):
    step: Annotated[Number, Field(gt=0, le=2)] = Field(
        default=0.5,
        description="The first move in log multiplier, after a half hour with no spend. Later "
        "ones are down to an eighth of that.",
    )

    @abstractmethod
    def _error(self, room: Room, memory: Memory) -> Floats:
        """Give what each multiplier is moved in proportion to, in the units of `room`."""

    def multipliers(self, report: PeriodReport, memory: Memory) -> Floats:
        if not memory:
            blank = np.zeros((2, len(report.names)))
            memory.update(level=blank + np.nan, age=blank, side=blank)
            memory.update(value=0.0, traffic=0.0, spare=0.0)
        is_lost = _is_lost(report, memory)
        level = memory["level"] + self._move(_room(report, memory), memory)
        highest = np.log(np.where(report.seeks_profit, 1.0, np.inf).clip(0, report.max_multiplier))
        safe = np.minimum(-np.log(np.maximum(report.target, _LOWEST)), highest)
        if (begins := np.isnan(level[_BUDGET]) & (report.budget > 0)).any():
            first = np.minimum(np.log(report.multiplier.clip(_LOWEST)), _cautious(report))
            level[:, begins] = first[begins], safe[begins]
        if is_lost.any():
            level[_BUDGET, is_lost] = np.minimum(level[_BUDGET], _cautious(report))[is_lost]
            memory["age"][_BUDGET, is_lost] = memory["side"][_BUDGET, is_lost] = 0
        level[_BUDGET, report.budget == np.inf] = np.inf
        level[_BUDGET] = np.maximum(level[_BUDGET], np.log(_LOWEST))
        level[_TARGET] = np.where(report.target > 0, np.maximum(level[_TARGET], safe), np.inf)
        level = np.minimum(level, highest)
        chosen = np.minimum(*level)
        memory["level"] = np.minimum(level, chosen + _HEADROOM)
        return np.exp(chosen)

    def _move(self, room: Room, memory: Memory) -> Floats:
        """A long period counts for two half hours at most, or it would overshoot."""
        half_hours = 2 / np.maximum(room.traffic, 2 / _HALF_HOURS)  # in a day
        steps = self._error(room, memory) * half_hours
        # Spend grows as a power of the multiplier, so far too much calls for its logarithm.
        steps = np.maximum(np.minimum(steps, _MOST_RISE), -1) - np.log(np.maximum(-steps, 1))
        steps[_TARGET] *= _TARGET_STEPS
        side = np.sign(room.last)
        has_passed = (memory["age"] > 0) | (side * memory["side"] < 0)
        memory["age"] = memory["age"] + has_passed * room.traffic * half_hours
        memory["side"] = np.where(side, side, memory["side"])
        settled = np.maximum(_SETTLING / (_SETTLING + memory["age"]), _LEAST_STEP)
        moves = steps * self.step * settled
        moves[_TARGET] = np.minimum(moves[_TARGET], _MOST_RISE_ON_TARGET)
        return moves


def _cautious(report: PeriodReport) -> Floats:
    return np.log(ratio(_FIRST_RISK * report.budget, report.top_value, 1.0).clip(_LOWEST))


def _is_lost(report: PeriodReport, memory: Memory) -> Flags:
    """Say whose multiplier for the budget may be too far off for small steps to mend."""
    budget, before = report.budget, memory.get("budget", report.budget)
    is_new = (np.minimum(budget, before) > _LOWEST) & (
        (budget > 2 * before) | (before > 2 * budget)
    )
    ran_out = (budget > 0) & (report.remaining == 0) & (report.last.traffic > 0)
    return is_new | (ran_out & (report.traffic_left > 0.5))


def _room(report: PeriodReport, memory: Memory) -> Room:
    last, today, target = report.last, report.today, report.target
    kept = np.exp(last.traffic / -_VALUE_MEMORY)
    memory["value"] = kept * memory["value"] + np.maximum(last.value, target * last.spend)
    memory["traffic"] = kept * memory["traffic"] + last.traffic
    # The last period may have been yesterday's, with another budget.
    budget = np.maximum(report.budget, _LOWEST)
    before, memory["budget"] = memory.get("budget", budget), budget
    daily, spare = ratio(memory["value"], memory["traffic"], 0.0), last.value - target * last.spend
    memory["spare"] = memory["spare"] + spare
    if report.period == 1:
        memory["spare"] = memory["spare"].clip(-_MOST_OWED * daily, 0)
    # With nothing bought, a surplus would raise the bid blindly, up to some far dearer slot.
    so_far = np.where(last.value > 0, memory["spare"], np.minimum(memory["spare"], 0))
    daily = np.maximum(daily, _LOWEST)
    return Room(
        np.array([last.traffic - last.spend / before, spare / daily]),
        np.array([today.traffic - today.spend / budget, so_far / daily]),
        last.traffic,
        report.traffic_left,
    )
