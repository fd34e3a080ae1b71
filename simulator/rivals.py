"""What strategies may ask at night about their rivals."""

from dataclasses import dataclass

import numpy as np

from ..mechanisms.market import Floats, ratio
from ..mechanisms.scheduler import Scheduler
from .engines.replay import replay
from .whatif import WhatIf

_TRIALS = 500
_TRIALS_WITH_A_PLAN = 10  # each needs the whole day planned again


class Night:
    """The day just ended, with the bids that have been changed since."""

    def __init__(self, day: WhatIf, ran_out_at: Floats) -> None:
        self._day = day
        self._bid = day.bid.copy()
        self._changed = False
        self.leaves_at = np.nan_to_num(ran_out_at, nan=1.0)

    def announce(self, advertiser: int, bid: float) -> None:
        self._changed |= bool(bid != self._bid[advertiser])
        self._bid[advertiser] = bid

    @property
    def day(self) -> WhatIf:
        if self._changed:
            self._day, self._changed = self._day.with_bids(self._bid.copy()), False
        return self._day


@dataclass(slots=True)
class RivalsOf:
    """The `Rivals` of one advertiser."""

    _night: Night
    _advertiser: int

    @property
    def most_trials(self) -> int:
        return _TRIALS_WITH_A_PLAN if isinstance(self._night.day.mechanism, Scheduler) else _TRIALS

    def bids_to_beat(self) -> Floats:
        return np.unique(self._night.day.contests(self._advertiser)[0])

    def replay(self, bids: Floats) -> tuple[Floats, Floats, Floats]:
        day, own = self._night.day, self._advertiser
        budget = day.market.budget[own]
        rising, back = np.unique(np.asarray(bids, float), return_inverse=True)
        if isinstance(day.mechanism, Scheduler):
            days = [day.outcome_if(own, bid, budget) for bid in rising]
            table = np.array([(d.clicks[own], d.spend[own], d.welfare[own]) for d in days]).T
        else:
            population = day.population
            amounts = population.click_values, population.keyword_bid, self._night.leaves_at
            trials = replay(day.rules, day.habits, *amounts, own, rising)
            table = np.array([trials["clicks"], trials["spend"], trials["welfare"]])
            if day.settings.budget_rule != "soft":
                table *= np.minimum(ratio(budget, trials["spend"], float(budget > 0)), 1)
        clicks, spend, welfare = table[:, back]
        return clicks, spend, welfare
