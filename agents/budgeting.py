"""The most clicks that a budget buys on a landscape, in O(N log N).

Bidding by query is a fractional knapsack over the pieces of each query's hull, and bounds what any
bids by keyword can get. One bid for part of the day gets at least half of that bound, and a mix of
two bids 1 − 1/e of it, as long as clicks count alike and no price is above its bid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..mechanisms.market import Floats, ratio
from .landscape import Landscape, Points, hull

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
    totals = (float(shares @ column) for column in (points.clicks, points.cost, points.weighted))
    used = np.flatnonzero(shares > 0)
    bids = points.bid.tolist() if bids is None else bids
    return BidPlan(
        next(totals),
        next(totals),
        next(totals),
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
        affordable = self._total.cost <= budget * (1 + _ROUNDING)
        return mix(self._total.take([_first_best(self._total.weighted * affordable)]), [1])

    def single_bid(self, budget: float) -> BidPlan:
        """One bid, until the budget is gone."""
        share = np.minimum(ratio(budget * (1 + _ROUNDING), self._total.cost, 1.0), 1)
        best = _first_best(self._total.weighted * share)
        bidding = 1.0 if share[best] == 1 else budget / self._total.cost[best]
        return mix(self._total.take([best, 0]), [bidding, 1 - bidding])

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
        pieces = self._pieces
        spend = min(budget, pieces.cost[-1])
        free = int(np.searchsorted(pieces.cost, 0, "right")) - 1
        clicks, weighted = (
            float(np.interp(spend, pieces.cost[free:], column[free:]))
            for column in (pieces.clicks, pieces.weighted)
        )
        return BidPlan(clicks, float(spend), weighted)

    def curves(self, budgets: Floats) -> dict[str, Floats]:
        """Each kind of plan's weighted clicks at many budgets."""
        points = self._total.take(np.argsort(self._total.cost, kind="stable"))
        within = np.searchsorted(points.cost, budgets * (1 + _ROUNDING), "right")
        all_day = np.maximum.accumulate(points.weighted)[within - 1]
        best_rate = np.maximum.accumulate(ratio(points.weighted, points.cost, 0.0)[::-1])[::-1]
        return {
            "deterministic": all_day,
            "single_bid": np.maximum(all_day, budgets * np.append(best_rate, 0)[within]),
            "two_bid": np.array([self.two_bid(budget).weighted_clicks for budget in budgets]),
            "query_bound": np.array(
                [self.query_bound(budget).weighted_clicks for budget in budgets]
            ),
        }

    @property
    def saturation(self) -> float:
        """The budget beyond which two bids get no more."""
        return float(self._corners.cost[-1])

    @cached_property
    def _corners(self) -> Points:
        return self._total.take(np.append(0, hull(self._total)))

    @cached_property
    def _pieces(self) -> Points:
        """Running totals over the pieces of all queries' hulls, the cheapest clicks first."""
        landscape = self._landscape
        corners = hull(landscape.points, landscape.starts)
        follows = np.diff(landscape.query[corners], prepend=-1) == 0
        pieces = Points(
            *(own - np.roll(own, 1) * follows for own in landscape.points.take(corners))
        )
        pieces = pieces.take(np.argsort(pieces.cost / pieces.weighted))
        return Points(*(np.append(0.0, np.cumsum(column)) for column in pieces))


def _first_best(worth: Floats) -> int:
    """The lowest bid of those that are as good as any."""
    return int(np.argmax(worth >= worth.max() * (1 - 1e-12)))
