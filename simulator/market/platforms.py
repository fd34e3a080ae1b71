"""The Mesa model of rival platforms."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mesa

from ...mechanisms.core.errors import InputError
from ...scenarios.building.joining import absent_from_platforms
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population, objection
from ...scenarios.keys.platform_keys import traffic_shares
from ...scenarios.keys.problems import some_of, warn
from ...scenarios.loading import Source, load_scenario
from ...scenarios.reading.inputs import inputs_of, with_inputs
from ..results.platforms import PlatformsResult
from .all_platforms import add_up
from .divided import DividedMarket, Part, by_traffic
from .model import backstage
from .moving_budgets import USUAL_STEP, BudgetMover


class PlatformsModel(mesa.Model):
    """A scenario with `platforms`. Call `step()` for each day, and `result()` at any point.

    `platforms` maps each name to that platform's own `MarketModel`, where an advertiser has its
    bid there. Its `budget` there is set again each morning.
    """

    running: bool

    def __init__(
        self,
        scenario: Source,
        overrides: Mapping[str, Any] | None = None,
        *,
        _population: Population | None = None,
    ) -> None:
        self.settings = settings = load_scenario(scenario, overrides)
        if not settings.platforms:
            raise InputError(f"{settings.name}: has no platforms. Add some, or use MarketModel.")
        super().__init__(rng=int(settings.seed))
        self._whole = whole = _population or populate(settings)
        if reason := objection(settings, whole):
            raise InputError(f"{settings.name}: {reason}")
        absent, markets = absent_from_platforms(settings, whole.names), settings.by_platform()
        if nowhere := sorted(frozenset.intersection(*absent)):
            names = whole.names
            warn(f"{some_of([names[number] for number in nowhere])} joined no platform.")
        described = zip(markets.values(), traffic_shares(settings.platforms), absent, strict=True)
        parts = [Part(each, whole, share, away) for each, share, away in described]
        self._by_traffic = by_traffic(parts)
        self._divided = DividedMarket(parts, self._by_traffic)
        step = USUAL_STEP if settings.budget_step is None else settings.budget_step
        self._mover = BudgetMover(self._by_traffic, step)
        self.platforms = dict(zip(markets, self._divided.markets, strict=True))

    @property
    def day(self) -> int:
        return self._divided.markets[0].day

    def step(self) -> None:
        """Run one day on every platform, and then move the budgets."""
        days = self._divided.run_day(self._mover.placed)
        self._mover.move(days, self.day)
        self.running = self.day < self.settings.days

    def result(self) -> PlatformsResult:
        """The days so far, in all and by platform."""
        return with_inputs(self._result(None), inputs_of(self.settings))

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        if divided := getattr(self, "_divided", None):
            divided.release()
        self.__dict__.clear()

    def _result(self, folder: Path | None) -> PlatformsResult:
        observers = {name: backstage(market).observer for name, market in self.platforms.items()}
        return add_up(self.settings, self._whole, observers, self._by_traffic, folder)


class PlatformsBackstage(NamedTuple):
    """The parts that the rest of slotmarket may use, and that are not promised."""

    mover: BudgetMover
    result_in: Callable[[Path], PlatformsResult]  # with the advertisers' tables in files there


def platforms_backstage(model: PlatformsModel) -> PlatformsBackstage:
    return PlatformsBackstage(model._mover, model._result)  # noqa: SLF001 (the one way in)
