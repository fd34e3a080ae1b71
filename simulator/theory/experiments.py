"""Tests of a higher reserve, where the one advertiser's budget does or does not bind."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..experiments.experimenting import experiment
from .case import Case
from .markets import one_query, separable

_DESIGNS = ("traffic-split", "budget-split")


def cases() -> Iterator[Case]:
    lifts = "true lift, traffic-split, budget-split"
    yield Case(f"Reserve doubled, budget 100: {lifts}", [0, 1, 0], partial(_lifts, 100))
    yield Case(f"Reserve doubled, no budget: {lifts}", [1, 1, 1], partial(_lifts, np.inf))


def _lifts(budget: float) -> list[float]:
    market = one_query(
        {"kind": "gsp", "reserve": 0.5}, separable(1), 1000, bid=[2], budget=[budget]
    )
    tested = experiment(market, {"mechanism.reserve": 1}, share=0.1, designs=_DESIGNS, seeds=1)
    return tested.summary["lift"][tested.summary["measure"] == "revenue"].tolist()
