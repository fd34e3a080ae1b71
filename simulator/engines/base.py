"""What the model asks of an engine."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...agents.crowd import Crowd
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Floats
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .itemized import Recorder
from .ledger import Money, cover_bids, open_ledger
from .outcome import Outcome, close_day
from .pacing import Pacer
from .pages import STALE, Day, Truth, open_day
from .periods import periods_of, retimed
from .steering import UNSTEERED, Steering
from .streams import Purpose, generator


class Engine(ABC):
    """Runs days with this population's volumes. `by_match` also counts each match's clicks."""

    money: ClassVar[Money]

    def __init__(self, scenario: Scenario, population: Population, by_match: bool = False) -> None:
        self.population, self.periods = population, periods_of(population)
        self.budget_rule, self.by_match, self.seed = scenario.budget_rule, by_match, scenario.seed

    def run_day(
        self, rules: Rules, crowd: Crowd, number: int, steering: Steering = UNSTEERED
    ) -> Outcome:
        """Users search, read and click; advertisers are charged, and stopped when they run out."""
        serving = self.begin_day(rules, crowd, number, steering, None)
        for _ in steering.starts[1:]:
            serving.serve_period()
        return serving.close()

    def truth(self, crowd: Crowd) -> Truth:
        return Truth(crowd, self.population.volume, self.periods, self.population.click_values)

    @abstractmethod
    def pacer(self, rules: Rules, number: int) -> Pacer: ...

    @abstractmethod
    def begin_day(
        self, rules: Rules, crowd: Crowd, number: int, steering: Steering, recorder: Recorder | None
    ) -> "Serving": ...


class Serving(ABC):
    """A day under way. Each row of `steering` is read only when its period is served."""

    def __init__(
        self, engine: Engine, rules: Rules, crowd: Crowd, number: int, steering: Steering
    ) -> None:
        population, matches = engine.population, engine.population.matches
        if rules.plan:
            rules = replace(rules, plan=retimed(engine.periods, rules.plan, matches.query))
        if rules.pacing.random_rule:
            rules.take_dice(generator(engine.seed, Purpose.RULE, number))
        self._rules, self._steering, self._budget_rule = rules, steering, engine.budget_rule
        self.period = 0  # how many have been served
        ledger = open_ledger(rules.market, engine.budget_rule, engine.money, population.billing)
        self._steered_queries = np.zeros(len(population.queries), bool)
        if len(steering.who) or rules.pacing.is_noisy:
            steered = np.isin(np.arange(len(ledger.accounts)), steering.who)[matches.advertiser]
            self._steered_queries[matches.query[steered]] = True
            varies = steered | rules.pacing.is_noisy
            ledger = ledger._replace(highest_price=np.where(varies, np.inf, ledger.highest_price))
        pacer = engine.pacer(rules, number)
        self._day = open_day(rules, engine.truth(crowd), ledger, pacer, engine.by_match)

    def serve_period(self) -> None:
        day = self._day
        if len(self._steering.who):
            day = day._replace(market=self._steering.applied(day.market, self.period))
            day.pages["until"][self._steered_queries] = STALE
            if self._budget_rule == "cover-bid":
                cover_bids(day.ledger, day.market)
        self._serve(day, *self._steering.starts[self.period : self.period + 2].tolist())
        self._rules.raise_failure()
        self.period += 1

    def totals(self) -> Floats:
        """Give each autobidder's totals so far, and when it ran out, with a row for each."""
        accounts, scale = self._day.ledger.accounts, self._day.ledger.money.scale
        names = "impressions", "clicks", "conversions", "spend", "welfare", "ran_out_at"
        totals = np.array([accounts[name][self._steering.who] for name in names])
        totals[3] /= scale
        return totals

    def close(self) -> Outcome:
        return close_day(self._day, self._rules)

    @abstractmethod
    def _serve(self, day: Day, begins: float, ends: float) -> None:
        """Bring the searches between these times to their pages, and account for them."""
