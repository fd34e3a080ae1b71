"""Pacing equilibria and liquid welfare, on the examples of Conitzer, Kroer and others."""

from collections.abc import Iterator
from functools import partial

from ..equilibrium.direct import equilibrium_bids
from ..equilibrium.optimum import best_liquid_welfare
from ..experiments.running import run
from .case import Case
from .markets import goods

_SOLVED = 1e-6
_THREE = goods([[10, 5, 2], [4, 8, 6], [3, 3, 5]], [4, 6, 100])
_TWO = goods([[10], [4]], [2, 100])
_FAR_APART = goods([[100, 1, 99, 100], [1, 100, 99, 0], [0, 0, 0, 100]], [1, 1, 100])


def cases() -> Iterator[Case]:
    for kind, market, which, expected in (
        ("first-price", _THREE, "three goods", [0.4, 0.75, 1, 15]),
        ("highest-second-price", _TWO, "one good", [0.4, 1, 4]),
        ("lowest-second-price", _TWO, "one good", [0.4, 1, 4]),
        ("highest-second-price", _FAR_APART, "four goods", [1, 0.01, 1, 102]),
        ("lowest-second-price", _FAR_APART, "four goods", [0.01, 1, 1, 3]),
    ):
        name = f"The {kind} pacing equilibrium of {which}: multipliers, then revenue"
        yield Case(name, expected, partial(_solved, market, f"{kind}-pacing"), _SOLVED)
    name = "Under first price, dual-descent bidders find those multipliers, as shares of them"
    yield Case(name, [1, 1, 1], _found_by_steering, 0.02)
    yield Case("The best liquid welfare of one good", 5.2, partial(best_liquid_welfare, _TWO))


def _solved(market: dict[str, object], kind: str) -> list[float]:
    table = equilibrium_bids(market, kind)
    return [*table["multiplier"], table["spend"].sum()]


def _found_by_steering() -> list[float]:
    steering = {"strategy": "dual-descent", "max_multiplier": 1, "days": 20}
    late = run(_THREE, {"mechanism": "first-price", **steering}).periods.query("day > 10")
    return (late.groupby("advertiser")["multiplier"].mean() / [0.4, 0.75, 1]).tolist()
