"""The efficient slate for Markov users, with VCG prices.

For x clicks at bid b, a winner pays b·x − (W(b) − W(r)), where W(z) is the best slate's value had
it bid z and r is its reserve. With r = 0 that is the value it takes from the others.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from .auction import Auction
from .base import Guarantee
from .cascade import Ads, adjust, prune, solve, sort_by_adjusted_ecpm, value_with_lower_ecpm
from .cascade_hulls import build_hulls, grow_slate, regrow_with_lower_ecpm
from .core.arrays import Floats, Integers, Records
from .declaration import SLATE_VCG
from .jit.decorators import allocating, inlined
from .per_query import CompiledMechanism

_ALGORITHMS = ("auto", "recurrence", "hulls")
_AUTO, _RECURRENCE, _HULLS = range(3)
_FEW_ADS = 200


def _rule(with_hulls: bool) -> Callable[[Records, Floats, Records], int]:
    """The hulls are most of the code, so a market that cannot need them does not compile them."""

    def clear(entrants: Records, options: Floats, page: Records) -> int:
        top_visibility, algorithm = options[0], options[1]
        count, slots = len(entrants), len(page)
        shown = min(count, slots)
        numbers = np.empty(3 * count + 2 * shown + 1)
        indices = np.empty(2 * count + shown, np.int64)
        ads = Ads(numbers[:count], numbers[count : 2 * count], numbers[2 * count : 3 * count])
        rest, order, slate = numbers[3 * count :], indices[:count], indices[2 * count :]
        discount, row = rest[:shown], rest[shown:]
        for ad in range(count):
            ads.ecpm[ad] = entrants[ad].bid * entrants[ad].ctr
            ads.continuation[ad] = entrants[ad].continuation
            ads.adjusted[ad] = adjust(ads.ecpm[ad], ads.continuation[ad])

        sort_by_adjusted_ecpm(ads, order, indices[count : 2 * count])
        order = order[: prune(ads, order, row)]  # at slots + 1, as one more ad may set a price
        by_hulls = False
        if with_hulls:
            quicker = algorithm == _AUTO and _hulls_are_quicker(len(order), shown)
            if by_hulls := algorithm == _HULLS or quicker:
                _by_hulls(entrants, ads, order, slate, discount)
        if not by_hulls:
            _by_recurrence(entrants, ads, order, slate, discount, row)

        reach = 1.0
        for slot in range(shown):
            winner = entrants[order[slate[slot]]]
            clicks = reach * winner.ctr
            page[slot].entrant = order[slate[slot]]
            page[slot].price = price_with_discount(winner, discount[slot], clicks)
            page[slot].planned = clicks * top_visibility
            reach *= winner.continuation
        return shown

    return clear


_clear, _clear_few = _rule(True), _rule(False)


@inlined
def price_with_discount(winner: Any, discount: float, clicks: float) -> float:
    price = winner.bid - discount / clicks if clicks > 0 else 0.0
    return min(winner.bid, max(price, winner.reserve))


@inlined
def _hulls_are_quicker(ads: int, slots: int) -> bool:
    """Compares nanoseconds, prices included, as fitted to benchmarks/markov.py."""
    return ads > _FEW_ADS and 7 * np.log2(ads) * (ads + slots**3) < ads * slots * (4 + 0.15 * slots)


@allocating
def _by_recurrence(
    entrants: Records, ads: Ads, order: Integers, slate: Integers, discount: Floats, row: Floats
) -> None:
    """Fill `slate`, and each winner's `discount`, which is W(b) − W(r)."""
    best = np.empty((len(order) + 1, len(slate) + 1))
    solve(ads, order, best, np.empty(best.shape, np.int64), slate)
    for slot, place in enumerate(slate):
        floor = entrants[order[place]].reserve * entrants[order[place]].ctr
        discount[slot] = best[0, -1] - value_with_lower_ecpm(ads, order, best, place, floor, row)


@allocating
def _by_hulls(
    entrants: Records, ads: Ads, order: Integers, slate: Integers, discount: Floats
) -> None:
    hulls = build_hulls(ads, order, len(slate))
    value = grow_slate(hulls, slate)
    for slot, place in enumerate(slate):
        floor = entrants[order[place]].reserve * entrants[order[place]].ctr
        discount[slot] = value - regrow_with_lower_ecpm(hulls, ads, order, place, floor)


class MarkovVCG(CompiledMechanism):
    """Show the slate of highest cascade value; charge VCG payments, per click."""

    kind = "markov-vcg"
    declaration = SLATE_VCG
    rule = _clear
    rule_allocates = True
    guarantee = Guarantee("profit", "markov", slack_budgets=True)
    effort = 3.0
    refused: ClassVar[Mapping[str, str]] = {
        "squash": "is for gsp, first-price and vcg: markov-vcg ranks by no score.",
        "visibility": "is not used by markov-vcg, which works from each ad's continuation.",
    }

    algorithm: Literal["auto", "recurrence", "hulls"] = Field(
        default="auto", description="The O(nk) recurrence, the near-linear hulls, or the quicker."
    )

    def rule_options(self, visibility: Floats) -> Floats:
        return np.array([visibility[0], _ALGORITHMS.index(self.algorithm)])

    def _rule_for(self, bidders: int) -> Callable[[Records, Floats, Records], int]:
        few = self.algorithm == "recurrence" or (self.algorithm == "auto" and bidders <= _FEW_ADS)
        return _clear_few if few and type(self).rule is _clear else type(self).rule

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        reach = np.cumprod(np.append(1.0, auction.continuation[winners]))[: len(winners)]
        clicks, bid = reach * auction.ctr[winners], auction.bid[winners]
        best = clicks @ bid
        return [
            f"The page is worth {best:.4g} a search, and {best - x * (b - price):.4g} "
            f"{'had it bid the reserve' if reserve else 'without it'}. It pays its bid less that "
            f"difference ÷ its {x:.4g} clicks a search."
            for x, b, price, reserve in zip(
                clicks, bid, prices, auction.reserve[winners], strict=True
            )
        ]
