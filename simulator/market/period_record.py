"""The latest days' periods, up to a limit on the rows of their table."""

import pandas as pd

from ...mechanisms.core.arrays import Floats
from ...scenarios.building.population import Population
from ...scenarios.keys.scenario_keys import USUAL_PERIOD_ROWS
from ...scenarios.keys.schema import Scenario
from ..results.periods import periods_table


class PeriodRecord:
    """It keeps whole days. If even one is too many rows, it keeps the first autobidders' part."""

    def __init__(self, settings: Scenario, population: Population) -> None:
        rows = USUAL_PERIOD_ROWS if settings.period_rows is None else settings.period_rows
        kept = population.autobidders[: rows // population.periods_a_day]
        self._names = [population.advertisers[number].name for number in kept]
        self._most_days = rows // (population.periods_a_day * len(kept)) if len(kept) else 0
        self.first_in_the_end = (
            settings.days + 1 - self._most_days
        )  # the first day of the last table
        self.days: dict[int, Floats] = {}

    def add(self, day: int, periods: Floats) -> None:
        self.days[day] = periods[..., : len(self._names)].copy()
        self.days.pop(day - self._most_days, None)

    def table(self) -> pd.DataFrame:
        return periods_table(self.days, self._names)
