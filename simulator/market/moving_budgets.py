"""Advertisers move their budgets between platforms, toward where the last unit bought more.

On each platform an advertiser sees what every bid would have bought and cost that day, with its
rivals as they were. The upper concave envelope of those points is the most that each budget can
buy, and its slope at today's budget is what the last unit bought. The budget is best divided when
the slopes are equal.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers, ratio
from ..engines.streams import Purpose, generator
from ..whatif.hindsight.ladder import AS_BID
from ..whatif.hindsight.methods import Method, table_method
from ..whatif.hindsight.table import Hindsight
from .trading import FinishedDay

USUAL_STEP = 0.05

_KEPT = 0.02  # of a platform's share by traffic, so that the advertiser goes on bidding there
_SHRINK, _REGROW, _LEAST_STEP = 0.5, 1.2, 0.02
_SPENT = 0.98
_ALIKE = 1e-9
_ROWS_AT_ONCE = 1000


class BudgetMover:
    def __init__(self, by_traffic: Floats, step: float) -> None:
        """`by_traffic` is (platforms, advertisers), and 0 where one has not joined."""
        self.placed = by_traffic  # the share of each budget on each platform
        self._least, self._step = _KEPT * by_traffic, step
        self._choosers = (by_traffic > 0).sum(axis=0) > 1
        self._pace = np.ones(by_traffic.shape[1])  # of the step
        self._last_move = np.zeros(by_traffic.shape)

    def move(self, days: Sequence[FinishedDay], number: int) -> None:
        """After a day on each platform. A move that turns back halves the advertiser's step."""
        placed = self.placed
        budget = sum(np.where(day.submitted.present, day.submitted.budget, 0.0) for day in days)
        who = np.flatnonzero(self._choosers & (budget > 0) & (budget < np.inf))
        if not (len(who) and self._step):
            return
        bought = np.array([last_unit_bought(day, who, number) for day in days])
        spare, each = (placed - self._least)[:, who], np.arange(len(who))
        best = np.where(self._least[:, who] > 0, bought, -np.inf).argmax(axis=0)
        worst = np.where(spare > _ALIKE, bought, np.inf).argmin(axis=0)
        lead = 1 - ratio(bought[worst, each], bought[best, each], 1.0)
        move = np.zeros(placed.shape)
        move[best, who] += lead > _ALIKE
        move[worst, who] -= lead > _ALIKE

        turn = (move * self._last_move).sum(axis=0)
        self._pace *= np.select([turn < 0, turn > 0], [_SHRINK, _REGROW], 1.0)
        self._pace = np.clip(self._pace, _LEAST_STEP, 1.0)
        self._last_move = np.where(move.any(axis=0), move, self._last_move)
        move[:, who] *= np.minimum(self._step * self._pace[who] * lead, spare[worst, each])
        self.placed = placed + move

    def state(self) -> dict[str, Any]:
        return {"placed": self.placed, "pace": self._pace, "last_move": self._last_move}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.placed, self._pace = state["placed"], state["pace"]
        self._last_move = state["last_move"]


def last_unit_bought(day: FinishedDay, who: Integers, number: int) -> Floats:
    """For these advertisers, in what each wants: clicks, profit or value."""
    frozen, bought = day.frozen.without_budgets(), np.zeros(len(who))
    mechanism, entries = frozen.mechanism, frozen.population.advertisers
    there = np.flatnonzero(day.submitted.present[who])
    if not mechanism.holds_auctions:
        bought[there] = [_at_todays_price(day, advertiser) for advertiser in who[there]]
        return bought
    dice = partial(generator, frozen.settings.seed, Purpose.HINDSIGHT, number)
    too_slow = table_method(frozen) is Method.RERUN  # to follow pacing
    leaves_at = np.nan_to_num(day.outcome.ran_out_at, nan=1.0)
    hindsight = Hindsight(frozen, leaves_at, None if too_slow else dice)
    for first in range(0, len(there), _ROWS_AT_ONCE):
        some = there[first : first + _ROWS_AT_ONCE]
        rows, gain = np.array(list(map(hindsight.row, who[some].tolist()))), []
        for advertiser, row in zip(who[some], rows, strict=True):
            if not entries[
                advertiser
            ].strategy.adjusts:  # it has one bid, and can only stay in longer
                row[:, :AS_BID] = 0
            gain.append(entries[advertiser].goal.worth(*row, np.inf))
        bought[some] = envelope_slope(rows[:, 1], np.array(gain), day.submitted.budget[who[some]])
    return bought


def _at_todays_price(day: FinishedDay, advertiser: int) -> float:
    """A scheduler has no such points, so a budget that was used up buys more at the same price."""
    outcome, goal = day.outcome, day.frozen.population.advertisers[advertiser].goal
    spend, budget = outcome.spend[advertiser], day.submitted.budget[advertiser]
    if max(spend, outcome.demand[advertiser]) < _SPENT * budget:
        return 0.0
    gain = goal.worth(
        outcome.clicks[advertiser], spend, outcome.expected_welfare[advertiser], np.inf
    )
    return max(float(ratio(gain, spend, 0.0)), 0.0)


def envelope_slope(spend: Floats, gain: Floats, budget: Floats) -> Floats:
    """For each row of points, the first of which costs nothing. It is never below 0.

    The envelope's segment joins a point under the budget to one that is not. Each end is moved in
    turn to the point that lifts the segment most, until neither does.
    """
    under, each = spend < budget[:, None], np.arange(len(budget))
    left, slope = np.where(under, gain, -np.inf).argmax(axis=1), np.zeros(len(budget))

    def slopes_to(end: Integers, among: Any, otherwise: float) -> Floats:
        rise, run = (axis - axis[each, end, None] for axis in (gain, spend))
        return np.divide(rise, run, out=np.full(run.shape, otherwise), where=among & (run != 0))

    for _ in range(spend.shape[1]):
        right = slopes_to(left, ~under, -np.inf).argmax(axis=1)
        back = slopes_to(right, under, np.inf)
        before, left, slope = slope, back.argmin(axis=1), back.min(axis=1)
        if np.array_equal(before, slope):
            break
    return np.where(under.all(axis=1) | (slope == np.inf), 0.0, np.maximum(slope, 0.0))
