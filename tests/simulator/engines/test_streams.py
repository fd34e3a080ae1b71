import numpy as np
import pytest

from slotmarket.simulator.engines.streams import Purpose, own_generator


@pytest.mark.parametrize("seed", [0, 1, 2**40, 2**63 - 1])
def test_an_advertisers_dice_are_those_of_numpys_spawn_key(seed):
    for period, when in ((0, (Purpose.STRATEGY, 3)), (7, (Purpose.AUTOBIDDER, 3, 7))):
        sequence = np.random.SeedSequence(seed, spawn_key=(*when, *"café".encode()))
        expected = np.random.default_rng(sequence).random()
        assert own_generator(seed, 3, "café", period).random() == expected
