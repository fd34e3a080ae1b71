"""Counter-based random numbers: each is a function of seed, purpose, day and search alone.

Two mechanisms on one seed therefore meet the same searches and the same user dice.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...mechanisms.jit.decorators import inlined, signed

Keys = NDArray[np.uint64]


class Purpose(IntEnum):
    """The numbers are part of what a seed means: add new ones, and never change these."""

    QUERY = 1
    READING = 2
    THROTTLE = 3
    PERTURB = 4
    TURNS = 5
    KIND_OF_USER = 6
    CONVERSION = 7
    LOGGING = 8
    VOLUME = 9
    EXPLORATION = 10
    STRATEGY = 11
    HINDSIGHT = 12
    OWN_VALUE = 13
    COMMON_VALUE = 14
    TIES = 15
    RULE = 16
    AUTOBIDDER = 17
    PORTION = 20
    DEALING = 21
    SWITCHBACK = 22


def stream_keys(seed: int, purpose: Purpose, day: int, count: int = 1) -> Keys:
    """The keys of `count` independent streams. Asking for more leaves the first ones alone."""
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, day))
    return sequence.generate_state(count, np.uint64).astype(np.uint64)


def generator(seed: int, purpose: Purpose, day: int) -> np.random.Generator:
    """Make a generator for what is drawn once a day, in Python."""
    return np.random.default_rng(stream_keys(seed, purpose, day))


def own_generator(seed: int, day: int, name: str, period: int = 0) -> np.random.Generator:
    """Make an advertiser's generator for a night or a period. It goes by name, not by number."""
    when = (Purpose.AUTOBIDDER, day, period) if period else (Purpose.STRATEGY, day)
    # These are the words that SeedSequence makes of a seed and a spawn key, in half of the time.
    words = [seed >> shift & 0xFFFFFFFF for shift in range(0, max(seed.bit_length(), 128), 32)]
    return np.random.Generator(
        np.random.PCG64(np.array([*words, *when, *name.encode()], np.uint32))
    )


@inlined
def random_bits(key: Any, counter: int) -> Any:
    """The 64 bits at this place in the stream: SplitMix64, which can be entered anywhere."""
    bits = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def random_fraction(key: Any, counter: int) -> float:
    """Give the number at this place in the stream, uniform on [0, 1)."""
    return signed(random_bits(key, counter) >> np.uint64(11)) * 2.0**-53
