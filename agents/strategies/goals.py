"""What each strategy is after, and so what regret and the gap judge it by; and what it may bid."""

import math
from collections.abc import Callable
from typing import Any

from ..utility import Goal
from .autobidder import Autobidder
from .base import Strategy
from .target_cpa import TargetCPA
from .target_roas import HIGHEST_SHARE_OF_VALUE, TargetROAS


def goal_of(strategy: Strategy, utility: str, value: float, conversion_rate: float) -> Goal:
    """The advertiser's utility, unless its strategy has a target or is an autobidder."""
    if isinstance(strategy, TargetROAS | Autobidder) and strategy.target:
        return Goal(TargetROAS.kind, least_return=strategy.target)
    if isinstance(strategy, TargetCPA):
        most = strategy.target * conversion_rate if strategy.target else strategy.share * value
        return Goal(TargetCPA.kind, most_per_click=most)
    if isinstance(strategy, Autobidder) and strategy.target_cpa:
        return Goal(TargetCPA.kind, most_per_click=strategy.target_cpa * conversion_rate)
    return Goal("value" if isinstance(strategy, Autobidder) and utility == "clicks" else utility)


def highest_share(strategy: Strategy) -> float:
    """The most that a strategy which adjusts may bid, as a multiple of value."""
    if isinstance(strategy, Autobidder):
        return math.inf  # the scenario's limit is applied in each period
    return HIGHEST_SHARE_OF_VALUE if isinstance(strategy, TargetROAS) else 1.0


def scales_keywords(strategy: Strategy) -> bool:
    """Whether keyword bids are multiplied by bid ÷ value, where otherwise they cap the bid."""
    return strategy.keyword_bids == "scale" if strategy.keyword_bids else strategy.scales_keywords


def is_built_in(method: Callable[..., Any]) -> bool:
    """The built-in strategies count on being held to their limits, and need no warning of it."""
    return getattr(method, "__module__", "").startswith(f"{__package__}.")
