"""What the dashboard lets its user choose in a scenario."""

import math
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...mechanisms import MECHANISMS, Mechanism
from ...mechanisms.core.errors import InputError
from ...scenarios.building.populating import populate
from ...scenarios.building.population import objection
from ...scenarios.keys.plugins import choose_plugin, plugin_names
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario
from ..market.model import MarketModel, backstage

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
        busiest = np.argsort(-population.volume, kind="stable")[:_QUERIES_OFFERED]
        self.queries = [population.queries[query] for query in busiest]
        self._try_a_day(settings)  # refuses what `run` would
        current = settings.mechanism
        self.compiled = {current.kind}
        self.first = Choices(current.kind, current.reserve)
        others = {}
        for name in (*MECHANISMS, *plugin_names(Mechanism)):
            with suppress(ValueError):  # a plug-in may need options
                other = choose_plugin(name, Mechanism, MECHANISMS)  # type: ignore[type-abstract]
                others[other.kind] = other.inheriting(current)
        own = [*settings.mechanisms().values(), current]
        self.mechanisms = {
            kind: mechanism
            for kind, mechanism in (others | {each.kind: each for each in own}).items()
            if self._can_run(mechanism)
        }
        reserves = [each.reserve for each in own]
        usual_top = float(np.quantile(population.column("value"), 0.9))
        self.highest_reserve = float(f"{max(usual_top, 2 * max(reserves)) or 1:.2g}")
        # A slider would round the scenario's own reserves to its steps.
        last_digit = min(int(Decimal(repr(r)).normalize().as_tuple().exponent) for r in reserves)
        self.reserve_step = 10.0 ** min(
            math.floor(math.log10(self.highest_reserve / 30)), last_digit
        )
        self.has_budgets = bool(np.isfinite(population.column("budget")).any()) or any(
            event.budget for event in settings.events
        )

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
        trial.explain(self.queries[0])
        trial.release()

    def _under(self, mechanism: Mechanism) -> Scenario:
        return load_scenario(self.settings, {"mechanism": mechanism, "opening_bids": None})

    def _can_run(self, mechanism: Mechanism) -> bool:
        try:
            trial = self._under(mechanism)
        except InputError:
            return False
        return not objection(trial, self.population)
