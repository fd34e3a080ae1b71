"""The most clicks that a budget buys on a landscape, in O(N log N).

Bidding by query is a fractional knapsack over the pieces of each query's hull, and bounds what any
bids by keyword can get. One bid for part of the day gets at least half of that bound, and a mix of
two bids 1 − 1/e of it, as long as clicks count alike and no price is above its bid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..mechanisms.core.arrays import Floats, Integers, ratio, sorted_order
from ..mechanisms.jit.decorators import kernel
from ..mechanisms.market import TIE
from .landscape import Landscape, Points, by_cost, hull

_ROUNDING = 1e-11  # of sums of costs, which must not put a point out of a budget that just meets it


@dataclass(frozen=True)
class BidPlan:
    """What a way of bidding gets, and its bids with the share of the day for each."""

    clicks: float
    spend: float
    weighted_clicks: float
    bids: tuple[Any, ...] = ()
    shares: tuple[float, ...] = ()


def mix(points: Points, shares: Any, bids: Any = None) -> BidPlan:
    """The plan that makes each point's bid, or the given one, for its share of the day."""
    shares = np.asarray(shares, float)
    used = np.flatnonzero(shares > 0)
    bids = points.bid.tolist() if bids is None else bids
    return BidPlan(
        float(shares @ points.clicks),
        float(shares @ points.cost),
        float(shares @ points.weighted),
        tuple(bids[i] for i in used),
        tuple(shares[used].tolist()),
    )


class Optimizer:
    """The best plan of each kind, for any budget."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._total = landscape.total

    def deterministic(self, budget: float) -> BidPlan:
        """One bid all day."""
        return mix(self._total.take(self._best_bids(np.array([budget]))[0]), [1])

    def single_bid(self, budget: float) -> BidPlan:
        """One bid, until the budget is gone."""
        points = self._total.take([self._best_bids(np.array([budget]))[1][0], 0])
        share = float(_share_of_day(points.cost[0], budget))
        return mix(points, [share, 1 - share])

    def two_bid(self, budget: float) -> BidPlan:
        """The two neighbours on the hull whose mix spends the budget."""
        corners = self._corners
        low = int(np.searchsorted(corners.cost, budget * (1 + _ROUNDING), "right")) - 1
        if low + 1 == len(corners.cost) or corners.cost[low] >= budget * (1 - _ROUNDING):
            return mix(corners.take([low]), [1])
        high = (budget - corners.cost[low]) / (corners.cost[low + 1] - corners.cost[low])
        return mix(corners.take([low + 1, low]), [high, 1 - high])

    def query_bound(self, budget: float) -> BidPlan:
        """What a separate bid on every query could get."""
        all_clicks, cost, all_weighted = self._pieces
        spend = min(budget, cost[-1])
        last = int(np.searchsorted(cost, spend, "right")) - 1
        piece = slice(last, last + 2)
        clicks, weighted = (
            float(np.interp(spend, cost[piece], column[piece]))
            for column in (all_clicks, all_weighted)
        )
        return BidPlan(clicks, float(spend), weighted)

    def curves(self, budgets: Floats) -> dict[str, Floats]:
        """Each kind of plan's weighted clicks at many budgets."""
        all_day, part = map(self._total.take, self._best_bids(budgets))
        return {
            "deterministic": all_day.weighted,
            "single_bid": part.weighted * _share_of_day(part.cost, budgets),
            "two_bid": np.array([self.two_bid(budget).weighted_clicks for budget in budgets]),
            "query_bound": np.array(
                [self.query_bound(budget).weighted_clicks for budget in budgets]
            ),
        }

    @property
    def saturation(self) -> float:
        """The budget beyond which two bids get no more."""
        return float(self._corners.cost[-1])

    def _best_bids(self, budgets: Floats) -> tuple[Integers, Integers]:
        """For rising budgets, the best point to hold all day, and the best for part of it."""
        total = self._total
        all_day, too_dear = np.zeros((2, len(budgets)), np.int64)
        _scan(
            total.cost, total.weighted, self._by_cost, budgets * (1 + _ROUNDING), all_day, too_dear
        )
        in_part = total.weighted[too_dear] * _share_of_day(total.cost[too_dear], budgets)
        return all_day, np.where(in_part > total.weighted[all_day] * (1 + TIE), too_dear, all_day)

    @cached_property
    def _by_cost(self) -> Integers:
        return by_cost(self._total.cost, np.array([0, len(self._total.cost)]))

    @cached_property
    def _corners(self) -> Points:
        return self._total.take(np.append(0, hull(self._total)))

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """Running clicks, cost and weighted clicks over all hulls' pieces, the cheapest first."""
        landscape = self._landscape
        corners = hull(landscape.points, landscape.starts)
        follows = np.diff(landscape.query[corners], prepend=-1) == 0
        points = landscape.points

        def pieces(column: Floats) -> Floats:
            amounts = column[corners]
            amounts[1:] -= amounts[:-1] * follows[1:]
            return amounts

        cost, weighted = pieces(points.cost), pieces(points.weighted)
        order = sorted_order(cost / weighted)
        cost, weighted = (np.append(0.0, np.cumsum(amounts[order])) for amounts in (cost, weighted))
        if points.weighted is points.clicks:
            return weighted, cost, weighted
        return np.append(0.0, np.cumsum(pieces(points.clicks)[order])), cost, weighted


def _share_of_day(cost: Any, budget: Any) -> Floats:
    return np.where(cost <= budget * (1 + _ROUNDING), 1.0, ratio(budget, cost))


@kernel
def _scan(
    cost: Floats,
    worth: Floats,
    order: Integers,
    budgets: Floats,
    all_day: Integers,
    too_dear: Integers,
) -> None:
    """For each budget: the point within it that is worth most, and the best buy beyond it."""
    place, best = 0, 0
    for number, budget in enumerate(budgets):
        while place < len(order) and cost[order[place]] <= budget:
            best = order[place] if worth[order[place]] > worth[best] * (1 + TIE) else best
            place += 1
        all_day[number] = best
    place, best, best_rate = len(order) - 1, 0, 0.0
    for number in range(len(budgets) - 1, -1, -1):
        while place >= 0 and cost[order[place]] > budgets[number]:
            if worth[order[place]] >= best_rate * cost[order[place]]:
                best, best_rate = order[place], worth[order[place]] / cost[order[place]]
            place -= 1
        too_dear[number] = best
