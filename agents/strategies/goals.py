"""What each strategy is after, and so what regret and the gap judge it by."""

from ..utility import Goal
from .base import Strategy
from .target_cpa import TargetCPA
from .target_roas import HIGHEST_SHARE_OF_VALUE, TargetROAS


def goal_of(strategy: Strategy, utility: str, value: float, conversion_rate: float) -> Goal:
    """The advertiser's utility, unless its strategy has a target."""
    if isinstance(strategy, TargetROAS):
        return Goal(TargetROAS.kind, least_return=strategy.target)
    if isinstance(strategy, TargetCPA):
        most = strategy.target * conversion_rate if strategy.target else strategy.share * value
        return Goal(TargetCPA.kind, most_per_click=most)
    return Goal(utility)


def highest_share(strategy: Strategy) -> float:
    """The most that a strategy which adjusts may bid, as a multiple of value."""
    return HIGHEST_SHARE_OF_VALUE if isinstance(strategy, TargetROAS) else 1.0
