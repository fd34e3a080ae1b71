"""Bids by keyword, where a query gets the highest bid of the keywords that match it.

The best such bids are NP-hard to find, so they come from a mixed-integer program, on small graphs.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..mechanisms.core.arrays import Floats, Integers
from ..mechanisms.core.errors import InputError
from .budgeting import BidPlan, mix
from .landscape import Landscape, Points

Graph = Mapping[str, Integers]  # each keyword's queries
Bids = dict[str, float]

MOST_CHOICES = 5_000  # pairs of a keyword and a bid worth making on it
_SECONDS = 60
_SOLVER_SLACK = 2e-6


def evaluate(landscape: Landscape, graph: Graph, bids: Mapping[str, float]) -> BidPlan:
    effective = np.zeros(len(landscape.queries))
    for keyword, bid in bids.items():
        np.maximum.at(effective, graph[keyword], bid)
    each = landscape.at(effective)
    totals = float(each.clicks.sum()), float(each.cost.sum()), float(each.weighted.sum())
    return BidPlan(*totals, (dict(bids),), (1.0,))


class KeywordProgram:
    """Variables say "this keyword bids at least so much", and then the same of each query."""

    def __init__(self, landscape: Landscape, graph: Graph) -> None:
        self._landscape, self._graph = landscape, graph
        choices = sum(int(np.diff(landscape.starts)[queries].sum()) for queries in graph.values())
        if choices > MOST_CHOICES:
            raise InputError(
                f"The exact optimum is for small graphs: this one has {choices:,} pairs of a "
                f"keyword and a bid, and the limit is {MOST_CHOICES:,}. The query bound caps it."
            )
        self._levels = {
            keyword: np.unique(landscape.bid[np.isin(landscape.query, queries)])
            for keyword, queries in graph.items()
        }
        sizes = [len(levels) for levels in self._levels.values()]
        self._first = dict(zip(graph, np.cumsum([0, *sizes]).tolist(), strict=False))
        self._worth, self._cost = [0.0] * sum(sizes), [0.0] * sum(sizes)
        # Each rule says that one variable is at most the sum of some others.
        self._rules: list[tuple[int, list[int]]] = [
            (first + level, [first + level - 1])
            for keyword, first in self._first.items()
            for level in range(1, len(self._levels[keyword]))
        ]
        keywords_of: dict[int, list[str]] = {}
        for keyword, queries in graph.items():
            for query in np.unique(queries).tolist():
                keywords_of.setdefault(query, []).append(keyword)
        for query, keywords in keywords_of.items():
            self._add_query(query, keywords)

    def best_bids(self, budget: float) -> BidPlan:
        """The best single set of bids, held all day."""
        plan = self._solve(np.array(self._worth), budget)
        if plan.spend > budget * (1 + 1e-9):  # within the solver's tolerance, but not within ours
            plan = self._solve(np.array(self._worth), budget * (1 - _SOLVER_SLACK))
        return plan

    def best_mix(self, budget: float) -> BidPlan:
        """The best split of the day between sets of bids: the survey's problem in full.

        Two sets suffice. They are neighbours on the hull of all sets, found by asking for the set
        that lies farthest above the line between the two best so far.
        """
        worth, cost = np.array(self._worth), np.array(self._cost)
        low, high = self.best_bids(0), self._solve(worth, np.inf)
        while high.spend > budget:
            rate = (high.weighted_clicks - low.weighted_clicks) / (high.spend - low.spend)
            found = self._solve(worth - rate * cost, np.inf)
            above = found.weighted_clicks - low.weighted_clicks - rate * (found.spend - low.spend)
            if above <= 1e-9 * high.weighted_clicks:
                share = (budget - low.spend) / (high.spend - low.spend) if rate > 0 else 0.0
                ends = np.array(
                    [(0, end.clicks, end.spend, end.weighted_clicks) for end in (high, low)]
                )
                return mix(Points(*ends.T), [share, 1 - share], high.bids + low.bids)
            low, high = (found, high) if found.spend <= budget else (low, found)
        return high

    def _add_query(self, query: int, keywords: list[str]) -> None:
        landscape = self._landscape
        first, end = landscape.starts[query : query + 2]
        bids = np.unique(np.concatenate([self._levels[keyword] for keyword in keywords]))
        reached = np.searchsorted(landscape.bid[first:end], bids, "right")
        points = landscape.beyond(np.where(reached > 0, first + reached - 1, -1), bids)
        changes = (np.diff(column, prepend=0.0) for column in (points.weighted, points.cost))
        for bid, worth, cost in zip(bids, *changes, strict=True):
            if worth == cost == 0:
                continue
            reaching = [
                self._first[keyword] + int(level)
                for keyword in keywords
                if (level := np.searchsorted(self._levels[keyword], bid))
                < len(self._levels[keyword])
            ]
            options = len(self._worth)
            self._rules += [(options, reaching), *((other, [options]) for other in reaching)]
            self._worth.append(worth)
            self._cost.append(cost)

    def _solve(self, gain: Floats, budget: float) -> BidPlan:
        if not gain.any():
            return evaluate(self._landscape, self._graph, dict.fromkeys(self._graph, 0.0))
        rules = sparse.lil_array((len(self._rules) + 1, len(gain)))
        for row, (smaller, larger) in enumerate(self._rules):
            rules[row, smaller], rules[row, larger] = 1, -1
        limits = np.zeros(len(self._rules) + 1)
        if budget < np.inf:
            scale = budget or min(filter(None, map(abs, self._cost)), default=1.0)
            rules[-1, :], limits[-1] = np.array(self._cost) / scale, budget / scale
        solution = milp(
            -gain * (1e4 / np.abs(gain).max()),
            constraints=LinearConstraint(rules.tocsr(), -np.inf, limits),
            integrality=np.ones(len(gain), int),
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0, "time_limit": _SECONDS},
        )
        if not solution.success or solution.x is None:
            raise InputError(
                f"The exact optimum was not found in {_SECONDS} s. Use fewer keywords; the query "
                "bound caps it."
            )
        bids: Bids = {
            keyword: float(
                levels[solution.x[self._first[keyword] :][: len(levels)] > 0.5].max(initial=0)
            )
            for keyword, levels in self._levels.items()
        }
        return evaluate(self._landscape, self._graph, bids)
