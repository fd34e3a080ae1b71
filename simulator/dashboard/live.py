"""A market whose mechanism, reserve and budgets are changed while it runs."""

import math
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...mechanisms import MECHANISMS, Mechanism
from ...mechanisms.errors import InputError
from ...scenarios.building.populating import populate
from ...scenarios.building.population import objection
from ...scenarios.keys.plugins import choose_plugin, plugin_names
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario
from ..market.model import MarketModel, backstage
from ..reports import wording
from ..reports.overview import Overview
from ..reports.wording import MEASURES
from ..results.result import Result

_QUERIES_OFFERED = 200


class Choices(NamedTuple):
    mechanism: str
    reserve: float
    budget_scale: float = 1.0


class Offer:
    """A checked scenario, and what may be chosen in it."""

    def __init__(self, scenario: Scenario) -> None:
        self.settings = settings = load_scenario(scenario, {"regret": "off"})
        self.population = population = populate(settings)
        trial = MarketModel(settings, _population=population)
        trial.step()  # refuses what `run` would, and compiles before anyone waits for a button
        trial.result()
        trial.release()
        own = settings.mechanism
        self.first = Choices(own.kind, own.reserve)
        others = {}
        for name in (*MECHANISMS, *plugin_names(Mechanism)):
            with suppress(ValueError):  # a plug-in may need options
                other = choose_plugin(name, Mechanism, MECHANISMS)  # type: ignore[type-abstract]
                others[other.kind] = other.inheriting(own)
        self.mechanisms = {
            kind: mechanism
            for kind, mechanism in (others | {own.kind: own}).items()
            if self._can_run(mechanism)
        }
        usual_top = float(np.quantile(population.column("value"), 0.9))
        self.highest_reserve = float(f"{max(usual_top, 2 * own.reserve) or 1:.2g}")
        # A slider would round the scenario's own reserve to its steps.
        last_digit = int(Decimal(repr(own.reserve)).normalize().as_tuple().exponent)
        self.reserve_step = 10.0 ** min(
            math.floor(math.log10(self.highest_reserve / 30)), last_digit
        )
        busiest = np.argsort(-population.volume, kind="stable")[:_QUERIES_OFFERED]
        self.queries = [population.queries[query] for query in busiest]

    def _can_run(self, mechanism: Mechanism) -> bool:
        try:
            trial = load_scenario(self.settings, {"mechanism": mechanism, "opening_bids": None})
        except InputError:
            return False
        return not objection(trial, self.population)


class LiveMarket(MarketModel):
    """Each change becomes an event, so that figures mark it and the verdict starts from it."""

    def __init__(self, offer: Offer) -> None:
        with given_already():
            super().__init__(offer.settings, _population=offer.population)
        self._offer, self._chosen = offer, offer.first

    def choose(self, choices: Choices) -> None:
        """Take effect from the next day."""
        trading, tomorrow = backstage(self).trading, self.day + 1
        before, self._chosen = self._chosen, choices
        if choices != before:
            mechanism = trading.mechanism_on(tomorrow)
            if choices.mechanism != before.mechanism:
                mechanism = self._offer.mechanisms[choices.mechanism]
            trading.change_mechanism(mechanism.model_copy(update={"reserve": choices.reserve}))
        usual = [entry.budget for entry in trading.population.advertisers]
        changed = dict(trading.timeline.cast_on(tomorrow).budgets)
        for number, advertiser in enumerate(self.advertisers):
            advertiser.budget = changed.get(number, usual[number]) * choices.budget_scale

    def overview(self, result: Result | None) -> Overview:
        """The day just run, in a few lines."""
        title = f"Day {self.day} of {self.settings.days}"
        if result is None:
            hint = "Press Step or ▶. What you change on the left holds from the next day."
            return Overview(title, self.settings.question, [("To start", hint)], [])
        today, verdict = result.days.iloc[-1], result.equilibrium
        totals = (
            f"{MEASURES[name].label.lower()} {MEASURES[name].show(today[name])}"
            for name in ("revenue", "welfare", "clicks", "ran_out_share")
        )
        mechanism = wording.mechanism(self.auctioneer.mechanism.describe())
        facts = [
            ("Running", f"{mechanism}, with budgets × {self._chosen.budget_scale:g}"),
            ("Today", ", ".join(totals).capitalize()),
            ("Verdict", f"{verdict}. {verdict.reason}"),
        ]
        return Overview(title, self.settings.question, facts, [])
