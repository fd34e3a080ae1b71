"""The steps of a day that change the market: bids, the auction, searches and the night."""

from collections.abc import Mapping
from functools import partial
from itertools import repeat, starmap
from typing import Any, NamedTuple

import numpy as np

from ...agents.click_models import shares
from ...agents.crowd import gather
from ...agents.strategies.base import Report, TwoBids
from ...agents.strategies.planned import cannot_split
from ...mechanisms.base import Mechanism
from ...mechanisms.core.arrays import Flags, Floats
from ...mechanisms.core.errors import InputError
from ...scenarios.building.population import Population
from ...scenarios.keys.changes import Event
from ...scenarios.keys.limits import check_searches
from ..engines.base import Engine
from ..engines.expected import ExpectedEngine
from ..engines.itemized import Recorder
from ..engines.logged import replaying
from ..engines.outcome import Outcome
from ..engines.periods import on_the_clock
from ..engines.sampled import ExpectedLogEngine, SampledEngine
from ..engines.streams import Purpose, generator, own_generator
from ..whatif.frozen_day import FrozenDay, split_days
from ..whatif.hindsight.table import Hindsight
from ..whatif.response import responded
from ..whatif.rivals import Night, RivalsOf
from .autobidders import Autobidders
from .open_day import OpenDay, ServedDay, Submitted
from .participants import Participants
from .portions import Portion, PortionTimeline
from .timeline import Presence, Timeline

_ENGINES: dict[str, type[Engine]] = {"sampled": SampledEngine, "expected": ExpectedEngine}
_LOG_ENGINES = _ENGINES | {"expected": ExpectedLogEngine}


class FinishedDay(NamedTuple):
    submitted: Submitted
    served: ServedDay
    reports: list[Report]  # by advertiser
    next_bid: Floats  # by advertiser
    hindsight: Hindsight

    @property
    def frozen(self) -> FrozenDay:
        return self.served.frozen

    @property
    def outcome(self) -> Outcome:
        return self.served.outcome


class Trading:
    """Takes a model's agents through a day. `MarketModel.step` calls the steps in order."""

    def __init__(
        self, model: Participants, population: Population, portion: Portion | None = None
    ) -> None:
        self._model, self.population = model, population  # as on a usual day
        self.portion = portion  # of a larger market's searches, if that is all it has
        self.timeline = self._new_timeline()
        self.recorder: Recorder | None = None
        self._mechanisms, self._presence = model.settings.mechanisms(), Presence()
        self._engine = self._engine_for(population)
        self._removed: set[int] = set()
        self.autobidders = Autobidders(model, population)
        self._today: OpenDay | None = None
        self._prepare_tomorrow()

    def run_day(self) -> FinishedDay:
        """All the steps at once, for a market that nobody observes."""
        today = self.open_day()
        return self.adjust_bids(today.submitted, self.serve_searches(today))

    def _collect_bids(self) -> Submitted:
        self._follow_removals()
        bids = np.array([self._of_advertisers(name) for name in TwoBids._fields])
        budget = self.timeline.budgets_on(self._model.day + 1, self._of_advertisers("budget"))
        for number in np.flatnonzero(np.isnan(bids[0]) | np.isnan(budget)):
            raise InputError(
                f"{self._model.advertisers[number].name!r} has the bid {bids[0, number]} and the "
                f"budget {budget[number]}. Make both numbers."
            )
        return Submitted(self._of_advertisers("present") > 0, bids, budget)

    def open_day(self) -> OpenDay:
        """Collect the bids and begin the next day, unless it is already under way."""
        if self._today is None:
            number, submitted = self._model.day + 1, self._collect_bids()
            frozen = self._freeze(number, submitted)
            parts = self._engine, self.autobidders, self.recorder
            self._today = OpenDay(
                number, submitted, frozen, self._had_a_day(frozen.population), *parts
            )
        return self._today

    def _freeze(self, day: int, submitted: Submitted) -> FrozenDay:
        model, settings, auctioneer = self._model, self._model.settings, self._model.auctioneer
        population = self.timeline.population_on(day)
        if population is not self._engine.population:
            self._engine = self._engine_for(population)
        auctioneer.mechanism = self.mechanism_on(day)
        bids = submitted.bids * submitted.present
        bid, second_bid, second_share = bids
        reason = cannot_split(auctioneer.mechanism, settings.budget_rule, second_bid.any())
        if reason and second_share.any():
            raise InputError(f"{settings.name}: a strategy returned TwoBids, but {reason}")

        explores = settings.learning
        dice = generator(settings.seed, Purpose.EXPLORATION, day) if explores else None
        auctioneer.look_ahead(self.timeline.forecast_on(day), dice)
        market = auctioneer.take_bids(
            population.match_bids(bid),
            np.where(submitted.present, submitted.budget, np.inf),
            split_days(population, second_bid, second_share),
        )
        habits = [user.habits for user in model.users]
        crowd = gather(habits, shares(model.users), population.query_ctr)
        frozen = FrozenDay(settings, population, auctioneer.mechanism, market, crowd, bids)
        log = settings.auction_log
        return responded(frozen, day) if log and log.bids == "responded" else frozen

    def serve_searches(self, today: OpenDay) -> ServedDay:
        """Serve the periods that are left, which are usually all of them."""
        self._today = None
        with replaying(today.logged, today.number):
            served = today.finish()
        frozen, outcome = served.frozen, served.outcome
        self._model.day, auctioneer = today.number, self._model.auctioneer
        auctioneer.learn_visibility(outcome.slots["impressions"], outcome.slots["reads"])
        auctioneer.learn_demand(frozen.market.budget, outcome.demand)
        auctioneer.learn_rates(outcome.seen["looks"], outcome.seen["clicks"], outcome.conversions)
        return served

    def adjust_bids(self, submitted: Submitted, served: ServedDay) -> FinishedDay:
        """Advertisers who take turns see the bids of those who went before them."""
        model, updates = self._model, self._model.settings.updates
        frozen, outcome = served.frozen, served.outcome
        night = self._night_after(frozen, outcome)
        reports = self._reports(frozen, outcome, night)
        for advertiser, report in zip(model.advertisers, reports, strict=True):
            advertiser.impressions, advertiser.clicks = report.impressions, report.clicks
            advertiser.spend, advertiser.demand = report.spend, report.demand
        order, had_a_day = np.arange(len(reports)), self._had_a_day(frozen.population).tolist()
        if updates == "random-order":
            generator(model.settings.seed, Purpose.TURNS, model.day).shuffle(order)
        for number in order[submitted.present[order]].tolist():
            advertiser = model.advertisers[number]
            if had_a_day[number]:
                advertiser.adjust(reports[number])
            advertiser.step()
            if updates != "together":
                bids = TwoBids(advertiser.bid, advertiser.second_bid, advertiser.second_share)
                night.announce(number, bids)
        self._prepare_tomorrow()
        model.running = model.day < model.settings.days
        next_bid = self._of_advertisers("bid")
        return FinishedDay(submitted, served, reports, next_bid, night.hindsight)

    def mechanism_on(self, day: int) -> Mechanism:
        """For today or tomorrow: the one that an event brings, or else the auctioneer's."""
        return self._mechanisms.get(day, self._model.auctioneer.mechanism)

    def change_mechanism(self, mechanism: Mechanism) -> None:
        """From tomorrow. It becomes an event, so that figures mark it and the verdict restarts."""
        tomorrow = self._model.day + 1
        self._mechanisms[tomorrow] = mechanism
        self._set_events([*self._model.settings.events, Event(day=tomorrow, mechanism=mechanism)])

    def state(self) -> dict[str, Any]:
        """All that tomorrow depends on."""
        model = self._model
        columns = {
            name: [getattr(advertiser, name) for advertiser in model.advertisers]
            for name in (*TwoBids._fields, "memory")
        }
        learnt = {"estimates": model.auctioneer.estimates, "autobidders": self.autobidders.state()}
        return {"day": model.day, "advertisers": columns, **learnt}

    def restore(self, state: Mapping[str, Any]) -> None:
        model = self._model
        model.day, model.auctioneer.estimates = state["day"], state["estimates"]
        if len(self.autobidders.who):
            self.autobidders.restore(state["autobidders"])
        latest = max(day for day in self._mechanisms if day <= model.day)
        model.auctioneer.mechanism = self._mechanisms[latest]
        for name, column in state["advertisers"].items():
            for advertiser, value in zip(model.advertisers, column, strict=True):
                setattr(advertiser, name, value)
        self._prepare_tomorrow()

    def _night_after(self, frozen: FrozenDay, outcome: Outcome) -> Night:
        return Night(frozen, outcome.ran_out_at, self._model.day)

    def _new_timeline(self) -> Timeline:
        if self.portion:
            return PortionTimeline(self._model.settings, self.population, self.portion)
        return Timeline(self._model.settings, self.population)

    def _engine_for(self, population: Population) -> Engine:
        settings = self._model.settings
        if self.portion:
            settings = settings.model_copy(update={"seed": self.portion.seed_from(settings.seed)})
        check_searches(settings, population.volume.sum())
        engines = _LOG_ENGINES if population.auctions else _ENGINES
        return engines[settings.engine](settings, population, bool(settings.learning))

    def _of_advertisers(self, what: str) -> Floats:
        return np.array([getattr(each, what) for each in self._model.advertisers], float)

    def _set_events(self, events: list[Event]) -> None:
        self._model.settings = self._model.settings.model_copy(update={"events": events})

    def _follow_removals(self) -> None:
        """An advertiser that was removed from the model leaves for good, as if by an event."""
        model, agents, tomorrow = self._model, self._model.agents, self._model.day + 1
        if not all(agent in agents for agent in (model.auctioneer, *model.users)):
            raise InputError(
                "The auctioneer or a kind of user was removed, and a day needs them all. Build a "
                "new model, with the users that you want in its scenario."
            )
        gone = {n for n, each in enumerate(model.advertisers) if each not in agents} - self._removed
        if not gone:
            return
        self._removed |= gone
        away_at_first = self.timeline.presence_on(1).away
        names = {model.advertisers[number].name: number for number in sorted(gone)}
        events = [e for e in model.settings.events if e.day < tomorrow or e.who not in names]
        entered = {event.enter for event in events}
        for name, number in names.items():
            never_came = number in away_at_first and name not in entered
            events.append(Event(day=1 if never_came else tomorrow, leave=name))
        self._set_events(events)
        self.timeline = self._new_timeline()
        self._prepare_tomorrow()

    def _prepare_tomorrow(self) -> None:
        """Events touch only those whom they name, so that changes made between steps last."""
        advertisers = self._model.advertisers
        before, presence = self._presence, self.timeline.presence_on(self._model.day + 1)
        for number in before.away ^ presence.away:
            advertisers[number].present = number not in presence.away
        for number, _ in before.budgets ^ presence.budgets:
            usual = self.population.advertisers[number].budget
            advertisers[number].budget = dict(presence.budgets).get(number, usual)
        self._presence = presence

    def _had_a_day(self, that_day: Population) -> Flags:
        """A day on which nobody searches its queries says nothing about an advertiser's bid."""
        matches, volume, usual = that_day.matches, that_day.volume, self.population.volume
        if volume is usual or volume.all():
            return np.ones(len(that_day.advertisers), bool)
        now, usually = (matches.total(each[matches.query]) for each in (volume, usual))
        return (now > 0) | (usually == 0)

    def _reports(self, frozen: FrozenDay, outcome: Outcome, night: Night) -> list[Report]:
        numbers: tuple[Floats, ...] = (
            frozen.bid,
            self._of_advertisers("value"),
            frozen.market.budget,
            frozen.market.reserve,
            outcome.impressions,
            outcome.clicks,
            outcome.spend,
            outcome.demand,
            outcome.mean_position,
            on_the_clock(self._engine.periods, outcome.ran_out_at),
        )
        billing = self.population.billing
        rate = billing.conversion_rate if len(billing.pays_per) else np.zeros(len(frozen.bid))
        numbers += outcome.conversions, rate, outcome.expected_welfare
        day, entries = self._model.day, frozen.population.advertisers
        fields = (
            repeat(day),
            repeat(frozen.settings.budget_rule),
            (entry.utility for entry in entries),
            (RivalsOf(night, number) for number in range(len(entries))),
            *(column.tolist() for column in numbers),
            (entry.name for entry in entries),
            repeat(partial(own_generator, frozen.settings.seed, day)),
        )
        return list(starmap(Report, zip(*fields, strict=False)))
