"""The equilibrium gap, and bidders with a target return on spend."""

from collections.abc import Iterator
from functools import partial

from ..experiments.running import run
from .case import Case
from .markets import ONE_DAY, separable, slot_clicks

_LITTLE = 0.1  # what A's second query is worth to it


def cases() -> Iterator[Case]:
    for kind, gap in (("gsp", 392 / 1990), ("vcg", 0), ("first-price", 1)):
        name = f"The gap of honest bids under {kind}, and with 100 times the money"
        yield Case(name, [gap, gap], partial(_gaps, kind))
    name = "Return on spend: A wins both queries; its spend, welfare, and the gap"
    yield Case(name, [1, 1 + _LITTLE, 0], _half_the_welfare)


def _gaps(kind: str) -> list[float | None]:
    markets = (slot_clicks(kind, [200, 199], value=[10 * k, 4 * k, 2 * k]) for k in (1, 100))
    return [run(market, {"regret": "quick"}).equilibrium.gap for market in markets]


def _half_the_welfare() -> list[float | None]:
    """A bids 12 times its values, and B its value. Neither can gain by moving."""
    advertisers = [
        {"name": "A", "keywords": {"x": 1, "y": _LITTLE}, "bid": 1.2 / _LITTLE},
        {"name": "B", "keywords": {"y": 1}},
    ]
    market = {
        **ONE_DAY,
        "regret": "quick",
        "strategy": "target-roas",
        "users": separable(1),
        "queries": [{"text": text, "volume": 1} for text in "xy"],
        "advertisers": advertisers,
    }
    result = run(market)
    return [result.days["revenue"][0], result.days["welfare"][0], result.equilibrium.gap]
