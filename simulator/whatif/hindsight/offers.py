"""The bids that stood on each query, best first, each with the part of the day in which it did.

Perturbed bids and throttling give every search an auction of its own. Some draws of their dice then
stand for them all, and each query has a list of offers for each draw.
"""

from typing import NamedTuple

import numpy as np

from ....agents.crowd import Crowd
from ....mechanisms.base import Pacing, Rules
from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.sorting import best_first
from ....mechanisms.jit.vectors import padded
from ....mechanisms.market import MarketView

_MOST_DRAWS, _LEAST_DRAWS = 1024, 4
_DRAWN_MATCHES = 200_000


class Offers(NamedTuple):
    """The columns are padded. `score` is bid × weight, and each list is sorted by `key`."""

    match: Integers
    score: Floats
    key: Floats
    begins: Floats
    ends: Floats
    continuation: Floats  # (kinds of user, offers) the true one
    first: Integers  # (draws × queries + 1,) where each list begins
    cut: Floats  # (draws, matches) what each bid is multiplied by; no columns without `perturb`


def draws_needed(pacing: Pacing, matches: int) -> int:
    if not (pacing.throttled or pacing.perturb):
        return 1
    return int(np.clip(_DRAWN_MATCHES // max(matches, 1), _LEAST_DRAWS, _MOST_DRAWS))


def sorted_offers(
    rules: Rules,
    crowd: Crowd,
    leaves_at: Floats,
    key_factor: Floats | None,
    dice: np.random.Generator,
) -> Offers:
    """Sorted by score × the advertiser's `key_factor`, with ties as listed."""
    market, pacing = rules.market, rules.pacing
    match, bid, begins, ends = _windows(market)
    advertiser = market.matches.advertiser[match]
    draws = draws_needed(pacing, len(market.bid))

    def rolled() -> Floats:
        """Each match gets one number from every equal part of 0 to 1."""
        evenly = (np.arange(draws)[:, None] + dice.random(len(market.bid))) / draws
        return dice.permuted(evenly, axis=0)

    bids, cut = np.broadcast_to(bid, (draws, len(bid))), np.empty((draws, 0))
    if pacing.perturb:
        cut = np.exp(-pacing.perturb * rolled())
        bids = np.maximum(bid * cut[:, match], market.reserve_on(match)) * (bid > 0)
    if pacing.throttled:
        bids = bids * (rolled()[:, match] < market.admission[advertiser])
    ends = np.minimum(ends, leaves_at[advertiser])
    score, per_draw = (bids * market.weight_on(match)).ravel(), len(match)
    place = np.flatnonzero((bids > 0) & (begins < ends))
    lists = np.arange(draws)[:, None] * per_draw + market.matches.query_start[:-1] * (
        per_draw // max(len(market.bid), 1)
    )
    first = np.append(np.searchsorted(place, lists.ravel()), len(place))
    key = score if key_factor is None else score * np.tile(key_factor[advertiser], draws)
    place = place[best_first(key[place], first)]
    place = padded(place) if len(place) else place
    which = place % per_draw if draws > 1 else place
    scores = score[place]
    columns = (
        match[which],
        scores,
        scores if key is score else key[place],
        begins[which],
        ends[which],
    )
    return Offers(*columns, crowd.continuation.take(advertiser[which], axis=1), first, cut)


def _windows(market: MarketView) -> tuple[Integers, Floats, Floats, Floats]:
    """Each match's bid, and from when to when it holds. A split day has three such parts."""
    count, splits = len(market.bid), market.splits
    if not len(splits.bid):
        return np.arange(count), market.bid, np.zeros(count), np.ones(count)
    early, late = np.minimum(np.sort([splits.begins, splits.ends], axis=0), 1)
    overnight = splits.ends < splits.begins
    outer, inner = np.where(overnight, [splits.bid, market.bid], [market.bid, splits.bid])
    parts = (outer, inner, outer), (np.zeros(count), early, late), (early, late, np.ones(count))
    bid, begins, ends = (np.ravel(part, order="F") for part in parts)
    return np.repeat(np.arange(count), 3), bid, begins, ends
