"""Bidding strategies, by the names that scenarios use."""

from .balanced import Balanced
from .base import Strategy
from .best_response import BestResponse
from .fixed import Fixed
from .outbid import Outbid
from .paced import Paced
from .planned import SingleBid, TwoBid
from .target_cpa import TargetCPA
from .uniform import Uniform

STRATEGIES: dict[str, type[Strategy]] = {
    strategy.kind: strategy
    for strategy in (
        Fixed,
        Uniform,
        Paced,
        Balanced,
        SingleBid,
        TwoBid,
        BestResponse,
        Outbid,
        TargetCPA,
    )
}
