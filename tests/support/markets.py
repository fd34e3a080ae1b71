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
