"""Bidding strategies, by the names that scenarios use."""

from .balanced import Balanced
from .base import Strategy
from .best_response import BestResponse
from .fixed import Fixed
from .no_regret import NoRegret
from .outbid import Outbid
from .paced import Paced
from .planned import SingleBid, TwoBid
from .target_cpa import TargetCPA
from .target_roas import TargetROAS
from .trial_and_error import TrialAndError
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
        TargetROAS,
        TrialAndError,
        NoRegret,
    )
}
