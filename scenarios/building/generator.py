"""Random markets with long-tailed queries and overlapping keywords.

Queries come in families that share a product, as in "cheap boots" and "leather boots". Half of a
query's bidders hold the product as a broad keyword, so they meet on the whole family; the rest
hold that query alone as an exact keyword.

A stratified market is drawn in the same way. Its values, click rates, continuations and budgets
then keep their ranks, but the k-th of n becomes the middle of the k-th of n equally likely ranges.
This is a centred Latin hypercube (Stein). No market then has an advertiser from the far tail.
"""

from typing import NamedTuple

import numpy as np
from scipy import constants, special

from ...mechanisms.core.arrays import Floats, Integers
from ..keys.market_keys import Generate

_MODIFIERS = ("buy", "cheap", "best", "new", "used", "discount", "online", "local")
_PRODUCTS = (
    "boots", "sandals", "jackets", "scarves", "watches", "lamps", "sofas", "rugs", "kettles",
    "knives", "tents", "bikes", "helmets", "cameras", "speakers", "laptops", "desks", "mirrors",
    "towels", "backpacks",
)  # fmt: skip
_USUAL_BIDDERS = 20
_BREADTH_SIGMA = 0.5  # of the log of how many keywords an advertiser holds
_BUDGET_SHARE = 0.5
_LEAST_CONVERSION_RATE = 1e-6
_DRAWS_EACH, _MOST_DRAWS = 50, 10**6  # to find the quantiles of budgets


class Generated(NamedTuple):
    queries: list[str]
    volume: Floats
    names: list[str]
    value: Floats
    budget: Floats
    ctr: Floats
    continuation: Floats
    bidders: Integers  # (queries, bidders a query) ascending in each row
    ctr_factor: Floats | None  # the same shape
    conversion_rate: Floats  # NaN without conversions


def bidders_per_query(spec: Generate) -> int:
    return spec.bidders_per_query or min(_USUAL_BIDDERS, spec.advertisers)


def generate(spec: Generate, seed: int) -> Generated:
    """Each part has its own random stream, so that changing one option leaves the others' draws."""
    ads, keywords, budgets, relevance, sales = np.random.default_rng(seed).spawn(5)
    popularity = np.arange(1.0, spec.queries + 1) ** -spec.zipf
    volume = spec.searches * popularity / popularity.sum()
    value, ctr, continuation = _draw_ads(spec, ads)
    place = keywords.permutation(spec.queries)
    family, modifier = np.divmod(place, len(_MODIFIERS))
    bidders = _draw_bidders(spec, family, keywords)

    searches = np.bincount(bidders.ravel(), np.repeat(volume, bidders.shape[1]), spec.advertisers)
    budget = _draw_budgets(spec, searches / bidders.shape[1], ctr, value, budgets)

    width = len(str(spec.advertisers))
    names = [f"shop-{number:0{width}}" for number in range(1, spec.advertisers + 1)]
    queries = list(map(_query_text, family.tolist(), modifier.tolist()))
    sigma, beta = spec.query_ctr_sigma, spec.conversion_beta
    factor = relevance.lognormal(-(sigma**2) / 2, sigma, bidders.shape) if sigma else None
    rate = np.full(spec.advertisers, np.nan)
    if beta:
        rate = np.maximum(sales.beta(*beta, spec.advertisers), _LEAST_CONVERSION_RATE)
    return Generated(
        queries, volume, names, value, budget, ctr, continuation, bidders, factor, rate
    )


def _draw_ads(spec: Generate, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """A normal copula joins ctr to value, and continuation to ctr."""
    for_value, ctr_noise, noise = rng.standard_normal((spec.advertisers, 3)).T
    for_ctr = _correlated(for_value, ctr_noise, spec.value_ctr_correlation)
    for_continuation = _correlated(for_ctr, noise, spec.continuation_ctr_correlation or 0)
    if spec.stratify:
        middles = special.ndtri((np.arange(spec.advertisers) + 0.5) / spec.advertisers)
        for normal in (for_value, for_ctr, for_continuation):
            normal[np.argsort(normal)] = middles
    if spec.value_range:
        value = np.interp(special.ndtr(for_value), (0, 1), spec.value_range)
    else:
        value = np.exp(spec.value_mu + spec.value_sigma * for_value)
    return (
        value,
        special.betaincinv(*spec.ctr_beta, special.ndtr(for_ctr)),
        special.betaincinv(*spec.continuation_beta, special.ndtr(for_continuation)),
    )


def _correlated(normal: Floats, noise: Floats, rank_correlation: float) -> Floats:
    """Give standard normal numbers that have this rank correlation with `normal`."""
    correlation = 2 * np.sin(np.pi * rank_correlation / 6)
    mixed: Floats = correlation * normal + np.sqrt(1 - correlation**2) * noise
    return mixed


def _draw_budgets(
    spec: Generate, searches: Floats, ctr: Floats, value: Floats, rng: np.random.Generator
) -> Floats:
    """Each is near the worth of `searches`, the advertiser's even share of those it matches."""
    count = spec.advertisers
    luck, dice = rng.lognormal(0, spec.budget_sigma, count), rng.random(count)
    budget = spec.budget_scale * _BUDGET_SHARE * (searches * ctr * value) * luck
    if spec.stratify:
        # Budgets have no formula for their quantiles, so those come from many more draws.
        shape = min(_DRAWS_EACH, 1 + _MOST_DRAWS // count), count
        rising = np.argsort(budget, kind="stable")
        more = (
            searches * rng.choice(ctr * value, shape) * rng.lognormal(0, spec.budget_sigma, shape)
        )
        middles = np.median(np.sort(more, axis=None).reshape(count, -1), axis=1)
        budget[rising] = spec.budget_scale * _BUDGET_SHARE * middles
        # Spread these evenly too, so that advertisers of every size have their share of budgets.
        dice[rising] = (dice[0] + np.arange(count) * constants.golden) % 1
    has_one = (dice < spec.budgeted_share) & (searches > 0)
    return np.where(has_one, np.ceil(budget * 100) / 100, np.inf)


def _draw_bidders(spec: Generate, family: Integers, rng: np.random.Generator) -> Integers:
    """Cut the ring of advertisers into arcs and pick one from each, so that none comes twice."""
    count, arcs, families = spec.advertisers, bidders_per_query(spec), int(family.max()) + 1
    breadth = rng.lognormal(0, _BREADTH_SIGMA, count)
    below = np.concatenate(([0], np.cumsum(np.tile(breadth, 2))))  # twice round the ring
    turn = rng.integers(count, size=families)[family]
    bidders = np.empty((spec.queries, arcs), np.int32)
    for arc in range(arcs):
        first, end = turn + arc * count // arcs, turn + (arc + 1) * count // arcs
        broad = arc % 2 == 0
        dice = rng.random(families)[family] if broad else rng.random(spec.queries)
        pick = np.searchsorted(below, below[first] + dice * (below[end] - below[first]), "right")
        bidders[:, arc] = np.clip(pick - 1, first, end - 1) % count
    bidders.sort(axis=1)
    return bidders


def _query_text(family: int, modifier: int) -> str:
    model, product = divmod(family, len(_PRODUCTS))
    return f"{_MODIFIERS[modifier]} {_PRODUCTS[product]}" + (f" v{model + 1}" if model else "")
