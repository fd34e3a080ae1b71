"""The Gymnasium environment: one advertiser learns, among rivals who follow their strategies."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from ...scenarios.loading import Source
from ..market.model import MarketModel
from .by_period import episodes_by
from .episodes import Observation


class AdvertiserEnv(gymnasium.Env):
    """A Gymnasium environment in which you bid for one advertiser.

    An action is a bid, held between 0 and `max_bid`, which is by default the advertiser's value.
    Keyword bids cap it, unless `keyword_bids` is "scale". With `step="period"`, a step is one of
    the day's periods, and the action is a multiplier on all of its values.
    The reward is clicks, value or profit. docs/researcher/train-a-bidder.md has examples.
    """

    def __init__(
        self,
        scenario: Source = "starter",
        advertiser: str = "acme",
        overrides: Mapping[str, Any] | None = None,
        *,
        max_bid: float | None = None,
        render_mode: str | None = None,
        step: str = "day",
        keyword_bids: str | None = None,
    ) -> None:
        self._episodes = episodes_by(step)(
            scenario, overrides, [advertiser], max_bid, keyword_bids, render_mode
        )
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
        episodes.step({name: action})
        over = not self.model.running
        return episodes.observation(name), episodes.reward(name), False, over, episodes.report(name)

    def close(self) -> None:
        self._episodes.close()


gymnasium.register("slotmarket/Advertiser-v0", f"{__name__}:{AdvertiserEnv.__name__}")
