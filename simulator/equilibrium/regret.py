"""Regret: the most that an advertiser could gain by acting otherwise while the others stand still.

Every figure is the result of a day really run on the expected engine, so it is never too high. It
is exact where clicks can rise only at known bids and all of those were tried; else a lower bound.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...agents.utility import unit_of
from ...mechanisms.base import NO_PACING
from ...mechanisms.core.arrays import Floats, Integers, ratio, thinned
from ...mechanisms.market import LEAST_BID, NUDGE
from ..engines.outcome import Outcome
from ..whatif.cost import expected_day_seconds, replay_seconds
from ..whatif.frozen_day import FrozenDay
from ..whatif.rivals import Night, RivalsOf
from .gap_sample import stakes

_SHARES_OF_VALUE = np.array([0.02, 0.05, *np.linspace(0.1, 1, 10), 1.01, 1.1, 1.5, 3])
_SHARES_OF_BUDGET = (0.5, 0.9, 1.1, 2.0)
_REFINEMENTS = 4
_GUESSES = 3  # bids tried under a scheduler when there is no time to try them all
NEGLIGIBLE = 1e-8  # of the advertiser's stake: rounding, or what a nudge itself gains


class Regret(NamedTuple):
    advertiser: int
    achieved: float
    best: float
    best_bid: float
    best_budget: float
    exact: bool
    budgets_bind: bool  # as it stands, or at its best deviation


class _Search:
    """One advertiser's trials, and the best so far."""

    def __init__(self, day: FrozenDay, standing: Outcome, advertiser: int) -> None:
        self._day, self._advertiser = day, advertiser
        entry = day.population.advertisers[advertiser]
        self._goal, self._highest = entry.goal, entry.highest_bid if entry.steers else np.inf
        self.best_bid, self.best_budget = day.bid[advertiser], day.market.budget[advertiser]
        if not day.moves(advertiser):  # to compare like with like
            standing = day.once_adapted(day.market, standing, advertiser)
        self.achieved = self.best = self._worth(standing)
        self._standing = self._at_best = standing
        self._tried = set() if day.moves(advertiser) else {(self.best_bid, self.best_budget)}
        self.rival_stopped = self._stops_a_rival(standing)

    def attempt(
        self, bids: Iterable[float], budget: float | None = None, or_equal: bool = False
    ) -> None:
        budget = self._day.market.budget[self._advertiser] if budget is None else budget
        for bid in (min(each, self._highest) for each in bids):
            if (bid, budget) in self._tried:
                continue
            self._tried.add((bid, budget))
            outcome = self._day.outcome_if(self._advertiser, bid, budget)
            self.rival_stopped |= self._stops_a_rival(outcome)
            gained = self._worth(outcome)
            by_clicks = unit_of(self._goal.name) == "clicks"
            margin = (
                NEGLIGIBLE * (outcome.clicks if by_clicks else outcome.welfare)[self._advertiser]
            )
            if gained > self.best + margin or (or_equal and gained >= self.best > self.achieved):
                self.best, self.best_bid, self.best_budget = gained, bid, budget
                self._at_best = outcome

    def neighbours(self) -> list[float]:
        """The bids halfway from the best to those tried on either side of it."""
        tried = np.array([bid for bid, _ in self._tried])
        below = tried[tried < self.best_bid].max(initial=0)
        above = tried[tried > self.best_bid].min(initial=2 * self.best_bid)
        return [(below + self.best_bid) / 2, (self.best_bid + above) / 2]

    def result(self, exact: bool) -> Regret:
        budget = self._day.market.budget
        days = self._standing, self._at_best
        binds = any((((o.ran_out_at < 1) & (budget > 0)) | (o.spend > budget)).any() for o in days)
        binds |= bool((self._day.market.admission < 1).any())
        best = self.best, float(self.best_bid), float(self.best_budget)
        achieved = self.achieved
        if self._goal.has_target:
            achieved = self._goal.credit(*self._totals(self._standing), self.best)
        return Regret(self._advertiser, achieved, *best, exact, binds)

    def _worth(self, outcome: Outcome) -> float:
        return float(self._goal.worth(*self._totals(outcome)))

    def _totals(self, outcome: Outcome) -> tuple[float, float, float, float]:
        advertiser, budget = self._advertiser, self._day.market.budget
        return (
            outcome.clicks[advertiser],
            outcome.spend[advertiser],
            outcome.welfare[advertiser],
            budget[advertiser],
        )

    def _stops_a_rival(self, outcome: Outcome) -> bool:
        stopped = (outcome.ran_out_at < 1) & (self._day.market.budget > 0)
        return bool(stopped.sum() > stopped[self._advertiser])


def measure_regret(
    day: FrozenDay,
    seconds: float = np.inf,
    progress: Callable[[int, int], None] | None = None,
) -> list[Regret]:
    """Search as far as about `seconds` of work allow, starting with the largest advertisers."""
    each = expected_day_seconds(day.mechanism, day.population)
    each *= 1 + day.mechanism.paces.throttled
    order = np.argsort(-stakes(day.population, day.market.budget), kind="stable")
    thorough = _all_bids(day, order, seconds / each)
    if thorough is None:
        screening = replay_seconds(day.mechanism, day.population, _GUESSES)
        if not day.mechanism.plans_the_day:
            screening += each * (1 + day.mechanism.paces.throttled)
        order = order[: max(0, int((seconds - each) / screening))]
    if not len(order):
        return []
    standing = day.outcome()
    night = Night(day, standing.ran_out_at)
    found = []
    for advertiser in order.tolist():
        search = _Search(day, standing, advertiser)
        if thorough is None:
            search.attempt(_promising_bids(day, night, advertiser))
        found.append(
            search.result(
                thorough is not None and _exhaust(day, search, advertiser, thorough[advertiser])
            )
        )
        if progress:
            progress(len(found), len(order))
    return sorted(found)


def regret_table(day: FrozenDay, found: list[Regret]) -> pd.DataFrame:
    entries = [day.population.advertisers[regret.advertiser] for regret in found]
    money = np.array([entry.goal.money_per_unit(entry.value) for entry in entries])
    _, achieved, best, bid, budget, exact, _ = np.array(found, float).reshape(-1, 7).T
    return pd.DataFrame(
        {
            "advertiser": pd.Series([entry.name for entry in entries], dtype="str"),
            "utility": pd.Series([entry.goal.name for entry in entries], dtype="str"),
            "bid": day.bid[[regret.advertiser for regret in found]],
            "achieved": achieved,
            "best": best,
            "regret": best - achieved,
            "relative": ratio(best - achieved, np.maximum(best, best - achieved), 0.0),
            "best_bid": bid,
            "best_budget": budget,
            "exact": exact.astype(bool),
            "regret_value": (best - achieved) * money,
        }
    )


def by_size(regret: pd.DataFrame) -> pd.DataFrame:
    """Largest first. Clicks and money are compared with a click at its value."""
    alike = regret["utility"].map(unit_of).nunique() == 1
    size = "regret" if alike else "regret_value"
    return regret.sort_values(size, ascending=False, kind="stable", ignore_index=True)


def step_starts(day: FrozenDay, advertiser: int) -> Floats:
    """The lowest bid of each range in which the advertiser's ranks stay the same, and zero."""
    level, rival = day.contests(advertiser)
    matches = day.market.matches.of(advertiser)
    entry = day.bid_needed(matches, np.maximum(day.market.reserve_on(matches), LEAST_BID))
    if day.population.keyword_share is not None:
        entry = entry * (1 + NUDGE)  # scaling back must not round it to just under the reserve
    # Drawing level is enough against a rival listed later.
    starts = np.concatenate((entry, level * (1 + NUDGE * (rival < advertiser))))
    return np.append(0.0, np.unique(starts[starts >= entry.min(initial=np.inf)]))


def _all_bids(day: FrozenDay, order: Integers, days_allowed: float) -> dict[int, Floats] | None:
    """Everyone's step starts, or None if searching them all would take too long."""
    further = (
        len(_SHARES_OF_VALUE) + 2 * _REFINEMENTS if not _may_be_exact(day) or _coupled(day) else 1
    )
    further += 3 * len(_SHARES_OF_BUDGET) * day.mechanism.plans_the_day
    if len(order) * (further + 2) > days_allowed:
        return None
    starts = {}
    for advertiser in order.tolist():
        starts[advertiser] = step_starts(day, advertiser)
        days_allowed -= len(starts[advertiser]) * (1 + _coupled(day)) + further
        if days_allowed < 0:
            return None
    return starts


def _may_be_exact(day: FrozenDay) -> bool:
    mechanism = day.mechanism
    if mechanism.plans_the_day:
        assumes = mechanism.assumed_visibility()
        true_plan = day.knows_visibility and day.knows_supply and not assumes
        plain = day.settings.budget_rule != "cover-bid" and not mechanism.merges_bids
        return mechanism.ranks_by_score and true_plan and plain
    return mechanism.ranks_by_score and day.pacing == NO_PACING and not len(day.steering.who)


def _coupled(day: FrozenDay) -> bool:
    """Whether a bid can move the time at which a rival runs out, without changing any rank."""
    stops = day.settings.budget_rule != "soft" and bool(np.isfinite(day.market.budget).any())
    return stops and not day.mechanism.plans_the_day


def _exhaust(day: FrozenDay, search: _Search, advertiser: int, starts: Floats) -> bool:
    """Try everything that there is to try. Returns whether the best found is the best there is."""
    value, budget = day.population.advertisers[advertiser].value, day.market.budget[advertiser]
    search.attempt(starts)
    if _coupled(day):  # rivals pay most at the top of a range
        caps = day.population.bid_cap[day.market.matches.of(advertiser)]
        search.attempt([*starts[2:] * (1 - 2 * NUDGE), caps[caps < np.inf].max(initial=0)])
    exact = _may_be_exact(day) and not (_coupled(day) and search.rival_stopped)
    if not exact:
        search.attempt(value * _SHARES_OF_VALUE)
        for _ in range(_REFINEMENTS):
            search.attempt(search.neighbours())
    if day.mechanism.plans_the_day:
        spent = (
            budget
            if budget < np.inf
            else day.outcome_if(advertiser, value, budget).spend[advertiser]
        )
        for share in _SHARES_OF_BUDGET:
            search.attempt((search.best_bid, day.bid[advertiser], value), spent * share)
    # Where a whole range is as good, name its middle and not a bid that sits on a tie.
    later = starts[starts > search.best_bid * (1 + 2 * NUDGE)]
    middle = (search.best_bid + later[0]) / 2 if len(later) else max(value, search.best_bid * 1.01)
    if search.best > search.achieved:
        search.attempt([middle], search.best_budget, or_equal=True)
    return exact


def _promising_bids(day: FrozenDay, night: Night, advertiser: int) -> Floats:
    """The bid that does best in a replay, which is quick; or guesses where a replay is not."""
    entry, bid = day.population.advertisers[advertiser], day.bid[advertiser]
    if day.mechanism.plans_the_day:
        return np.array([bid * 0.6, bid * 0.9, entry.value if bid < entry.value else bid * 1.1])
    rivals = RivalsOf(night, advertiser)
    bids = np.append(
        thinned(step_starts(day, advertiser), rivals.most_trials), entry.value * _SHARES_OF_VALUE
    )
    gain = entry.goal.worth(*rivals.replay(bids), day.market.budget[advertiser])
    return bids[[gain.argmax()]]
