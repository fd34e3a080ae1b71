"""What strategies may ask at night about their rivals."""

from dataclasses import dataclass

import numpy as np

from ...agents.landscape import Landscape
from ...agents.strategies.base import TwoBids
from ...mechanisms.arrays import Floats, Records, ratio
from ...mechanisms.errors import InputError
from ...mechanisms.scheduler import Scheduler
from .frozen_day import WhatIf
from .replay import replay, totals_at

_TRIALS = 500
_TRIALS_WITH_A_PLAN = 10  # each needs the whole day planned again


class Night:
    """The day just ended, with the bids that have been changed since."""

    def __init__(self, day: WhatIf, ran_out_at: Floats) -> None:
        self._day = day
        self._announced: dict[int, TwoBids] = {}
        self.leaves_at = np.nan_to_num(ran_out_at, nan=1.0)

    def announce(self, advertiser: int, bids: TwoBids) -> None:
        if bids != tuple(self._day.bids[:, advertiser]):
            self._announced[advertiser] = bids

    @property
    def day(self) -> WhatIf:
        if self._announced:
            bids = self._day.bids.copy()
            bids[:, list(self._announced)] = np.transpose(list(self._announced.values()))
            self._day, self._announced = self._day.with_split_bids(bids), {}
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
            steps = self._steps(rising)
            table = totals_at(steps, rising, day.population.click_values)
            if day.settings.budget_rule != "soft":
                table *= np.minimum(ratio(budget, table[1], float(budget > 0)), 1)
        clicks, spend, welfare = table[:, back]
        return clicks, spend, welfare

    def landscape(self) -> Landscape:
        day = self._night.day
        if isinstance(day.mechanism, Scheduler):
            raise InputError(
                f"{day.mechanism.kind} plans the day as a whole, so its queries have no "
                "landscapes. Use a per-query mechanism, such as gsp."
            )
        steps, own = self._steps(None), day.market.matches.of(self._advertiser)
        names = [day.population.queries[query] for query in day.market.matches.query[own]]
        changes = (steps[name] for name in ("bid", "clicks", "fixed_cost", "slope"))
        return Landscape.from_changes(names, np.searchsorted(own, steps["match"]), *changes)

    def _steps(self, bids: Floats | None) -> Records:
        day = self._night.day
        cap, share = day.population.bid_cap, day.population.keyword_share
        limits = cap, np.empty(0) if share is None else share, self._night.leaves_at
        truth, billing = day.engine.truth(day.crowd), day.population.billing
        return replay(day.rules, truth, billing, *limits, self._advertiser, bids)
