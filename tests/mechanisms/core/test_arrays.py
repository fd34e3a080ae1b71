import numpy as np
import pytest

from slotmarket.mechanisms.core.arrays import distinct, sorted_order


@pytest.mark.parametrize("size", [0, 1, 2, 1024, 5000])
def test_sorted_order_is_a_stable_argsort(size):
    rng = np.random.default_rng(size)
    close = 1 + rng.integers(50, size=size) * np.finfo(float).eps
    edges = rng.choice([0.0, -0.0, 1e-320, 1, np.inf], size)
    for values in (rng.lognormal(0, 9, size), close, edges, rng.integers(9, size=size)):
        assert sorted_order(values).tolist() == np.argsort(values, kind="stable").tolist()


@pytest.mark.parametrize("size", [0, 1, 50])
def test_distinct_is_unique(size):
    values = np.random.default_rng(size).choice([0, 0.1, 2, np.inf], size)
    assert distinct(values).tolist() == np.unique(values).tolist()
