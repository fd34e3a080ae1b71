"""The best way to share out the slots among separable users, by linear program.

An ad may have any share of a query's searches in each slot. Each advertiser counts the value that
it receives in *stretches*: so much at one rate, then so much at a lower one. Liquid welfare has one
stretch, as long as the budget. Eisenberg and Gale's program, in `pacing.py`, has many.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ..whatif.frozen_day import FrozenDay
from .assumptions import require

_TOLERANCES: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Placements(NamedTuple):
    """Each way to show an ad that has a budget and something to gain: a match in one slot."""

    match: Integers
    advertiser: Integers
    good: Integers  # which slot of which query, numbered from 0 without gaps
    clicks: Floats  # if it is there on every search of the day
    value: Floats  # of those clicks
    budget: Floats  # (advertisers,)

    @classmethod
    def of(cls, day: FrozenDay, most: int) -> Self:
        """Refuse a market with more than `most` of them."""
        market, matches, population = day.market, day.market.matches, day.population
        require(day.settings.users.exactly == "separable", "separable users")
        require(not day.pacing.is_noisy, "the same values on every search")
        seen = day.true_visibility
        clicks = population.volume[matches.query] * market.ctr_on(slice(None))
        gains = (clicks * population.click_values > 0) & (market.budget > 0)[matches.advertiser]
        slots = gains * np.minimum(market.lowest_position, (seen > 0).sum())[matches.advertiser]
        require(
            slots.sum() <= most,
            f"at most {most:,} ways to put an ad in a slot of a query, and this market has "
            f"{slots.sum():,}. Use fewer queries or bidders",
        )
        match, slot = np.nonzero(np.arange(len(seen)) < slots[:, None])
        good = np.unique(matches.query[match] * len(seen) + slot, return_inverse=True)[1]
        clicks = clicks[match] * seen[slot]
        value = clicks * population.click_values[match]
        return cls(match, matches.advertiser[match], good, clicks, value, market.budget)

    def total(self, amounts: Floats) -> Floats:
        """Add up each advertiser's."""
        return np.bincount(self.advertiser, amounts, len(self.budget)).astype(float)

    @property
    def within_budget(self) -> Floats:
        """The value that each advertiser could receive and pay for in full."""
        return np.minimum(self.total(self.value), self.budget)


def best_shares(ads: Placements, lengths: Floats, rates: Floats) -> Floats:
    """Give each placement's share of the searches. The arrays are advertisers × stretches."""
    from scipy import sparse  # only now, as SciPy's solvers load slowly
    from scipy.optimize import linprog

    count, unit = len(ads.value), ads.within_budget
    if not count:
        return np.empty(0)
    owner, stretch = np.nonzero(lengths > 0)

    def by(row: Integers, weights: Floats | float = 1.0) -> sparse.csr_array:
        places = row, np.arange(len(row))
        return sparse.csr_array((weights * np.ones(len(row)), places), (row.max() + 1, len(row)))

    # No slot is sold twice, no ad is twice on a page, and nobody counts more than it receives.
    supply = sparse.vstack((by(ads.good), by(ads.match)))
    received = by(ads.advertiser, ads.value / unit[ads.advertiser])
    blocks: Any = [[supply, None], [-received, by(owner)]]
    limits = np.repeat([1.0, 0.0], [supply.shape[0], received.shape[0]])
    # Each advertiser's stretches are in a unit of its own, so that small ones are solved as well.
    gains = np.append(np.zeros(count), rates[owner, stretch] * unit[owner] / unit[owner].mean())
    most = np.append(np.ones(count), lengths[owner, stretch] / unit[owner])
    rules: Any = sparse.block_array(blocks)
    bounds: Any = np.column_stack((np.zeros(len(most)), most))
    solution: Any = linprog(-gains, rules, limits, bounds=bounds, options=_TOLERANCES)
    require(solution.success, "amounts that are nearer to each other in size: the solver failed")
    shares: Floats = np.clip(solution.x[:count], 0, 1)
    return shares


def most_liquid_welfare(ads: Placements) -> float:
    lengths = ads.within_budget[:, None]
    shares = best_shares(ads, lengths, np.ones_like(lengths))
    return float(np.minimum(ads.total(shares * ads.value), ads.budget).sum())
