"""Values that differ by search, and what boosts and reserves do for bidders with a target."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ...mechanisms import Auction, PerQueryMechanism
from ...mechanisms.core.arrays import ratio
from ..experiments.running import run
from .case import Case
from .markets import ONE_DAY, one_query, separable

_SIGMA, _SEARCHES = 0.5, 400_000
_CHANCE = 0.005  # four standard errors of a mean over that many searches
_BUDGET, _TARGET = 0.0911, 1.25


def cases() -> Iterator[Case]:
    for multiplier in (1, 0.5, 1.947):
        name = f"Bidding {multiplier:g} × a lognormal value: wins, value and spend a search"
        yield Case(name, _in_theory(multiplier), partial(_obtained, "fixed", multiplier), _CHANCE)
    unpaced = _in_theory(1)[1] * _BUDGET / _in_theory(1)[2]
    for strategy in ("fixed", "throttle"):
        name = f"With a budget of {_BUDGET} a search, the value that {strategy} bidding gets"
        yield Case(name, unpaced, partial(_value_with_a_budget, strategy), _CHANCE)
    for strategy in ("pid", "dual-descent"):
        name = f"With that budget, {strategy} does as the multiplier 0.5 does"
        steered = partial(_obtained, strategy, days=3, budget=_BUDGET * _SEARCHES)
        yield Case(name, _in_theory(0.5), steered, _CHANCE)
        name = f"With a target of {_TARGET}, {strategy} does as the multiplier 1.947 does"
        steered = partial(_obtained, {"kind": strategy, "target": _TARGET}, days=3)
        yield Case(name, _in_theory(1.947), steered, _CHANCE)
    name = "Return on spend: the share of the best welfare, and the least return,"
    for kind, share in (("gsp", 0.55), ("first-price", 1)):
        obtain = partial(_share_and_return, kind)
        yield Case(f"{name} under {kind}", [share, 1.1 if kind == "gsp" else 1], obtain)
    for way, rule in (("boosts by value", _Boosted), ("reserves at half of value", _Reserved)):
        obtain = partial(_share_and_return, rule)
        yield Case(f"{name} with {way}", [2 / 3, 0.98], obtain, bound="≥")


def _in_theory(multiplier: float) -> list[float]:
    """Against one rival who bids its own value, under second price."""
    edges = np.log(multiplier) + np.array([0, _SIGMA**2, -(_SIGMA**2)])
    return ndtr(edges / (_SIGMA * np.sqrt(2))).round(4).tolist()


def _obtained(strategy: Any, bid: float = 1, days: int = 1, budget: float = np.inf) -> list[float]:
    settings = {"engine": "sampled", "value_noise": _SIGMA, "days": days}
    columns = {"strategy": [strategy, "fixed"], "bid": [bid, 1], "budget": [budget, np.inf]}
    market = one_query("gsp", separable(1), _SEARCHES, settings, value=[1, 1], **columns)
    last = run(market).advertisers.iloc[-2]
    return [last[name] / _SEARCHES for name in ("clicks", "welfare", "spend")]


def _value_with_a_budget(strategy: str) -> float:
    return _obtained(strategy, budget=_BUDGET * _SEARCHES)[1]


class _Boosted(PerQueryMechanism):
    """Second price, with each bidder's value added to its score (Deng, Mao, Mirrokni and Zuo)."""

    def clear(self, auction: Auction) -> tuple[ArrayLike, ArrayLike]:
        score = auction.bid + auction.value
        winner = int(score.argmax())
        to_beat = np.delete(score, winner).max(initial=0)
        return [winner], [np.clip(to_beat - auction.value[winner], 0, auction.bid[winner])]


class _Reserved(PerQueryMechanism):
    """Second price, with a reserve for each at half of its value (Balseiro, Deng and others)."""

    def clear(self, auction: Auction) -> tuple[ArrayLike, ArrayLike]:
        bid = auction.bid * (auction.bid >= auction.value / 2)
        winner = int(bid.argmax())
        price = max(np.delete(bid, winner).max(initial=0), auction.value[winner] / 2)
        return ([winner], [price]) if bid.any() else ([], [])


def _share_and_return(mechanism: Any) -> list[float]:
    """The best welfare is 2, and each advertiser must get back what it spends."""
    market = {
        **ONE_DAY,
        "days": 20,
        "mechanism": mechanism,
        "strategy": {"kind": "dual-descent", "target": 1},
        "max_multiplier": 100,
        "users": separable(1),
        "queries": [{"text": text, "volume": 1} for text in "xy"],
        "advertisers": [
            {"name": "A", "keywords": {"x": 1, "y": 0.1}},
            {"name": "B", "keywords": {"y": 1}},
        ],
    }
    late = run(market).advertisers.query("day > 10").groupby("advertiser")[["welfare", "spend"]]
    welfare, spend = late.mean().to_numpy().T
    return [welfare.sum() / 2, ratio(welfare, spend, np.inf).min()]
