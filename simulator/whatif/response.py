"""A log's day once autobidders have responded, each by scaling all of its logged bids alike.

An advertiser wants the most value within a budget and a least return on spend. The log may give
those. The rest are assumed so that the logged bids already meet them under the logged rule:

- With neither a budget nor a target in the log, it keeps the day's spend, or else its return.
- With a budget that it used up, it spends as much of it again. With more to spare, it keeps its
  return.
- Where the log has values, nobody who is free to buys at a loss, or at a greater one than it did.
- One who spent nothing that day does not raise its bids.

The day is replayed with expected clicks and no budget stop, and each multiplier moves by how much
room its tighter limit leaves. A step grows while it keeps its direction, and halves when it turns.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Flags, Floats, ratio
from ..engines.logged import replaying
from .frozen_day import FrozenDay

_USED_UP = 0.9  # of a budget
_MOST_ROUNDS = 40
_CLOSE_ENOUGH = 0.001  # of all spend
_FIRST_STEP, _LARGEST_STEP, _GROWTH = 0.3, 20.0, 1.4  # times the room, in logarithms
_LARGEST_MOVE, _LEAST_MULTIPLIER = 0.4, 0.001


class _Goals(NamedTuple):
    budget: Floats  # inf for none
    least_return: Floats  # 0 for none
    responds: Flags
    may_rise: Flags

    def room(self, spend: Floats, value: Floats) -> Floats:
        """Give the logarithm of how much more each could spend, between -1 and 1."""
        by_return = ratio(value, self.least_return * spend, np.inf)
        room = np.minimum(ratio(self.budget, spend, np.inf), by_return)
        return np.log(room.clip(1 / np.e, np.e)) * self.responds


def responded(day: FrozenDay, number: int) -> FrozenDay:
    goals, unlimited = _goals(day), day.without_budgets()
    lowest = np.log(_LEAST_MULTIPLIER)
    highest = np.log(max(day.population.advertisers[0].max_multiplier, 1.0)) * goals.may_rise
    # Each day starts from its logged bids, and not from yesterday's response.
    opening = np.where(goals.responds, day.population.column("bid"), day.bid)
    level, before = np.zeros((2, len(day.bid)))
    step, best = np.full(len(level), _FIRST_STEP), (np.inf, level)
    has_turned = np.zeros(len(level), bool)
    for attempt in range(1, _MOST_ROUNDS + 1):
        rules = day.rules_for(unlimited.with_bids(opening * np.exp(level)).market)
        with replaying(day.population.auctions, number, f" for the response, round {attempt}"):
            outcome = day.engine.run_day(rules, day.crowd, number)
        room = goals.room(outcome.spend, outcome.expected_welfare)
        room[np.where(room > 0, level >= highest, level <= lowest)] = 0
        turn = room * before
        has_turned |= turn < 0
        # One that is priced out misses by its logged spend, unless higher bids proved too high.
        stake = np.where((outcome.spend > 0) | has_turned, outcome.spend, _logged_spend(day))
        missed = float(ratio(np.abs(np.expm1(room)) @ stake, stake.sum(), 0.0))
        if missed < best[0]:
            best = missed, level
        if missed <= _CLOSE_ENOUGH:
            break
        step = np.minimum(step * np.select([turn > 0, turn < 0], [_GROWTH, 0.5], 1), _LARGEST_STEP)
        level = (level + (step * room).clip(-_LARGEST_MOVE, _LARGEST_MOVE)).clip(lowest, highest)
        before = room
    return replace(day.with_bids(opening * np.exp(best[1])), off_goal=best[0])


def _logged_spend(day: FrozenDay) -> Floats:
    assert day.population.auctions
    return day.population.auctions.spending.spend * day.population.auctions.share


def _goals(day: FrozenDay) -> _Goals:
    logged, keys, entries = day.population.auctions, day.settings.auction_log, day.population
    assert logged
    assert keys
    assert keys.facts
    was, usual, budget = logged.spending, logged.log.usual, day.market.budget
    # A value that the scenario changes is worth that much more on every search.
    its_return = ratio(was.value * entries.column("value") / usual["value"], was.spend, 0.0)
    used = ratio(was.spend, was.budget, 0.0)
    used_up = used >= _USED_UP
    has_target, spent = usual["target"] > 0, was.spend > 0
    keeps_spend = spent & ~has_target & (budget == np.inf) & (keys.assume == "spend")
    keeps_spend &= "budget" not in keys.facts.has
    has_own_budget = (budget < np.inf) & np.isnan(usual["budget"])  # the scenario gave it one
    spends_it_all = keeps_spend | ((used_up | has_own_budget) & (budget < np.inf))
    no_loss = np.minimum(its_return, 1.0) * ("value" in keys.facts.has)
    least_return = np.select([has_target, spends_it_all], [usual["target"], no_loss], its_return)
    is_fixed = np.array([not entry.strategy.adjusts for entry in entries.advertisers])
    budget = np.where(keeps_spend, _logged_spend(day), budget * np.where(used_up, used, 1.0))
    return _Goals(budget, least_return, is_fixed & (day.bid > 0), spent)
