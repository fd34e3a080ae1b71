"""The Mesa model: a market, one day a step, with its log."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...agents.landscape import Landscape
from ...mechanisms.arrays import Floats
from ...mechanisms.errors import InputError
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population, caveats
from ...scenarios.keys.changes import change_days
from ...scenarios.keys.problems import warn
from ...scenarios.loading import Source, load_scenario
from ..engines.itemized import Recorder
from ..equilibrium import direct
from ..equilibrium import measuring
from ..equilibrium.verdict import Equilibrium, judge
from ..results.folder import StoredTable
from ..results.result import Result
from ..whatif.explanation import Explanation, explain_auction
from ..whatif.frozen_day import WhatIf
from ..whatif.rivals import Night, RivalsOf
from .all_knowing import AllKnowing
from .record import Learnt, Log
from .trading import Marketplace, Traded


class MarketModel(Marketplace):
    """Call `step()` for each day, and `result()` at any point for the days so far.

    An advertiser's `bid` and `budget` may be changed between steps.
    """

    def __init__(
        self, scenario: Source = "retail", *, _population: Population | None = None
    ) -> None:
        settings = load_scenario(scenario)
        population = _population or populate(settings)
        super().__init__(settings, population)
        for caveat in caveats(settings, population):
            warn(caveat)
        if settings.engine == "sampled" and not round(population.volume.sum()):
            warn("The volumes add up to less than one search a day, so nothing is drawn.")
        self._log = Log(settings, population)
        self._regret: dict[int, pd.DataFrame] = {}
        self._click_log: Recorder | None = None
        self._all_knowing = AllKnowing(self) if settings.learning else None

    def step(self) -> None:
        """Run one day."""
        benchmark = self._all_knowing.welfare_beside(self) if self._all_knowing else None
        self._last = day = self._trade(self._click_log)
        learnt = None if benchmark is None else Learnt(benchmark, *self.auctioneer.ctr_estimates())
        self._log.record(day.today, day.outcome, day.present, day.next_bid, learnt)
        if (every := self.settings.regret.every) and self.day % every == 0:
            self._regret[self.day] = measuring.regret_on(
                self._with_searches(), self.day, self.settings.days
            )
        if self._all_knowing:
            self._all_knowing.note_bids(self)

    def result(self) -> Result:
        """The tables and the equilibrium verdict for the days so far."""
        self._last_day()
        return self._result(self._log.table("advertisers"))

    def landscape(self, advertiser: str) -> Landscape:
        """What this advertiser would have got at every bid on the last day, at mean volumes."""
        names = self._population.names
        if advertiser not in names:
            raise unknown_advertiser(self.settings.name, advertiser, names)
        last, number = self._last_day(), names.index(advertiser)
        if not last.present[number]:
            raise InputError(
                f"{self.settings.name}: {advertiser!r} is away on day {self.day}, so it has no "
                "landscape. Stop on a day when it is there."
            )
        today = last.today.with_volume(self._population.volume)
        return RivalsOf(Night(today, today.outcome().ran_out_at), number).landscape()

    def explain(self, query: str, time: float = 0.0) -> Explanation:
        """One query's auction on the last day run, at a time of day from 0 to 1."""
        day = self._last_day()
        return explain_auction(day.today, day.outcome, day.present, self.day, query, time)

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        if beside := getattr(self, "_all_knowing", None):  # it may have been released before
            beside.release()
        super().release()

    def _last_day(self) -> Traded:
        if not self.day:
            raise InputError("No day has been run yet. Call step() first.")
        return self._last

    def _with_searches(self) -> WhatIf:
        """The last day, with the usual volumes if nobody searched at all."""
        today = self._last.today
        return (
            today if today.population.volume.any() else today.with_volume(self._population.volume)
        )

    def _equilibrium_so_far(self) -> Equilibrium:
        """The verdict on the days since the last event, without regret."""
        changed = max(change_days(map(dict, self.settings.events), self.day), default=1)
        return judge(self._log.histories(changed), changed)

    def _result(self, advertisers: pd.DataFrame | StoredTable) -> Result:
        regret, today = dict(self._regret), self._with_searches()
        if self.day not in regret:
            regret[self.day] = measuring.regret_on(today, self.day, self.day)
        equilibrium = self._equilibrium_so_far()
        return Result(
            scenario=self.settings.to_dict(),
            equilibrium=measuring.with_epsilon(
                equilibrium, regret[self.day], len(self.advertisers)
            ),
            _advertisers=advertisers,
            regret=pd.concat(regret.values(), ignore_index=True),
            references=measuring.references(today),
            **self._log.small_tables(self._best_welfare()),
        )

    def _best_welfare(self) -> Floats | float:
        timeline, days = self._timeline, range(1, self.day + 1)
        if timeline.is_steady:
            return direct.best_welfare(self.settings, self._population)
        casts = [timeline.cast_on(day)._replace(budgets=frozenset()) for day in days]
        best = {
            cast: direct.best_welfare_of_a_search(self.settings, timeline.population_with(cast))
            for cast in set(casts)
        }
        return np.array([best[casts[day - 1]] @ timeline.volume_on(day) for day in days])

    def _state(self) -> dict[str, Any] | None:
        own, beside = super()._state(), self._all_knowing._state() if self._all_knowing else {}
        if own is None or beside is None:
            return None
        return own | {"regret_days": list(self._regret), "all_knowing": beside}

    def _restore(self, state: Mapping[str, Any]) -> None:
        super()._restore(state)
        if self._all_knowing:
            self._all_knowing._restore(state["all_knowing"])
            self._all_knowing.note_bids(self)
