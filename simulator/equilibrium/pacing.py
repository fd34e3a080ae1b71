"""Pacing equilibria of a one-slot auction (Conitzer, Kroer and others).

Each advertiser bids its values times a multiplier of at most 1, which is under 1 only if it spends
its whole budget. Each query is a good. It goes to the highest bid, and is split only in a tie.
"""

from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers, ratio
from ...mechanisms.core.silence import silence
from .allocation import Placements, best_shares
from .assumptions import NotKnown, require

_PRECISION = 1e-8  # of a first-price multiplier, as a share of it
_LADDER = np.geomspace(_PRECISION / 4, 30, 40)  # distances from the last answer, in log value
_MOST_ROUNDS = 100
_MOST_NODES = 2_000  # of the search; a limit on time would make results depend on the machine
_LARGEST = 1e3  # amount in the integer program, whose solver has absolute tolerances


class PacedMarket(NamedTuple):
    multiplier: Floats  # (advertisers,)
    share: Floats  # (placements,) of the good
    spend: Floats  # (placements,)


def first_price(ads: Placements) -> PacedMarket:
    """Solve Eisenberg and Gale's convex program, whose multipliers are unique.

    It maximises Σ U(value received), where U(u) is u up to the budget B, and then B + B ln(u ÷ B).
    The slope of U is the multiplier. U is replaced by chords, which are shortest around the last
    answer, until the answer stands still.
    """
    least, most = ads.within_budget[:, None], ads.total(ads.value)[:, None]
    received, steps = np.sqrt(least * most), np.exp(np.concatenate((-_LADDER[::-1], _LADDER)))
    for _ in range(_MOST_ROUNDS):
        ends = np.hstack((least, np.clip(received * steps, least, most), most))
        lengths = np.diff(ends)
        rates = least * ratio(np.log1p(ratio(lengths, ends[:, :-1], 0.0)), lengths, 0.0)
        share = best_shares(ads, np.hstack((least, lengths)), np.insert(rates, 0, 1, axis=1))
        before, received = received, np.maximum(ads.total(share * ads.value)[:, None], least)
        if np.allclose(before, received, _PRECISION, 0):
            multiplier = ratio(least, received, 1.0)[:, 0] * (ads.budget > 0)
            return PacedMarket(multiplier, share, share * ads.value * multiplier[ads.advertiser])
    raise NotKnown("amounts that are nearer to each other in size: the solver did not settle")


def second_price(ads: Placements, highest: bool) -> PacedMarket:
    """There can be many equilibria. An integer program finds the one with most or least revenue."""
    if not len(ads.value):
        return PacedMarket((ads.budget > 0).astype(float), np.empty(0), np.empty(0))
    goods, merged = _merged(ads)
    scale = _LARGEST / goods.value.max()
    program = _Program(goods._replace(value=goods.value * scale, budget=goods.budget * scale))
    found = program.solve(highest)
    price = found["price"][goods.good]
    share = np.where(price > 0, ratio(found["spend"], price, 0.0), found["leads"])
    spend = (found["spend"] / scale / goods.value)[merged] * ads.value
    return PacedMarket(found["multiplier"] * (ads.budget > 0), share[merged], spend)


def _merged(ads: Placements) -> tuple[Placements, Integers]:
    """Make one good of those whose values are in proportion, and say where each placement went.

    They have the same winners, and the search would try every way to split them.
    """
    values = np.zeros((ads.good.max() + 1, len(ads.budget)))
    values[ads.good, ads.advertiser] = ads.value
    shapes = (values / values.max(axis=1, keepdims=True)).round(12)
    good = np.unique(shapes, axis=0, return_inverse=True)[1].ravel()[ads.good]
    _, first, merged = np.unique(good * len(ads.budget) + ads.advertiser, True, True)
    clicks, value = (np.bincount(merged, each).astype(float) for each in (ads.clicks, ads.value))
    who = ads.match[first], ads.advertiser[first], good[first]
    return Placements(*who, clicks, value, ads.budget), merged


class _Program:
    """Each variable is a matrix that picks it out of the solution, so rules read as equations."""

    def __init__(self, ads: Placements) -> None:
        count, goods, everyone = len(ads.value), int(ads.good.max()) + 1, len(ads.budget)
        amounts = {"multiplier": everyone, "spend": count, "price": goods, "top_bid": goods}
        choices = {"is_paced": everyone, "ties": count, "leads": count, "is_second": count}
        sizes = amounts | choices
        parts = np.split(np.eye(sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1])
        self._ads, self._pick = ads, dict(zip(sizes, parts, strict=True))
        self._is_choice = np.repeat([0, 1], [sum(amounts.values()), sum(choices.values())])

    def solve(self, highest: bool) -> dict[str, Floats]:
        from scipy.optimize import Bounds, LinearConstraint, milp

        revenue = self._pick["price"].sum(axis=0)
        is_share = self._is_choice + self._pick["multiplier"].sum(axis=0)
        low, high = np.zeros(len(revenue)), np.where(is_share, 1, np.inf)
        rules = [LinearConstraint(*rule) for rule in self._rules()]
        # A choice may come out a hair from whole, so the amounts are found again with them fixed.
        for whole in (self._is_choice, None):
            with silence():
                solution = milp(
                    -revenue if highest else revenue,
                    integrality=whole,
                    bounds=Bounds(low, high),
                    constraints=rules,
                    options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
                )
            require(
                solution.success,
                f"fewer queries or bidders: {_MOST_NODES:,} steps did not solve it",
            )
            found: Any = solution.x
            low, high = (np.where(self._is_choice, found.round(), end) for end in (low, high))
        return {name: np.maximum(pick @ found, 0) for name, pick in self._pick.items()}

    def _rules(self) -> list[tuple[Floats, Any, Any]]:
        """Give each as a sum, and the least and the most that it may be."""
        ads, inf = self._ads, np.inf
        multiplier, spend, price, top_bid, is_paced, ties, leads, is_second = self._pick.values()
        by_owner, by_good = (
            np.eye(len(multiplier))[ads.advertiser].T,
            np.eye(len(price))[ads.good].T,
        )
        value, ceiling = ads.value[:, None], (by_good * ads.value).max(axis=1)[ads.good]
        bid, slack, has_rivals = (
            value * multiplier[ads.advertiser],
            ceiling[:, None],
            by_good.sum(1) > 1,
        )
        budget = np.minimum(ads.budget, 2 * by_owner @ ads.value + 1)  # more cannot be spent
        return [
            # No price is over the bid, so with less it could not spend its budget. This is quicker.
            (multiplier, ratio(ads.within_budget, ads.total(ads.value), 0.0), inf),
            (by_owner @ spend, 0, budget),
            (by_owner @ spend - budget[:, None] * is_paced, 0, inf),
            (multiplier + is_paced, 1, inf),
            # A good is paid for in full, by those who tie for the top bid.
            (by_good @ spend - price, 0, 0),
            (spend - np.minimum(value, budget[ads.advertiser, None]) * ties, -inf, 0),
            (top_bid[ads.good] - bid, 0, inf),
            (top_bid[ads.good] - bid + slack * ties, -inf, ceiling),
            # One of them leads, and the price is the highest bid of the others.
            (by_good @ leads, 1, 1),
            (leads - ties, -inf, 0),
            (by_good @ is_second, 1.0 * has_rivals, 1.0 * has_rivals),
            (leads + is_second, 0, 1),
            (price[ads.good] - bid + value * leads, 0, inf),
            (price[ads.good] - bid + slack * is_second, -inf, ceiling),
            (price, 0, np.where(has_rivals, inf, 0)),
        ]
