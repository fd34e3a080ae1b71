"""The PettingZoo environment: several advertisers learn at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...scenarios.loading import Source
from ..market.model import MarketModel
from .by_period import episodes_by
from .episodes import Observation


class MarketEnv(ParallelEnv):
    """The agents are `advertisers`, or all of them. The others follow their own strategies.

    An action is a bid, held between 0 and `max_bid`, which is by default the advertiser's value.
    Keyword bids cap it, unless `keyword_bids` is "scale". With `step="period"`, a step is one of
    the day's periods, and the action is a multiplier on all of its values.
    """

    metadata = {"name": "slotmarket_v0", "render_modes": []}  # noqa: RUF012 (PettingZoo's form)
    render_mode = None

    def __init__(
        self,
        scenario: Source = "starter",
        advertisers: Sequence[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
        *,
        max_bid: float | None = None,
        render_mode: str | None = None,
        step: str = "day",
        keyword_bids: str | None = None,
    ) -> None:
        names = [advertisers] if isinstance(advertisers, str) else advertisers
        self._episodes = episodes = episodes_by(step)(
            scenario, overrides, names, max_bid, keyword_bids, render_mode
        )
        self.possible_agents, self.agents = list(episodes.numbers), list[str]()
        self.action_spaces = {name: episodes.action_space(name) for name in episodes.numbers}
        self.observation_spaces = {name: episodes.observation_space() for name in episodes.numbers}

    @property
    def model(self) -> MarketModel:
        """The present episode's, until the next reset."""
        return self._episodes.model

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        self._episodes.begin(seed)
        self.agents = list(self.possible_agents)
        return self._each(self._episodes.observation), self._each(self._episodes.report)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """The episode is truncated after the scenario's last day, and never terminates."""
        episodes = self._episodes
        episodes.step(actions)
        over = not self.model.running
        answer = (
            self._each(episodes.observation),
            self._each(episodes.reward),
            dict.fromkeys(self.agents, False),
            dict.fromkeys(self.agents, over),
            self._each(episodes.report),
        )
        self.agents = [] if over else self.agents
        return answer

    def render(self) -> None:
        """There is nothing to draw; `model.result()` has the figures."""

    def close(self) -> None:
        self._episodes.close()

    def _each(self, question: Any) -> dict[str, Any]:
        return {name: question(name) for name in self.agents}
