"""Random markets with long-tailed queries and overlapping keywords.

Queries come in families that share a product, as in "cheap boots" and "leather boots". Half of a
query's bidders hold the product as a broad keyword, so they meet on the whole family; the rest
hold that query alone as an exact keyword.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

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

    # An even share of the searches that an advertiser matches, bought at its value.
    searches = np.bincount(bidders.ravel(), np.repeat(volume, bidders.shape[1]), spec.advertisers)
    even_share = searches / bidders.shape[1] * ctr * value
    luck = budgets.lognormal(0, spec.budget_sigma, spec.advertisers)
    budget = np.ceil(spec.budget_scale * _BUDGET_SHARE * even_share * luck * 100) / 100
    budget[(budgets.random(spec.advertisers) >= spec.budgeted_share) | (searches == 0)] = np.inf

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
    """Value and ctr are joined by a normal copula with the given rank correlation."""
    correlation = 2 * np.sin(np.pi * spec.value_ctr_correlation / 6)
    for_value, noise, for_continuation = rng.standard_normal((spec.advertisers, 3)).T
    for_ctr = correlation * for_value + np.sqrt(1 - correlation**2) * noise
    if spec.value_range:
        value = np.interp(special.ndtr(for_value), (0, 1), spec.value_range)
    else:
        value = np.exp(spec.value_mu + spec.value_sigma * for_value)
    return (
        value,
        special.betaincinv(*spec.ctr_beta, special.ndtr(for_ctr)),
        special.betaincinv(*spec.continuation_beta, special.ndtr(for_continuation)),
    )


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
