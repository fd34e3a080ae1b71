"""Each slot's visibility: its clicks ÷ those that were predicted for the ads in it."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from ....mechanisms.core.arrays import Floats, ratio
from ....scenarios.keys.schema import Scenario
from ....scenarios.loading import load_scenario
from .tallies import SlotTally

_CHANCE = 0.001  # of taking noise for a real difference


class _Seen(NamedTuple):
    visibility: tuple[float, ...]
    click_scale: float  # above 1 where the top slot gets clearly more clicks than predicted
    follows_prices: bool  # whether its shape is the one that VCG's prices show


def with_visibility(
    settings: Scenario, tally: SlotTally, given: Collection[str]
) -> tuple[Scenario, bool]:
    """Give the users what the log shows, and say whether that is known, and not only assumed."""
    users, in_prices = settings.users, settings.mechanism.assumed_visibility()
    changes: dict[str, Any] = {}
    if users.model != "separable":
        return settings, True
    if stated := getattr(users, "visibility", None):
        agrees = bool(in_prices and np.allclose(np.multiply(in_prices, stated[0]), stated, 1e-6))
    elif tally.clicks.any():
        visibility, scale, agrees = _from_clicks(tally, users.page_size, in_prices)
        changes["users"] = {"model": "separable", "visibility": visibility}
        if "auction_log.click_scale" not in given:
            changes["auction_log.click_scale"] = scale
    elif agrees := bool(in_prices):
        changes["users"] = {"model": "separable", "visibility": in_prices}
    # Without a visibility of its own, the mechanism can be changed for another by its `kind`.
    if agrees and "mechanism.visibility" not in given:
        changes["mechanism.visibility"] = None
    return load_scenario(settings, changes), bool(stated or tally.clicks.any())


def _from_clicks(tally: SlotTally, slots: int, in_prices: tuple[float, ...] | None) -> _Seen:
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
    return _Seen(tuple(float(f"{each:.{digits}g}") for each in seen), scale, follows)


def _could_be_chance(clicks: Floats, expected: Floats, freedom: int) -> bool:
    return bool(
        special.chdtrc(freedom, ratio((clicks - expected) ** 2, expected, 0.0).sum()) > _CHANCE
    )
