"""What both environments share: a market in which some advertisers' bids come from outside."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ...agents.strategies import Fixed, Strategy
from ...agents.utility import worth
from ...mechanisms.core.errors import InputError, require_number, warn_once
from ...mechanisms.core.options import MAX_AMOUNT
from ...mechanisms.market import LEAST_BID
from ...scenarios.building.entries import Entry, unknown_advertiser
from ...scenarios.building.populating import populate
from ...scenarios.keys.limits import check_history
from ...scenarios.keys.problems import given_already
from ...scenarios.loading import Source, load_scenario
from ..market.model import MarketModel, backstage

Observation = NDArray[np.float32]

_COUNTS = ("impressions", "clicks", "conversions", "spend", "demand")
# The days run; the coming day's value and budget; then the last day's own report.
OBSERVATION = ("day", "value", "budget", "bid", *_COUNTS, "mean_position", "ran_out_at")

_LARGEST = 1e30
_FLOAT32_ROUNDING = 1 + 1e-6


class Episodes:
    """The market is built once, so that a seed changes only its searches and dice."""

    observed: ClassVar[tuple[str, ...]] = OBSERVATION
    limited_by: ClassVar[str] = "max_bid"

    def __init__(
        self,
        scenario: Source,
        overrides: Mapping[str, Any] | None,
        names: Sequence[str] | None,
        max_bid: float | None,
        keyword_bids: str | None,
        render_mode: str | None,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                f"render_mode must be None, not {render_mode!r}: there is nothing to draw. "
                "`model.result()` has the figures."
            )
        require_number("max_bid", max_bid, LEAST_BID, MAX_AMOUNT)
        if keyword_bids not in (None, "cap", "scale"):
            raise InputError(f'keyword_bids must be "cap" or "scale", not {keyword_bids!r}.')
        self._settings = settings = load_scenario(scenario, overrides)
        population = populate(settings)
        check_history(settings, len(population.advertisers))
        known = {name: number for number, name in enumerate(population.names)}
        entries, self.numbers = list(population.advertisers), dict[str, int]()
        for name in known if names is None else names:
            if name not in known:
                raise unknown_advertiser(settings.name, name, population.names)
            self.numbers[name] = number = known[name]
            strategy = self._strategy_for(entries[number], keyword_bids)
            entries[number] = entries[number]._replace(strategy=strategy)
        if not self.numbers:
            raise InputError("There is nobody to learn. Name at least one advertiser.")
        self._population = replace(population, advertisers=entries)
        self._highest = {
            name: self._highest_action(entries[number], max_bid)
            for name, number in self.numbers.items()
        }
        self.model = MarketModel(settings, _population=self._population)
        self._seeds: np.random.Generator | None = None
        self._begun = False

    def action_space(self, name: str) -> Box:
        return Box(0.0, float(np.float32(self._highest[name])), (1,), np.float32)

    def observation_space(self) -> Box:
        return Box(0.0, _LARGEST, (len(self.observed),), np.float32)

    def begin(self, seed: int | None) -> None:
        """Without a seed, it follows from the last one given, or is left to chance."""
        require_number("seed", seed, 0, 2**63 - 1, whole=True)
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
        else:  # chance is asked only now, so that copies of one environment differ too
            seed = int((self._seeds or np.random.default_rng()).integers(2**63))
        self.close()
        with given_already():
            settings = self._settings.model_copy(update={"seed": int(seed)})
            self.model, self._begun = MarketModel(settings, _population=self._population), True

    def step(self, actions: Mapping[str, Any]) -> None:
        """One that gives no action keeps its last one."""
        if not (self._begun and self.model.running):
            raise InputError("No episode is under way. Call reset() first.")
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions must be a dict from names to numbers, not {actions!r:.60}.")
        self._act({name: self._as_number(name, action) for name, action in actions.items()})

    def close(self) -> None:
        self.model.release()
        self._begun = False

    def report(self, name: str) -> dict[str, float]:
        """The observation by name. No budget is 0, and so is the position of an ad not shown."""
        advertiser = self.model.advertisers[self.numbers[name]]
        seen = dict.fromkeys(OBSERVATION, 0.0) | {"bid": advertiser.bid, "ran_out_at": 1.0}
        seen |= {"day": self.model.day, "value": advertiser.value}
        seen["budget"] = advertiser.budget if advertiser.budget < np.inf else 0.0
        if self.model.day:
            report = backstage(self.model).observer.last_day.reports[self.numbers[name]]
            last = {key: getattr(report, key) for key in OBSERVATION[3:]}
            seen |= {key: number for key, number in last.items() if not np.isnan(number)}
        return seen

    def observation(self, name: str) -> Observation:
        return np.clip(list(self.report(name).values()), 0, _LARGEST).astype(np.float32)

    def reward(self, name: str) -> float:
        day, number = backstage(self.model).observer.last_day, self.numbers[name]
        report = day.reports[number]
        return float(
            worth(
                report.utility,
                report.clicks,
                report.spend,
                day.outcome.welfare[number],
                report.budget,
            )
        )

    def _strategy_for(self, entry: Entry, keyword_bids: str | None) -> Strategy:
        return Fixed.model_validate({"keyword_bids": keyword_bids})

    def _highest_action(self, entry: Entry, max_bid: float | None) -> float:
        return max_bid or max(entry.value, LEAST_BID)

    def _act(self, actions: Mapping[str, float]) -> None:
        for name, bid in actions.items():
            self.model.advertisers[self.numbers[name]].bid = bid
        self.model.step()

    def _as_number(self, name: str, action: Any) -> float:
        if name not in self.numbers:
            raise unknown_advertiser("The learners", name, list(self.numbers))
        try:
            bid = float(np.asarray(action, float).item())
        except (TypeError, ValueError):
            bid = np.nan
        if np.isnan(bid):
            raise InputError(f"The action of {name!r} must be one number, not {action!r:.60}.")
        if bid > self._highest[name] * _FLOAT32_ROUNDING:
            warn_once(
                self,
                "An action was above the top of the action space, and was held to that. To allow "
                f"more, raise {self.limited_by}.",
            )
        return min(max(bid, 0.0), self._highest[name])
