"""The Mesa agents, their bidding strategies and their click models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .click_models import Markov, Mixed, Separable
from .landscape import Landscape
from .strategies import STRATEGIES
from .strategies.autobidder import Autobidder, PeriodReport
from .strategies.balanced import Balanced
from .strategies.base import Report, Strategy, TwoBids
from .strategies.best_response import BestResponse
from .strategies.dual_descent import DualDescent
from .strategies.fixed import Fixed
from .strategies.no_regret import NoRegret
from .strategies.outbid import Outbid
from .strategies.paced import Paced
from .strategies.pid import PID
from .strategies.planned import SingleBid, TwoBid
from .strategies.target_cpa import TargetCPA
from .strategies.target_roas import TargetROAS
from .strategies.throttle import Throttle
from .strategies.trial_and_error import TrialAndError
from .strategies.uniform import Uniform

if TYPE_CHECKING:
    from .advertiser import Advertiser
    from .auctioneer import Auctioneer
    from .user import User

__all__ = [
    "PID",
    "STRATEGIES",
    "Advertiser",
    "Auctioneer",
    "Autobidder",
    "Balanced",
    "BestResponse",
    "DualDescent",
    "Fixed",
    "Landscape",
    "Markov",
    "Mixed",
    "NoRegret",
    "Outbid",
    "Paced",
    "PeriodReport",
    "Report",
    "Separable",
    "SingleBid",
    "Strategy",
    "TargetCPA",
    "TargetROAS",
    "Throttle",
    "TrialAndError",
    "TwoBid",
    "TwoBids",
    "Uniform",
    "User",
]


def __getattr__(name: str) -> Any:
    # Importing Mesa takes a second, which checking a scenario should not wait for.
    if name in ("Advertiser", "Auctioneer", "User"):
        return getattr(import_module(f".{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
