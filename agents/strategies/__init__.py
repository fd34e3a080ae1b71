"""Bidding strategies, by the names that scenarios use."""

from .base import Strategy
from .fixed import Fixed
from .uniform import Uniform

STRATEGIES: dict[str, type[Strategy]] = {strategy.kind: strategy for strategy in (Fixed, Uniform)}
