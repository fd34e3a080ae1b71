"""A market whose mechanism, reserve and budgets are changed while it runs."""

import math
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...mechanisms import MECHANISMS, Mechanism
from ...mechanisms.core.errors import InputError
from ...scenarios.building.populating import populate
from ...scenarios.building.population import objection
from ...scenarios.keys.changes import change_days
from ...scenarios.keys.plugins import choose_plugin, plugin_names
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario
from ..market.model import MarketModel, backstage
from ..reports import wording
from ..reports.overview import Overview
from ..reports.wording import MEASURES
from ..results.result import Result
from ..results.run_overview import verdict_sentence

_QUERIES_OFFERED = 200


class Choices(NamedTuple):
    mechanism: str
    reserve: float
    budget_scale: float = 1.0


class Offer:
    """A checked scenario, and what may be chosen in it."""

    def __init__(self, scenario: Scenario) -> None:
        scenario.require_drawn_searches("The dashboard")
        search = "off" if scenario.regret.search == "off" else "quick"
        only_the_gap = {"search": search, "gap_sample": scenario.regret.gap_sample}
        self.settings = settings = load_scenario(scenario, {"regret": only_the_gap})
        self.population = population = populate(settings)
        self._try_a_day(settings)  # refuses what `run` would
        current = settings.mechanism
        self.compiled = {current.kind}
        self.first = Choices(current.kind, current.reserve)
        others = {}
        for name in (*MECHANISMS, *plugin_names(Mechanism)):
            with suppress(ValueError):  # a plug-in may need options
                other = choose_plugin(name, Mechanism, MECHANISMS)  # type: ignore[type-abstract]
                others[other.kind] = other.inheriting(current)
        self.mechanisms = {
            kind: mechanism
            for kind, mechanism in (others | {current.kind: current}).items()
            if self._can_run(mechanism)
        }
        usual_top = float(np.quantile(population.column("value"), 0.9))
        self.highest_reserve = float(f"{max(usual_top, 2 * current.reserve) or 1:.2g}")
        # A slider would round the scenario's own reserve to its steps.
        last_digit = int(Decimal(repr(current.reserve)).normalize().as_tuple().exponent)
        self.reserve_step = 10.0 ** min(
            math.floor(math.log10(self.highest_reserve / 30)), last_digit
        )
        busiest = np.argsort(-population.volume, kind="stable")[:_QUERIES_OFFERED]
        self.queries = [population.queries[query] for query in busiest]

    def compile(self, kind: str) -> None:
        """Run a day under this mechanism, so that the wait does not fall on a button."""
        if kind not in self.compiled:
            with given_already(), suppress(Exception):  # the market's own day reports any fault
                self._try_a_day(self._under(self.mechanisms[kind]))
            self.compiled.add(kind)

    def _try_a_day(self, settings: Scenario) -> None:
        # In a run of one day, the gap is sure to be measured on it.
        trial = MarketModel(settings.model_copy(update={"days": 1}), _population=self.population)
        trial.step()
        backstage(trial).observer.result(with_regret=False)
        trial.release()

    def _under(self, mechanism: Mechanism) -> Scenario:
        return load_scenario(self.settings, {"mechanism": mechanism, "opening_bids": None})

    def _can_run(self, mechanism: Mechanism) -> bool:
        try:
            trial = self._under(mechanism)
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
        changed = dict(trading.timeline.presence_on(tomorrow).budgets)
        for number, advertiser in enumerate(self.advertisers):
            advertiser.budget = changed.get(number, usual[number]) * choices.budget_scale

    def step(self) -> None:
        tomorrow = self.day + 1
        if tomorrow in change_days(map(dict, self.settings.events), tomorrow):
            backstage(self).observer.restart_gap()
        super().step()

    def result(self) -> Result:
        """It is asked for every day, so it has the gap but not the slower search for regret."""
        return backstage(self).observer.result(with_regret=False)

    def overview(self, result: Result) -> Overview:
        """The day just run, in a few lines."""
        today = result.days.iloc[-1]
        totals = (
            f"{MEASURES[name].label.lower()} {MEASURES[name].show(today[name])}"
            for name in ("revenue", "welfare", "clicks", "ran_out_share")
        )
        mechanism = wording.mechanism(self.auctioneer.mechanism.describe())
        facts = [
            ("Running", f"{mechanism}, with budgets × {self._chosen.budget_scale:g}"),
            ("Today", ", ".join(totals).capitalize()),
            ("Verdict", f"{verdict_sentence(result.equilibrium)} {_age_of_gap(result)}".strip()),
        ]
        return Overview(f"Day {self.day} of {self.settings.days}", "", facts, [])


def _age_of_gap(result: Result) -> str:
    """Where the gap is slow to measure, that is not done every day."""
    if result.gap_over_time.empty:
        return "What advertisers could gain by other bids has not been measured."
    day = result.gap_over_time["last_day"].iloc[-1]
    return f"The gain was last measured on day {day}." * int(day < len(result.days))
