"""Markov users: the worked example, and the structure of optimal slates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from ...mechanisms import Auction, MarkovVCG
from ..experiments.auditing import audit
from .case import Case, theorem
from .markets import markov, outcome, random_query

_EXAMPLE: dict[str, Any] = {
    "value": [2, 4, 1.7],
    "ctr": [0.5] * 3,
    "continuation": [0.75, 0.2, 0.8],
}
_ROUNDING = 1e-12


def cases() -> Iterator[Case]:
    slates: dict[str, tuple[Any, ...]] = {
        "Two slots, optimal": ([1, 2, 2.5], "markov-vcg", 2),
        "Two slots, by ecpm": ([2, 1, 2.2], "gsp", 2),
        "Two slots, by adjusted ecpm": ([3, 1, 1.65], "gsp", 2, [4, 2.5, 4.25]),
        "Three slots, optimal": ([3, 1, 2, 2.85], "markov-vcg", 3),
    }
    for name, (expected, *market) in slates.items():
        yield Case(f"{name}: slate, then value", expected, partial(_slate_and_value, *market))
    yield Case("Two slots: VCG payments", [0.95, 0.65, 0], partial(_payments, 2, **_EXAMPLE))
    yield Case("Three slots: VCG payments", [0.4, 0, 0.5], partial(_payments, 3, **_EXAMPLE))
    beaten = partial(_payments, 2, value=[4, 3, 2], continuation=[0.5] * 3)
    yield Case("A twice-beaten ad sets prices", [2.5, 1, 0], beaten)

    yield theorem(
        "Theorem: the best slate is in adjusted-ecpm order", 100, _ordered_by_adjusted_ecpm
    )
    yield theorem("Theorem: an ad better on both ecpms can substitute", 100, _substitutes)
    yield theorem("Theorem: optimal slates are nested", 100, _nested)
    yield theorem("Theorem: clicks and position rise with the bid", 100, _monotone)
    yield theorem("Theorem: the near-linear algorithm is optimal", 100, _hulls_agree)
    yield theorem("Theorem: Markov VCG is truthful", 10, _truthful)


def _slate_and_value(mechanism: str, slots: int, bid: list[float] | None = None) -> list[float]:
    table = outcome(mechanism, markov(slots), **_EXAMPLE, bid=bid or _EXAMPLE["value"])
    return [*(table["mean_position"].dropna().sort_values().index + 1), table["welfare"].sum()]


def _payments(slots: int, **ads: Any) -> Any:
    return outcome("markov-vcg", markov(slots), **ads)["spend"]


def _auction(seed: int, ads: int = 6, slots: int = 3) -> Auction:
    bid, ctr, continuation = np.random.default_rng(seed).uniform(0.01, 0.99, (3, ads))
    return Auction.of(bid, np.ones(slots), ctr=ctr, continuation=continuation)


def _slate(auction: Auction) -> list[int]:
    return MarkovVCG().clear(auction)[0].tolist()


def _value(auction: Auction, slate: Any) -> float:
    value = 0.0
    for ad in reversed(slate):
        value = auction.bid[ad] * auction.ctr[ad] + auction.continuation[ad] * value
    return value


def _ecpms(auction: Auction) -> tuple[Any, Any]:
    ecpm = auction.bid * auction.ctr
    return ecpm, ecpm / (1 - auction.continuation)


def _ordered_by_adjusted_ecpm(seed: int) -> bool:
    auction = _auction(seed)
    best = max(permutations(range(len(auction.bid)), auction.slots), key=partial(_value, auction))
    adjusted = _ecpms(auction)[1]
    return _slate(auction) == list(best) == sorted(best, key=lambda ad: -adjusted[ad])


def _substitutes(seed: int) -> bool:
    """Give a winner a twin that is better on both ecpms, and put the twin in its place."""
    auction, rng = _auction(seed), np.random.default_rng([seed, 1])
    slate = _slate(auction)
    winner, twin = slate[seed % len(slate)], min(set(range(len(auction.bid))) - set(slate))
    ecpm, adjusted = (each[winner] for each in _ecpms(auction))
    better_adjusted = adjusted * rng.uniform(1, 1.5)
    better_ecpm = rng.uniform(ecpm, better_adjusted)
    auction.bid[twin] = better_ecpm / auction.ctr[twin]
    auction.continuation[twin] = 1 - better_ecpm / better_adjusted
    swapped = [twin if ad == winner else ad for ad in slate]
    return _value(auction, swapped) >= _value(auction, slate) - _ROUNDING and twin in _slate(
        auction
    )


def _nested(seed: int) -> bool:
    slates = [set(_slate(_auction(seed, 12, slots))) for slots in range(1, 9)]
    return all(smaller < larger for smaller, larger in pairwise(slates))


def _monotone(seed: int) -> bool:
    auction, reach, slot = _auction(seed), [], []
    for bid in np.geomspace(0.01, 50, 40):
        slate = _slate(replace(auction, bid=np.append(bid, auction.bid[1:])))
        slot.append(slate.index(0) if 0 in slate else auction.slots)
        reach.append(auction.continuation[slate[: slot[-1]]].prod() * (0 in slate))
    return bool((np.diff(reach) >= -_ROUNDING).all() and (np.diff(slot) <= 0).all())


def _hulls_agree(seed: int) -> bool:
    auction = _auction(seed, 400, 1 + seed % 12)
    # With ecpm falling as continuation rises, few ads can be pruned.
    auction = replace(
        auction, bid=np.sqrt(1 - auction.continuation) * (9 + auction.bid) / auction.ctr
    )
    (first, prices), (second, others) = (
        MarkovVCG(algorithm=name).clear(auction) for name in ("recurrence", "hulls")
    )
    return np.array_equal(first, second) and np.allclose(prices, others, 1e-6)


def _truthful(seed: int) -> bool:
    return audit(random_query(seed, "markov-vcg", budget=np.inf), {"users": markov(3)}).truthful
