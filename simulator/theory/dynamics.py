"""Bids that change from day to day, and budgets spent online."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..experiments.running import run
from ..results.result import Result
from .case import Case
from .markets import Data, one_query, separable, slot_clicks, table_one

_BALANCED_END = [451 / 3, 419 / 3, 259 / 2, 100]
_BALANCED_CYCLE = [130.5, 130, 129.5, 100, 145.5, 145.25, 144.75, 100]
_SEARCHES_A_ROUND = 2520  # divisible by every number up to 10


def cases() -> Iterator[Case]:
    # Over 200 days, one day more or less above the jump moves spend by 0.002.
    yield Case(
        "Uniform, soft budget: spend, clicks", [1, 0.4625], partial(_adjuster, "soft"), 0.002
    )
    yield Case("Uniform, hard budget: clicks", 0.434, lambda: _adjuster("hard")[1], bound="≥")

    yield Case(
        "Balanced, all at once: verdict",
        "cycling with period 2",
        lambda: str(replace(_balanced("together").equilibrium, gap=None)),
    )
    yield Case(
        "Balanced, all at once: bids",
        _BALANCED_CYCLE,
        lambda: _balanced("together").advertisers["bid"][-12:-4],
    )
    for name, how in {
        "random order": ("random-order", False),
        "restricted": ("together", True),
    }.items():
        yield Case(
            f"Balanced, {name}: bids, revenue", [*_BALANCED_END, 778 / 3], partial(_end, *how), 1e-6
        )
        yield Case(f"Balanced, {name}: verdict", "converged, regret 0", partial(_verdict, *how))

    yield Case("Sawtooth: verdict", "cycling", lambda: _sawtooth().equilibrium.verdict)
    yield Case("Sawtooth: mean top bid", 0.33, _mean_top_bid, 0.01)
    yield Case("First-price adjusters stall under 0.50: price", 0.49, _stalled_price, bound="≤")
    yield Case("Perturbed bids: multipliers", [0.4, 0.75, 1], lambda: _perturbed()[0], 0.01)
    yield Case("Perturbed bids: prices", [4, 6, 5], lambda: _perturbed()[1], 0.06)
    ratios = [3 / 4, 13 / 18, 0.6618]
    yield Case("Online allocation to 2, 3, 10: share of the optimum", ratios, _online, 5e-4)


def _adjuster(budget_rule: str) -> Any:
    table = run(table_one(budget_rule, "uniform", 400)).advertisers
    return (
        table[(table["advertiser"] == "me") & (table["day"] > 200)][["spend", "clicks"]]
        .mean()
        .tolist()
    )


@cache
def _balanced(updates: str, restricted: bool = False) -> Result:
    strategy = {"kind": "balanced", "restricted": restricted}
    settings = {"days": 300, "updates": updates, "strategy": strategy, "regret": "full"}
    return run(slot_clicks("gsp", [1, 2 / 3, 1 / 3], settings=settings, value=[161, 160, 159, 100]))


def _end(updates: str, restricted: bool) -> list[float]:
    result = _balanced(updates, restricted)
    return [*result.advertisers["bid"][-4:], result.days["revenue"].iloc[-1]]


def _verdict(updates: str, restricted: bool) -> str:
    equilibrium = _balanced(updates, restricted).equilibrium
    return f"{equilibrium.verdict}, regret {equilibrium.epsilon:g}"


@cache
def _sawtooth() -> Result:
    mechanism = {"kind": "first-price", "reserve": 0.05}
    settings = {"days": 600, "strategy": "outbid", "updates": "in-turn"}
    return run(
        one_query(mechanism, separable(1, 0.5), 1, settings, value=[0.6, 0.8], bid=[0.05] * 2)
    )


def _mean_top_bid() -> float:
    return float(_sawtooth().advertisers.groupby("day")["bid"].max().mean())


def _stalled_price() -> float:
    """Price-setting charges 0.50 in this market; near-equal adjusters leapfrog under that."""
    ads: Data = {"value": [2, 1, 0.25], "budget": [100, 50, 80]}
    strategy = {"kind": "uniform", "wait": False}
    result = run(
        slot_clicks("first-price", [300], settings={"days": 400, "strategy": strategy}, **ads)
    )
    return result.days["price_per_click"][200:].mean()


@cache
def _perturbed() -> tuple[Any, Any]:
    values = np.array([[10, 5, 2], [4, 8, 6], [3, 3, 5]])
    texts, step = ["a", "b", "c"], 0.0005
    strategy = {"kind": "paced", "signal": "ran-out", "step": step, "decay": 0, "wait": False}
    keywords = [dict(zip(texts, row.tolist(), strict=True)) for row in values]
    settings = {
        "days": 4000,
        "strategy": strategy,
        "queries": [{"text": text, "volume": 1} for text in texts],
    }
    mechanism = {"kind": "first-price", "perturb": 0.01}
    result = run(
        one_query(mechanism, separable(1), 1, settings, keywords=keywords, budget=[4, 6, 100])
    )
    multiplier = result.advertisers["bid"].to_numpy()[-3:] / values.max(axis=1)
    last = result.advertisers[-3:]  # in equilibrium each wins one query
    return multiplier, last["spend"] / last["clicks"]


def _online() -> list[float]:
    """Round i is wanted by bidders i to N, and is worth one budget."""
    shares = []
    for bidders in (2, 3, 10):
        rounds = [f"round{number}" for number in range(bidders)]
        wanted = [rounds[: number + 1] for number in range(bidders)]
        ads: Data = {
            "bid": [1] * bidders,
            "budget": [_SEARCHES_A_ROUND] * bidders,
            "keywords": wanted,
        }
        market = one_query({"kind": "first-price", "pacing": "msvv"}, separable(1), **ads)
        with TemporaryDirectory() as folder:
            log = Path(folder, "searches.txt")
            log.write_text("".join(f"{text}\n" * _SEARCHES_A_ROUND for text in rounds))
            result = run(market | {"engine": "sampled", "queries": [], "query_log": log})
        shares.append(result.days["revenue"][0] / (bidders * _SEARCHES_A_ROUND))
    return shares
