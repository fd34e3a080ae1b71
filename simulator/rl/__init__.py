"""Reinforcement-learning environments, which need the extra `rl`. A step is a day."""

from ...mechanisms.core.errors import require_extra

require_extra("rl", "Reinforcement learning", "gymnasium", "pettingzoo")

from .episodes import OBSERVATION  # noqa: E402
from .parallel import MarketEnv  # noqa: E402
from .single import AdvertiserEnv  # noqa: E402

__all__ = ["OBSERVATION", "AdvertiserEnv", "MarketEnv"]
