"""What the model asks of an engine."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ...agents.click_models import Habits
from ...mechanisms.base import Rules
from ...scenarios.population import Population
from ...scenarios.schema import Scenario
from .ledger import Money, open_ledger
from .outcome import Outcome, close_day
from .pacing import Pacer
from .pages import Day, open_day


class Engine(ABC):
    money: ClassVar[Money]

    def __init__(self, scenario: Scenario, population: Population) -> None:
        self._budget_rule = scenario.budget_rule
        self._click_value = population.click_values

    def run_day(self, rules: Rules, habits: Habits, number: int) -> Outcome:
        """Users search, read and click; advertisers are charged, and stopped when they run out."""
        ledger = open_ledger(rules.market, self._budget_rule, self.money)
        day = open_day(rules, habits, self._click_value, ledger, self.pacer(rules, number))
        self.serve(day, rules.auction, number)
        return close_day(day, rules)

    @abstractmethod
    def pacer(self, rules: Rules, number: int) -> Pacer: ...

    @abstractmethod
    def serve(self, day: Day, auction: Any, number: int) -> None:
        """Bring all of the day's searches to their pages, and retire the pages."""
