"""A landscape at the bids that can be entered: whole numbers of the currency's smallest unit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ....agents.landscape import Landscape, Points
from ....mechanisms.core.arrays import Floats, Integers


@dataclass(frozen=True)
class Curve:
    """The sum over queries, with click rates and rivals' bids multiplied by `ctr` and `prices`."""

    total: Points
    slope: Floats | None  # of cost between points, where a mechanism charges the bid
    ctr: float = 1.0
    prices: float = 1.0

    @classmethod
    def of(cls, landscape: Landscape) -> Self:
        rises = landscape.slope.any()
        slope = replace(landscape, clicks=landscape.slope).total.clicks if rises else None
        return cls(landscape.total, slope)

    def at(self, bids: Floats) -> Floats:
        """Rows of clicks, cost and weighted clicks."""
        point = np.searchsorted(self.total.bid, bids / self.prices, "right") - 1
        least, clicks, cost, weighted = self.total.take(point)
        if self.slope is not None:
            cost = cost + self.slope[point] * (bids / self.prices - least)
        return self.ctr * np.array([clicks, self.prices * cost, weighted])

    def bids(self, decimals: int, most: float) -> Floats:
        """From 0 up. Any other bid that can be entered gets no more than one of these, for more."""
        steps = np.ceil(self.total.bid[-1] * self.prices * 10**decimals) + 2
        if steps < len(self.total.bid):
            bids = np.arange(steps) / 10**decimals
        else:
            bids = np.unique(round_up(self.total.bid * self.prices, decimals))
        return bids[bids <= most]

    def flat_until(self, bid: float, decimals: int) -> float:
        """The highest bid that can be entered, and gets the same clicks at the same cost."""
        edges = round_up(self.total.bid * self.prices, decimals)
        later, here = np.unique(edges[edges > bid]), self.at(np.array([bid]))
        if not np.array_equal(self.at(np.array([bid + 0.5 / 10**decimals])), here):
            return bid
        changes = later[(self.at(later) != here).any(axis=0)]
        return (
            float(round_down(changes[0] - 0.5 / 10**decimals, decimals)) if len(changes) else np.inf
        )


def round_up(bids: Any, decimals: int) -> Floats:
    nearest = np.rint(bids * 10**decimals)
    return (nearest + (nearest / 10**decimals < bids)) / 10**decimals


def round_down(bids: Any, decimals: int) -> Floats:
    return np.floor(np.round(bids * 10**decimals, 6)) / 10**decimals


def at_whole_bids(landscape: Landscape, decimals: int) -> Landscape:
    bid = round_up(landscape.bid, decimals)
    moved = Landscape.from_changes(landscape.queries, landscape.query, bid, *_changes(landscape))
    return replace(moved, weight=landscape.weight)


def merged(landscape: Landscape, group: Integers, names: list[str]) -> Landscape:
    """With the queries of each group as one."""
    return Landscape.from_changes(
        names, group[landscape.query], landscape.bid, *_changes(landscape)
    )


def _changes(landscape: Landscape) -> list[Floats]:
    follows = np.diff(landscape.query, prepend=-1) == 0
    fixed_cost = landscape.cost - landscape.slope * landscape.bid
    columns = landscape.clicks, fixed_cost, landscape.slope
    return [column - follows * np.roll(column, 1) for column in columns]
