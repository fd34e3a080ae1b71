"""Bidding strategies, by the names that scenarios use."""

from .balanced import Balanced
from .base import Strategy
from .best_response import BestResponse
from .dual_descent import DualDescent
from .fixed import Fixed
from .no_regret import NoRegret
from .outbid import Outbid
from .paced import Paced
from .pid import PID
from .planned import SingleBid, TwoBid
from .target_cpa import TargetCPA
from .target_roas import TargetROAS
from .throttle import Throttle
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
        PID,
        DualDescent,
        Throttle,
    )
}
