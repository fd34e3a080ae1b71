from itertools import product

import numpy as np

from slotmarket.mechanisms.jit.decorators import kernel
from slotmarket.mechanisms.jit.sorting import falling, merged, ranked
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
