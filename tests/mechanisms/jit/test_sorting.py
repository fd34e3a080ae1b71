from itertools import product

import numpy as np
import pytest

from slotmarket.mechanisms.jit.decorators import kernel
from slotmarket.mechanisms.jit.sorting import best_first, falling, merged, ranked
from slotmarket.mechanisms.jit.vectors import WIDTH, load, store


@kernel
def keep_the_largest(rows):
    for row in rows:
        store(row, 0, falling(merged(ranked(load(row, 0)), ranked(load(row, WIDTH)))))


def test_the_network_sorts_all_zeros_and_ones_and_so_everything():
    rows = np.array(list(product((0, 1), repeat=2 * WIDTH)))
    wanted = -np.sort(-rows)[:, :WIDTH]
    keep_the_largest(rows)
    np.testing.assert_array_equal(rows[:, :WIDTH], wanted)


@pytest.mark.parametrize("longest", [0, 8, 30, 1500])
def test_best_first_is_a_stable_sort_of_each_list(longest):
    rng = np.random.default_rng(longest)
    lengths = np.append(rng.integers(0, min(longest, 30) + 1, 50), longest)
    key = rng.choice([0, 0.5, 1, 1 + 1e-15, np.inf], lengths.sum())
    wanted = np.lexsort((-key, np.repeat(np.arange(len(lengths)), lengths)))
    assert best_first(key, np.append(0, np.cumsum(lengths))).tolist() == wanted.tolist()
