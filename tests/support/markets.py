"""Small scenarios for tests."""

import os
from pathlib import Path

import numpy as np
import pytest

from slotmarket.simulator.theory.markets import (
    column,
    markov,
    one_query,
    outcome,
    random_market,
    separable,
    table_one,
)

__all__ = ["column", "markov", "one_query", "outcome", "random_market", "separable", "table_one"]

_BESIDE_THE_CHECKOUT = Path(__file__).parents[3] / "shared" / "data"
SHARED = Path(os.environ.get("SLOTMARKET_TEST_DATA") or _BESIDE_THE_CHECKOUT).resolve()
needs_shared_data = pytest.mark.skipif(
    not SHARED.is_dir(), reason="set SLOTMARKET_TEST_DATA: see docs/reference/verification.md"
)


def with_each(scenario, key, values):
    """The scenario with this key set for each advertiser in turn."""
    values = np.broadcast_to(values, len(scenario["advertisers"])).tolist()
    pairs = zip(scenario["advertisers"], values, strict=True)
    return {**scenario, "advertisers": [{**entry, key: value} for entry, value in pairs]}


def scaled(scenario, factor):
    queries = [{**query, "volume": query["volume"] * factor} for query in scenario["queries"]]
    return with_each(scenario, "budget", column(scenario, "budget") * factor) | {"queries": queries}


def _mixed_users(scenario, rng):
    slots = scenario["users"].get("slots") or len(scenario["users"]["visibility"])
    skimmers = markov(slots) | {"share": 0.3, "patience": rng.uniform(0.2, 1, slots).tolist()}
    return scenario | {"users": [scenario["users"] | {"share": 0.7}, skimmers]}


def _ctr_by_query(scenario, rng):
    ads = [
        ad | {"keyword_ctr": {keyword: rng.uniform(0, 1) for keyword in ad["keywords"][:2]}}
        for ad in scenario["advertisers"]
    ]
    return scenario | {"advertisers": ads}


def _ways_to_pay(scenario, rng):
    count = len(scenario["advertisers"])
    scenario = with_each(scenario, "conversion_rate", rng.uniform(0.3, 0.9, count))
    return with_each(scenario, "pay_per", rng.choice(["click", "impression", "conversion"], count))


def _changing_traffic(scenario, rng):
    def hours():
        return (rng.random(24) * (rng.random(24) < 0.8)).tolist()

    traffic = {"hours": hours(), "weekdays": [3, 1, 1, 1, 1, 1, 2], "query_noise": 0.3}
    traffic["profiles"] = [{"queries": "q0", "hours": hours()}]
    return scenario | {"traffic": traffic, "events": [{"day": 1, "surge": 1.5, "queries": "q0"}]}


# Each adds one option to a `random_market`.
FEATURES = {
    "kinds of user": _mixed_users,
    "ctr by query": _ctr_by_query,
    "ways to pay": _ways_to_pay,
    "traffic": _changing_traffic,
}


def with_features(scenario, seed, features=tuple(FEATURES)):
    rng = np.random.default_rng(seed)
    for feature in features:
        scenario = FEATURES[feature](scenario, rng)
    return scenario


plans_on_means = pytest.mark.filterwarnings("ignore:.*plans on each one's mean")
