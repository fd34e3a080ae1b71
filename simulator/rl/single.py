"""The Gymnasium environment: one advertiser learns, among rivals who follow their strategies."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from ...scenarios.loading import Source
from ..market.model import MarketModel
from .episodes import Episodes, Observation


class AdvertiserEnv(gymnasium.Env):
    """A Gymnasium environment in which you bid for one advertiser, a day at a step.

    An action is a bid, held between 0 and `max_bid`, which is by default the advertiser's value.
    The reward is the day's clicks or profit. docs/train-a-bidder.md has an example.
    """

    def __init__(
        self,
        scenario: Source = "starter",
        advertiser: str = "acme",
        overrides: Mapping[str, Any] | None = None,
        *,
        max_bid: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._episodes = Episodes(scenario, overrides, [advertiser], max_bid, render_mode)
        self._name = advertiser
        self.action_space = self._episodes.action_space(advertiser)
        self.observation_space = self._episodes.observation_space()

    @property
    def model(self) -> MarketModel:
        """The present episode's, until the next reset."""
        return self._episodes.model

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._episodes.begin(seed)
        super().reset(seed=None if seed is None else int(seed))
        return self._episodes.observation(self._name), self._episodes.report(self._name)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The episode is truncated after the scenario's last day, and never terminates."""
        episodes, name = self._episodes, self._name
        episodes.run_day({name: action})
        over = not self.model.running
        return episodes.observation(name), episodes.reward(name), False, over, episodes.report(name)

    def close(self) -> None:
        self._episodes.close()


gymnasium.register("slotmarket/Advertiser-v0", f"{__name__}:{AdvertiserEnv.__name__}")
