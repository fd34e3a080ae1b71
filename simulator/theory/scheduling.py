"""Offline slot scheduling: greedy first-price and price-setting."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..equilibrium.direct import DEFAULT_EPSILON
from ..experiments.auditing import audit
from ..experiments.running import run
from .case import Case, theorem
from .markets import Data, column, random_query, slot_clicks

_GREEDY, _PRICE_SETTING = "greedy-first-price", "price-setting"


def cases() -> Iterator[Case]:
    two = partial(slot_clicks, _GREEDY, [120], budget=[100, 50])
    yield Case("Greedy, bids 2, 1: clicks", [50, 50], partial(_clicks, two(bid=[2, 1])))
    yield Case(
        "Greedy, bids 1 + ε, 1: clicks", [100, 20], partial(_clicks, two(bid=[1 + 1e-6, 1])), 1e-3
    )

    one_slot = partial(slot_clicks, _PRICE_SETTING, [300], budget=[100, 50, 80])
    four = partial(slot_clicks, clicks=[100, 50, 25], budget=[80, 70, 20, 1])
    budgets_only, bids = four(_PRICE_SETTING, bid=[1e6] * 4), [3, 0.75, 1, 0.5]
    tie = partial(slot_clicks, _PRICE_SETTING, [100], budget=[100, 50])
    examples: dict[str, tuple[Data, list[float], list[float]]] = {
        "One slot": (one_slot(bid=[2, 1, 0.25]), [200, 100, 0], [0.5, 0.5]),
        "Threshold bidder": (one_slot(bid=[2, 0.4, 0.25]), [250, 50, 0], [0.4, 0.4]),
        "Budgets only": (budgets_only, [80, 70, 500 / 21, 25 / 21], [1, 1, 0.84, 0.84]),
        "General": (four(_PRICE_SETTING, bid=bids), [100, 145 / 3, 80 / 3, 0], [0.8, 0.75, 0.75]),
        "Greedy, general": (four(_GREEDY, bid=bids), [80 / 3, 280 / 3, 20, 2], bids),
        "Tied bids": (tie(bid=[1, 1]), [100, 0], [1]),
        "Tie broken by bidding 1.01": (tie(bid=[1, 1.01]), [50, 50], [1, 1]),
    }
    for name, (market, clicks, prices) in examples.items():
        yield Case(f"{name}: clicks", clicks, partial(_clicks, market))
        yield Case(f"{name}: prices", prices, partial(_prices, market))
    yield Case(
        "Budgets only: the top two swap at", 0.6, lambda: run(budgets_only).schedule["end"][0]
    )
    yield Case(
        "Greedy, general: revenue", 171, lambda: run(four(_GREEDY, bid=bids)).days["revenue"][0]
    )

    yield theorem("Lemma: clicks within the prefix bounds can be scheduled", 30, _schedulable)
    kinds: dict[str, Data] = {
        "one slot": {"slots": 1},
        "budgets only": {"value": 1e4},
        "general": {},
    }
    for name, fixed in kinds.items():
        yield theorem(f"Theorem: price-setting is truthful, {name}", 8, partial(_truthful, **fixed))
    yield theorem("Theorem: greedy maximises revenue", 30, _greedy_meets_the_lp)
    for name, slots in {"one slot": 1, "many slots": 3}.items():
        holds = partial(_price_setting_is_a_greedy_equilibrium, slots)
        yield theorem(f"Theorem: price-setting is greedy's ε-Nash, {name}", 10, holds)


def _clicks(scenario: Data) -> Any:
    return run(scenario).advertisers["clicks"]


def _prices(scenario: Data) -> Any:
    table = run(scenario).advertisers
    return (table["spend"] / table["clicks"]).dropna()


def _schedulable(seed: int) -> bool:
    """Any average of rankings meets the bounds; budgets at a bid of 1 ask for exactly that."""
    rng = np.random.default_rng(seed)
    supply = np.sort(rng.uniform(1, 100, 5))[::-1]
    wanted = rng.dirichlet(np.ones(3)) @ [rng.permutation(supply) for _ in range(3)]
    return np.allclose(
        _clicks(slot_clicks(_GREEDY, supply.tolist(), bid=[1] * 5, budget=wanted)), wanted
    )


def _truthful(seed: int, **fixed: Any) -> bool:
    return audit(random_query(seed, _PRICE_SETTING, **fixed)).truthful


def _greedy_meets_the_lp(seed: int) -> bool:
    """The LP bounds every group of bidders. Bounding only prefixes in bid order is too weak."""
    market = random_query(seed, _GREEDY)
    per_look = column(market, "value") * column(market, "ctr")
    groups = np.array(list(product((0, 1), repeat=len(per_look))))
    supply = [100 * sum(market["users"]["visibility"][:size]) for size in groups.sum(axis=1)]
    bounds = [(0, most) for most in column(market, "budget") / per_look]
    best = linprog(-per_look, groups, supply, bounds=bounds).fun
    return best is not None and bool(np.isclose(run(market).days["revenue"][0], -best))


def _price_setting_is_a_greedy_equilibrium(slots: int, seed: int) -> bool:
    greedy = run(
        random_query(seed, _GREEDY, slots), {"opening_bids": "greedy-nash", "regret": "full"}
    )
    gap = greedy.advertisers["clicks"] - _clicks(random_query(seed, _PRICE_SETTING, slots))
    return bool(max(gap.abs().max(), greedy.regret["regret"].max()) <= DEFAULT_EPSILON)
