"""Each slot's visibility: its clicks ÷ those that were predicted for the ads in it."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ....mechanisms.core.arrays import Floats, ratio
from .tallies import SlotTally

_CHANCE = 0.001  # of taking noise for a real difference


class Seen(NamedTuple):
    visibility: tuple[float, ...]
    click_scale: float  # above 1 where the top slot gets clearly more clicks than predicted
    follows_prices: bool  # whether its shape is the one that VCG's prices show


def visibility_from(tally: SlotTally, slots: int, in_prices: tuple[float, ...] | None) -> Seen:
    """It cannot rise down the page. VCG's prices give its shape exactly, if clicks agree."""
    clicks, predicted = tally.clicks[:slots], tally.predicted[:slots]
    rate = ratio(clicks, predicted, 0.0)
    seen = optimize.isotonic_regression(rate, weights=predicted + 1e-12, increasing=False).x
    follows = False
    if in_prices and (expected := predicted @ in_prices) > 0:
        shaped = np.array(in_prices) * clicks.sum() / expected
        if follows := _could_be_chance(clicks, shaped * predicted, slots - 1):
            seen = shaped
    is_above = seen[0] > 1 and not _could_be_chance(clicks[:1], predicted[:1], 1)
    scale = float(f"{seen[0]:.4g}") if is_above else 1.0
    seen = seen / max(seen[0], 1.0) if is_above or follows else np.minimum(seen, 1.0)
    digits = 9 if follows else 4
    return Seen(tuple(float(f"{each:.{digits}g}") for each in seen), scale, follows)


def _could_be_chance(clicks: Floats, expected: Floats, freedom: int) -> bool:
    return bool(
        special.chdtrc(freedom, ratio((clicks - expected) ** 2, expected, 0.0).sum()) > _CHANCE
    )
