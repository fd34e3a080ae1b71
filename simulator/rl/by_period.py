"""Episodes in which a step is a period, and the action is an autobidder's multiplier."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...agents.strategies.autobidder import Autobidder, PeriodReport, Totals
from ...agents.strategies.base import Memory, Strategy
from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.errors import InputError
from ...scenarios.building.entries import Entry
from ..market.model import backstage
from .episodes import Episodes

_OF_ALL = ("day", "period", "time")
_OF_EACH = ("traffic_left", "traffic_next", "budget", "remaining", "target", "multiplier")
# How it stands before the coming period; its totals so far today; and those of the last period.
PERIOD_OBSERVATION = (
    *_OF_ALL,
    *_OF_EACH,
    *Totals._fields[1:],
    *(f"last_{name}" for name in Totals._fields),
)


class Learner(Autobidder):
    """Keeps its multiplier, unless an action replaces it."""

    kind = "learner"

    def multipliers(self, report: PeriodReport, memory: Memory) -> Floats:
        return report.multiplier


class PeriodEpisodes(Episodes):
    observed: ClassVar[tuple[str, ...]] = PERIOD_OBSERVATION
    limited_by = "the scenario's max_multiplier"

    def begin(self, seed: int | None) -> None:
        super().begin(seed)
        self._today = backstage(self.model).trading.open_day()

    def report(self, name: str) -> dict[str, float]:
        """The observation by name. With no budget, `budget` and `remaining` are 0."""
        report, place = self._today.report(), self._place(name)
        columns = *(getattr(report, key) for key in _OF_EACH), *report.today[1:], *report.last
        numbers = *(getattr(report, key) for key in _OF_ALL), *(each[place] for each in columns)
        seen = np.nan_to_num(numbers, posinf=0.0).tolist()
        return dict(zip(PERIOD_OBSERVATION, seen, strict=True))

    def reward(self, name: str) -> float:
        report, place = self._today.report(), self._place(name)
        cost = report.last.spend[place] if report.seeks_profit[place] else 0.0
        return float(report.last.value[place] - cost)

    def _strategy_for(self, entry: Entry, keyword_bids: str | None) -> Strategy:
        """It keeps the target of its own strategy, to observe and to be judged by."""
        if keyword_bids == "cap":
            raise InputError("A multiplier scales every keyword's value. Remove keyword_bids.")
        goal = entry.goal
        options = {"keyword_bids": keyword_bids, "target": goal.least_return}
        if goal.most_per_click and entry.conversion_rate > 0 and not entry.values_by_keyword:
            options["target_cpa"] = goal.most_per_click / entry.conversion_rate
        return Learner.model_validate(options)

    def _highest_action(self, entry: Entry, max_bid: float | None) -> float:
        if max_bid is not None:
            raise InputError(
                "max_bid is for steps of a day. Set the scenario's max_multiplier instead."
            )
        return entry.max_multiplier

    def _act(self, actions: Mapping[str, float]) -> None:
        trading = backstage(self.model).trading
        self._today = trading.open_day()
        self._today.serve_period({self._place(name): each for name, each in actions.items()})
        if self._today.is_served:
            self.model.step()
            if self.model.running:
                self._today = trading.open_day()

    def _place(self, name: str) -> int:
        return int(np.searchsorted(self._population.autobidders, self.numbers[name]))


def episodes_by(step: str) -> type[Episodes]:
    if step not in ("day", "period"):
        raise InputError(f'step must be "day" or "period", not {step!r}.')
    return PeriodEpisodes if step == "period" else Episodes
