"""Reinforcement-learning environments, which need the extra `rl`."""

from ...mechanisms.core.errors import require_extra

require_extra("rl", "Reinforcement learning", "gymnasium", "pettingzoo")

from .by_period import PERIOD_OBSERVATION  # noqa: E402
from .episodes import OBSERVATION  # noqa: E402
from .parallel import MarketEnv  # noqa: E402
from .single import AdvertiserEnv  # noqa: E402

__all__ = ["OBSERVATION", "PERIOD_OBSERVATION", "AdvertiserEnv", "MarketEnv"]
