"""The Mesa model: a market, one day a step."""

from collections.abc import Mapping
from itertools import repeat, starmap
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ..agents.advertiser import Advertiser
from ..agents.auctioneer import Auctioneer
from ..agents.landscape import Landscape
from ..agents.strategies.base import Report
from ..agents.strategies.planned import cannot_split
from ..agents.user import User
from ..mechanisms.errors import InputError
from ..mechanisms.market import Floats
from ..scenarios.loading import Source, load_scenario
from ..scenarios.population import (
    Population,
    objection,
    opening_market,
    populate,
    unknown_advertiser,
)
from .engines.expected import ExpectedEngine
from .engines.outcome import Outcome
from .engines.sampled import SampledEngine
from .engines.streams import Purpose, stream_keys
from .equilibrium import direct, observer
from .equilibrium.verdict import judge
from .results.folder import StoredTable
from .results.log import Log
from .results.result import Result
from .rivals import Night, RivalsOf
from .whatif import WhatIf, split_days

_BIDS = ("bid", "second_bid", "second_share")
_ENGINES = {"sampled": SampledEngine, "expected": ExpectedEngine}


class MarketModel(mesa.Model):
    """Call `step()` for each day, and `result()` at any point for the days so far.

    An advertiser's `bid` and `budget` may be changed between steps.
    """

    def __init__(
        self, scenario: Source = "retail", *, _population: Population | None = None
    ) -> None:
        self.settings = settings = load_scenario(scenario)
        super().__init__(rng=int(settings.seed))
        self._population = population = _population or populate(settings)
        if reason := objection(settings, population):
            raise InputError(f"{settings.name}: {reason}")
        self._engine = _ENGINES[settings.engine](settings, population)
        self._mechanisms = settings.mechanisms()
        self._log = Log(settings, population)
        self._regret: dict[int, pd.DataFrame] = {}

        self.day = 0
        self.advertisers = [
            Advertiser(self, entry.name, entry.value, entry.budget, bid, entry.strategy)
            for entry, bid in zip(population.advertisers, self._opening_bids(), strict=True)
        ]
        market, users = opening_market(settings, population), settings.users
        self.auctioneer = Auctioneer(self, settings.mechanism, market, users.visibility_varies)
        self.user = User(self, users, market.ctr, population.column("continuation"))

    def step(self) -> None:
        """Run one day."""
        self.day += 1
        bids = {name: self._submitted(name) for name in _BIDS}
        self._today = today = self._take_bids(**bids)
        outcome = self._engine.run_day(today.rules, self.user.habits, self.day)
        self.auctioneer.learn_visibility(outcome.slots["impressions"], outcome.slots["reads"])
        self.auctioneer.learn_demand(today.market.budget, outcome.demand)
        self._adjust_overnight(today, outcome)
        self._log.record(today.rules, outcome, bids, self._submitted("bid"))
        if (every := self.settings.regret.every) and self.day % every == 0:
            self._regret[self.day] = observer.regret_on(today, self.day, self.settings.days)
        self.running = self.day < self.settings.days

    def result(self) -> Result:
        """The tables and the equilibrium verdict for the days so far."""
        self._require_a_day()
        return self._result(self._log.table("advertisers"))

    def landscape(self, advertiser: str) -> Landscape:
        """What this advertiser would have got at every bid on the last day run."""
        names = self._population.names
        if advertiser not in names:
            raise unknown_advertiser(self.settings.name, advertiser, names)
        self._require_a_day()
        night = Night(self._today, self._today.outcome().ran_out_at)
        return RivalsOf(night, names.index(advertiser)).landscape()

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3 would keep it there for good
        # Model and agents refer to each other, which would wait for a rare full collection.
        self.__dict__.clear()

    def _require_a_day(self) -> None:
        if not self.day:
            raise InputError("No day has been run yet. Call step() first.")

    def _result(self, advertisers: pd.DataFrame | StoredTable) -> Result:
        regret = dict(self._regret)
        if self.day not in regret:
            regret[self.day] = observer.regret_on(self._today, self.day, self.day)
        changed = self._mechanism_since()
        equilibrium = judge(self._log.histories(changed), changed)
        return Result(
            scenario=self.settings.to_dict(),
            equilibrium=observer.with_epsilon(equilibrium, regret[self.day], len(self.advertisers)),
            _advertisers=advertisers,
            regret=pd.concat(regret.values(), ignore_index=True),
            references=observer.references(self._today),
            **self._log.small_tables(direct.best_welfare(self.settings, self._population)),
        )

    def _mechanism_since(self) -> int:
        return max(day for day in self._mechanisms if day <= self.day)

    def _state(self) -> dict[str, Any] | None:
        """All that tomorrow depends on, as plain data; None if a strategy's memory is not plain."""
        memories = [advertiser.memory for advertiser in self.advertisers]
        if not all(
            type(key) is str and isinstance(kept, float | int | str)
            for memory in memories
            for key, kept in memory.items()
        ):
            return None
        return {
            "day": self.day,
            "regret_days": list(self._regret),
            "estimates": self.auctioneer.estimates,
            "advertisers": {name: self._submitted(name).tolist() for name in _BIDS}
            | {"memory": memories},
        }

    def _restore(self, state: Mapping[str, Any], regret: dict[int, pd.DataFrame]) -> None:
        self.day, self._regret = state["day"], regret
        self.auctioneer.estimates = state["estimates"]
        self.auctioneer.mechanism = self._mechanisms[self._mechanism_since()]
        for name, column in state["advertisers"].items():
            for advertiser, own in zip(self.advertisers, column, strict=True):
                setattr(advertiser, name, own)

    def _opening_bids(self) -> list[float]:
        entries, kind = self._population.advertisers, self.settings.opening_bids
        if not kind:
            return [entry.bid for entry in entries]
        bids = direct.solve(self.settings, self._population, kind)["bid"].tolist()
        for entry, bid in zip(entries, bids, strict=True):
            if entry.strategy.adjusts and bid > entry.value * (1 + 1e-6):
                raise InputError(
                    f"{self.settings.name}: opening_bids: {kind} has {entry.name!r} bid {bid:g}, "
                    f'above its value, which only strategy = "fixed" does. Give it that strategy.'
                )
        return bids

    def _submitted(self, what: str) -> Floats:
        return np.array([getattr(advertiser, what) for advertiser in self.advertisers], float)

    def _take_bids(self, bid: Floats, second_bid: Floats, second_share: Floats) -> WhatIf:
        auctioneer, population = self.auctioneer, self._population
        auctioneer.mechanism = self._mechanisms.get(self.day, auctioneer.mechanism)
        reason = cannot_split(
            auctioneer.mechanism, self.settings.budget_rule, bool(second_bid.any())
        )
        if reason and second_share.any():
            raise InputError(f"{self.settings.name}: a strategy returned TwoBids, but {reason}")
        splits = split_days(population, second_bid, second_share)
        market = auctioneer.take_bids(population.match_bids(bid), self._submitted("budget"), splits)
        return WhatIf(
            self.settings, population, auctioneer.mechanism, market, self.user.habits, bid
        )

    def _adjust_overnight(self, today: WhatIf, outcome: Outcome) -> None:
        """Advertisers who take turns see the bids of those who went before them."""
        night, updates = Night(today, outcome.ran_out_at), self.settings.updates
        reports = self._reports(today, outcome, night)
        order = np.arange(len(reports))
        if updates == "random-order":
            key = stream_keys(self.settings.seed, Purpose.TURNS, self.day)
            np.random.default_rng(key).shuffle(order)
        for number in order.tolist():
            self.advertisers[number].adjust(reports[number])
            if updates != "together":
                night.announce(number, self.advertisers[number].bid)

    def _reports(self, today: WhatIf, outcome: Outcome, night: Night) -> list[Report]:
        numbers = (
            today.bid,
            self._submitted("value"),
            today.market.budget,
            today.market.reserve,
            outcome.impressions,
            outcome.clicks,
            outcome.spend,
            outcome.demand,
            outcome.mean_position,
            outcome.ran_out_at,
        )
        fields = (
            repeat(self.day),
            repeat(self.settings.budget_rule),
            (entry.utility for entry in self._population.advertisers),
            (RivalsOf(night, number) for number in range(len(self.advertisers))),
            *(column.tolist() for column in numbers),
        )
        return list(starmap(Report, zip(*fields, strict=False)))
