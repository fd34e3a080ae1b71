"""Vector instructions, against NumPy."""

from typing import NamedTuple

import numpy as np
import pytest

from slotmarket.mechanisms.jit.decorators import kernel
from slotmarket.mechanisms.jit.vectors import (
    WIDTH,
    aligned_zeros,
    bits,
    converted,
    first_half,
    gather,
    larger,
    load,
    smaller,
    store,
    viewed,
    where,
)


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray


class Nested(NamedTuple):
    pair: Pair
    shift: int
    out: np.ndarray


@kernel
def on_whole_numbers(given):
    left, right, out = load(given.pair.left, 1), load(given.pair.right, 1), given.out
    store(out, 0, (left * right + 3 - left >> given.shift) ^ (left << 2) | right & 5)
    store(out, WIDTH, where(left < right, larger(left, 4), smaller(right, 9)))
    store(out, 2 * WIDTH, gather(given.pair.left, right & 7))
    return bits(left >= right)


@pytest.mark.parametrize("kind", [np.int64, np.uint64, np.int32])
def test_whole_numbers_wrap_shift_and_compare_by_their_type(kind):
    limits, rng = np.iinfo(kind), np.random.default_rng(0)
    pair = Pair(*rng.integers(limits.min, limits.max, (2, WIDTH + 1), kind))
    out, (left, right) = np.zeros((3, WIDTH), kind), (each[1:] for each in pair)
    mask = on_whole_numbers(Nested(pair, 3, out))
    assert out.tolist() == [
        ((left * right + 3 - left >> 3) ^ (left << 2) | right & 5).tolist(),
        np.where(left < right, np.maximum(left, 4), np.minimum(right, 9)).tolist(),
        pair.left[right & 7].tolist(),
    ]
    assert mask == (left >= right) @ (1 << np.arange(WIDTH))


@kernel
def on_floats(pair, out):
    left, right = load(pair.left, 0), load(pair.right, 0)
    store(out, 0, left * right + 1 / right)
    store(out, WIDTH, converted(converted(left * 10, np.int64), np.float64))
    store(out, 2 * WIDTH, viewed(viewed(left, np.int64) + 1, np.float64))


def test_floats_are_rounded_at_every_step():
    (left, right), out = np.random.default_rng(0).normal(size=(2, WIDTH)), np.zeros((3, WIDTH))
    on_floats(Pair(left, right), out)
    wanted = left * right + 1 / right, np.trunc(left * 10), np.nextafter(left, 2 * left)
    np.testing.assert_array_equal(out, wanted)


@kernel
def on_half(pair, out):
    left, right = first_half(load(pair.left, 0)), first_half(load(pair.right, 0))
    store(out, 0, larger(left, right) + 1)
    return bits(left < right)


def test_half_a_vector_touches_half_of_the_places():
    (left, right), out = np.random.default_rng(1).normal(size=(2, WIDTH)), np.zeros(WIDTH)
    mask, inside = on_half(Pair(left, right), out), np.arange(WIDTH) < WIDTH // 2
    assert out.tolist() == np.where(inside, np.maximum(left, right) + 1, 0).tolist()
    assert mask == ((left < right) & inside) @ (1 << np.arange(WIDTH))


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [aligned_zeros((size, 3)) for size in range(1, 20)]
    assert {(each.ctypes.data % 64, each.any()) for each in arrays} == {(0, False)}
