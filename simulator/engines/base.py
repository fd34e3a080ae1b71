"""What the model asks of an engine."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

from ...agents.crowd import Crowd
from ...mechanisms.base import Rules
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .itemized import Recorder
from .ledger import Money, open_ledger
from .outcome import Outcome, close_day
from .pacing import Pacer
from .pages import Day, Truth, open_day
from .periods import periods_of, retimed


class Engine(ABC):
    """Runs days with this population's volumes. `by_match` also counts each match's clicks."""

    money: ClassVar[Money]

    def __init__(self, scenario: Scenario, population: Population, by_match: bool = False) -> None:
        self.population, self.periods = population, periods_of(population)
        self._budget_rule, self._by_match = scenario.budget_rule, by_match

    def run_day(
        self, rules: Rules, crowd: Crowd, number: int, recorder: Recorder | None = None
    ) -> Outcome:
        """Users search, read and click; advertisers are charged, and stopped when they run out."""
        population = self.population
        if rules.plan:
            rules = replace(rules, plan=retimed(self.periods, rules.plan, population.matches.query))
        ledger = open_ledger(rules.market, self._budget_rule, self.money, population.billing)
        day = open_day(rules, self.truth(crowd), ledger, self.pacer(rules, number), self._by_match)
        self.serve(day, rules, number, recorder)
        return close_day(day, rules)

    def truth(self, crowd: Crowd) -> Truth:
        return Truth(crowd, self.population.volume, self.periods, self.population.click_values)

    @abstractmethod
    def pacer(self, rules: Rules, number: int) -> Pacer: ...

    @abstractmethod
    def serve(self, day: Day, rules: Rules, number: int, recorder: Recorder | None) -> None:
        """Bring all of the day's searches to their pages, and retire the pages."""
