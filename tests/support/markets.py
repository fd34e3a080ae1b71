"""Small scenarios for tests."""

from pathlib import Path

import numpy as np
import pytest

from slotmarket.simulator.theory.markets import (
    ONE_DAY,
    column,
    markov,
    one_query,
    outcome,
    separable,
    table_one,
)

__all__ = ["column", "markov", "one_query", "outcome", "separable", "table_one"]

SHARED = Path(__file__).parents[3] / "shared" / "data"
needs_shared_data = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public data sets are not beside this checkout"
)


def random_market(seed, mechanism, model, most_queries=3, most_advertisers=6, ties=True):
    """Half of the seeds draw from a few round values, which gives ties and degenerate cases."""
    rng = np.random.default_rng(seed)
    coarse = ties and seed % 2 == 0

    def draw(round_values, low, high):
        return float(rng.choice(round_values) if coarse else rng.uniform(low, high))

    slots, queries = int(rng.integers(1, 6)), int(rng.integers(1, most_queries + 1))
    visibility = sorted((draw([1, 1, 0.5, 0.25, 0], 0.05, 1) for _ in range(slots)), reverse=True)
    advertisers = [
        {
            "name": f"a{number}",
            "bid": draw([0, 0.5, 1, 1, 2, 3], 0.1, 3),
            "budget": np.inf if rng.random() < 0.25 else draw([0, 10, 10, 25, 100], 1, 60),
            "ctr": draw([0, 0.25, 0.5, 0.5, 1, 1], 0.1, 1),
            "continuation": draw([0, 0.5, 0.75, 1], 0, 1),
            "keywords": [f"q{q}" for q in rng.permutation(queries)[: rng.integers(1, queries + 1)]],
        }
        for number in range(rng.integers(1, most_advertisers + 1))
    ]
    return {
        **ONE_DAY,
        "mechanism": {"kind": mechanism, "reserve": float(rng.choice([0, 0, 0.5, 1]))},
        "users": separable(*visibility)
        if model == "separable"
        else {"model": model, "slots": slots},
        "queries": [
            {"text": f"q{q}", "volume": int(rng.choice([40, 100]))} for q in range(queries)
        ],
        "advertisers": advertisers,
    }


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
