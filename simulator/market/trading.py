"""The agents and their day. `MarketModel` adds the record of it."""

from collections.abc import Mapping
from itertools import repeat, starmap
from typing import Any, NamedTuple

import mesa
import numpy as np

from ...agents.advertiser import Advertiser
from ...agents.auctioneer import Auctioneer
from ...agents.click_models import shares
from ...agents.crowd import gather
from ...agents.learning import Beliefs
from ...agents.strategies.base import Report, TwoBids
from ...agents.strategies.planned import cannot_split
from ...agents.user import User
from ...mechanisms.arrays import Flags, Floats
from ...mechanisms.errors import InputError
from ...scenarios.building.population import Population, objection, opening_market
from ...scenarios.keys.limits import check_searches
from ...scenarios.keys.schema import Scenario
from ..engines.base import Engine
from ..engines.expected import ExpectedEngine
from ..engines.itemized import Recorder
from ..engines.outcome import Outcome
from ..engines.periods import on_the_clock
from ..engines.sampled import SampledEngine
from ..engines.streams import Purpose, generator
from ..equilibrium import direct
from ..whatif.frozen_day import WhatIf, split_days
from ..whatif.rivals import Night, RivalsOf
from .timeline import Cast, Timeline

_ENGINES: dict[str, type[Engine]] = {"sampled": SampledEngine, "expected": ExpectedEngine}


class Traded(NamedTuple):
    """A finished day. The arrays are by advertiser."""

    today: WhatIf
    outcome: Outcome
    reports: list[Report]
    present: Flags
    next_bid: Floats


class Marketplace(mesa.Model):
    def __init__(self, settings: Scenario, population: Population) -> None:
        self.settings = settings
        super().__init__(rng=int(settings.seed))
        if reason := objection(settings, population):
            raise InputError(f"{settings.name}: {reason}")
        self._population, self._timeline = population, Timeline(settings, population)
        self._mechanisms, self._cast = settings.mechanisms(), Cast()
        self._engine = self._engine_for(population)

        self.day = 0
        self.advertisers = [
            Advertiser(self, entry.name, entry.value, entry.budget, bid, entry.strategy)
            for entry, bid in zip(population.advertisers, self._opening_bids(), strict=True)
        ]
        market, kinds = opening_market(settings, population), settings.users.kinds_of_user
        varies = any(kind.visibility_varies for kind in kinds)
        self.auctioneer = Auctioneer(
            self, settings.mechanism, market, varies, self._first_beliefs(), population.billing
        )
        continuation = population.column("continuation")
        self.users = [User(self, kind, market.ctr, continuation) for kind in kinds]
        self.user = self.users[0]
        self._prepare_tomorrow()

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3 would keep it there for good
        # Model and agents refer to each other, which would wait for a rare full collection.
        self.__dict__.clear()

    def _trade(self, recorder: Recorder | None = None) -> Traded:
        """Run one day."""
        self.day += 1
        present = self._of_advertisers("present") > 0
        today = self._take_bids(present)
        outcome = self._engine.run_day(today.rules, today.crowd, self.day, recorder)
        self.auctioneer.learn_visibility(outcome.slots["impressions"], outcome.slots["reads"])
        self.auctioneer.learn_demand(today.market.budget, outcome.demand)
        self.auctioneer.learn_rates(
            outcome.seen["looks"], outcome.seen["clicks"], outcome.conversions
        )
        reports = self._adjust_overnight(today, outcome)
        self._prepare_tomorrow()
        self.running = self.day < self.settings.days
        return Traded(today, outcome, reports, present, self._of_advertisers("bid"))

    def _state(self) -> dict[str, Any] | None:
        """All that tomorrow depends on, as plain data; None if a strategy's memory is not plain."""
        memories = [advertiser.memory for advertiser in self.advertisers]
        if not all(
            type(key) is str and isinstance(kept, float | int | str)
            for memory in memories
            for key, kept in memory.items()
        ):
            return None
        bids = {name: self._of_advertisers(name).tolist() for name in TwoBids._fields}
        own = bids | {"memory": memories}
        return {"day": self.day, "estimates": self.auctioneer.estimates, "advertisers": own}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.day, self.auctioneer.estimates = state["day"], state["estimates"]
        latest = max(day for day in self._mechanisms if day <= self.day)
        self.auctioneer.mechanism = self._mechanisms[latest]
        for name, column in state["advertisers"].items():
            for advertiser, own in zip(self.advertisers, column, strict=True):
                setattr(advertiser, name, own)
        self._prepare_tomorrow()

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

    def _first_beliefs(self) -> Beliefs | None:
        if not (options := self.settings.learning):
            return None
        population = self._population
        rate = np.nanmean(population.column("conversion_rate")) if population.converts else 0.0
        return Beliefs(options, population.matches, population.column("ctr").mean(), float(rate))

    def _engine_for(self, population: Population) -> Engine:
        check_searches(self.settings, population.volume.sum())
        return _ENGINES[self.settings.engine](
            self.settings, population, bool(self.settings.learning)
        )

    def _of_advertisers(self, what: str) -> Floats:
        return np.array([getattr(advertiser, what) for advertiser in self.advertisers], float)

    def _prepare_tomorrow(self) -> None:
        """Events touch only those whom they name, so that changes made between steps last."""
        before, cast = self._cast, self._timeline.cast_on(self.day + 1)
        for number in before.away ^ cast.away:
            self.advertisers[number].present = number not in cast.away
        for number, _ in before.budgets ^ cast.budgets:
            usual = self._population.advertisers[number].budget
            self.advertisers[number].budget = dict(cast.budgets).get(number, usual)
        self._cast = cast

    def _take_bids(self, present: Flags) -> WhatIf:
        auctioneer, population = self.auctioneer, self._timeline.population_on(self.day)
        if population is not self._engine.population:
            self._engine = self._engine_for(population)
        auctioneer.mechanism = self._mechanisms.get(self.day, auctioneer.mechanism)
        bids = np.array([self._of_advertisers(name) for name in TwoBids._fields]) * present
        bid, second_bid, second_share = bids
        reason = cannot_split(auctioneer.mechanism, self.settings.budget_rule, second_bid.any())
        if reason and second_share.any():
            raise InputError(f"{self.settings.name}: a strategy returned TwoBids, but {reason}")

        explores = self.settings.learning
        dice = generator(self.settings.seed, Purpose.EXPLORATION, self.day) if explores else None
        auctioneer.look_ahead(self._timeline.forecast_on(self.day), dice)
        market = auctioneer.take_bids(
            population.match_bids(bid),
            np.where(present, self._of_advertisers("budget"), np.inf),
            split_days(population, second_bid, second_share),
        )
        habits = [user.habits for user in self.users]
        crowd = gather(habits, shares(self.users), population.query_ctr)
        return WhatIf(self.settings, population, auctioneer.mechanism, market, crowd, bids)

    def _adjust_overnight(self, today: WhatIf, outcome: Outcome) -> list[Report]:
        """Advertisers who take turns see the bids of those who went before them."""
        night, updates = Night(today, outcome.ran_out_at), self.settings.updates
        reports = self._reports(today, outcome, night)
        order = np.arange(len(reports))
        if updates == "random-order":
            generator(self.settings.seed, Purpose.TURNS, self.day).shuffle(order)
        for number in order[self._had_a_day(today.population)[order]].tolist():
            advertiser = self.advertisers[number]
            advertiser.adjust(reports[number])
            if updates != "together" and advertiser.present:
                bids = TwoBids(advertiser.bid, advertiser.second_bid, advertiser.second_share)
                night.announce(number, bids)
        return reports

    def _had_a_day(self, today: Population) -> Flags:
        """A day on which nobody searches its queries says nothing about an advertiser's bid."""
        matches, usual = today.matches, self._population.volume
        if today.volume is usual or today.volume.all():
            return np.ones(len(self.advertisers), bool)
        now, usually = (matches.total(volume[matches.query]) for volume in (today.volume, usual))
        return (now > 0) | (usually == 0)

    def _reports(self, today: WhatIf, outcome: Outcome, night: Night) -> list[Report]:
        numbers = (
            today.bid,
            self._of_advertisers("value"),
            today.market.budget,
            today.market.reserve,
            outcome.impressions,
            outcome.clicks,
            outcome.spend,
            outcome.demand,
            outcome.mean_position,
            on_the_clock(self._engine.periods, outcome.ran_out_at),
        )
        billing = self._population.billing
        conversions = (
            (outcome.conversions, billing.conversion_rate) if len(billing.pays_per) else ()
        )
        fields = (
            repeat(self.day),
            repeat(self.settings.budget_rule),
            (entry.utility for entry in today.population.advertisers),
            (RivalsOf(night, number) for number in range(len(self.advertisers))),
            *(column.tolist() for column in (*numbers, *conversions)),
        )
        return list(starmap(Report, zip(*fields, strict=False)))
