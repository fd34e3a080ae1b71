"""One auction: as arrays for Python, and as records for compiled rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .core.arrays import Floats, Integers, Records
from .jit.decorators import inlined, takes_arrays, unsigned
from .market import ANYWHERE, MarketView, Matches, ctr_and_weight, reserve_of

BIDDER_FIELDS = ("bid", "ctr", "continuation", "reserve", "lowest_position")
# Pacing multiplies an entrant's bid and reserve by `scale`, and divides its price by it.
ENTRANT = np.dtype(
    [("match", "i8"), ("lowest_position", "i8")]
    + [(name, "f8") for name in ("bid", "ctr", "continuation", "reserve", "weight", "scale")]
)
# `planned` is the click probability that the rule reckoned with, or NaN if it reckons with none.
PLACEMENT = np.dtype([("entrant", "i8"), ("price", "f8"), ("planned", "f8")])

# rule(entrants, options, page) fills the page from the top and returns the number of ads shown.
RULE = takes_arrays(ENTRANT, np.float64, PLACEMENT)


class Names(NamedTuple):
    """What a market's numbers stand for."""

    queries: Sequence[str]
    advertisers: Sequence[str]
    matches: Matches


@dataclass(frozen=True, slots=True)
class Auction:
    """The bidders on one query, in the order in which the scenario lists them."""

    bid: Floats  # (bidders,) a click
    ctr: Floats  # (bidders,)
    continuation: Floats  # (bidders,)
    reserve: Floats  # (bidders,)
    lowest_position: Integers  # (bidders,) from 1; larger than any page where there is no limit
    visibility: Floats  # (slots,)
    # Most rules never ask for names, so they are looked up only on request.
    _matches: Floats | None = field(default=None, repr=False)
    _names: Names | None = field(default=None, repr=False)

    @property
    def query(self) -> str:
        """What the user typed. It is empty in an auction made by `Auction.of`."""
        if self._names is None or self._matches is None:
            return ""
        return self._names.queries[self._names.matches.query[int(self._matches[0])]]

    @property
    def advertisers(self) -> list[str]:
        """The bidders' names. In an auction made by `Auction.of` they are "0", "1" and so on."""
        if self._names is None or self._matches is None:
            return list(map(str, range(len(self.bid))))
        numbers = self._names.matches.advertiser[self._matches.astype(int)]
        return [self._names.advertisers[number] for number in numbers.tolist()]

    @property
    def slots(self) -> int:
        return len(self.visibility)

    @classmethod
    def of(
        cls,
        bid: ArrayLike,
        visibility: ArrayLike,
        *,
        ctr: ArrayLike = 1.0,
        continuation: ArrayLike = 1.0,
        reserve: ArrayLike = 0.0,
        lowest_position: ArrayLike = ANYWHERE,
    ) -> Self:
        """Build an auction from lists; a single number stands for every bidder."""
        bids = np.array(bid, dtype=float)

        def each(given: ArrayLike) -> Floats:
            return np.full(len(bids), given, dtype=float)

        lowest, by_slot = each(lowest_position).astype(np.int64), np.array(visibility, float)
        return cls(bids, each(ctr), each(continuation), each(reserve), lowest, by_slot)


@inlined
def enter(entrants: Records, place: int, market: MarketView, match: int, bid: float) -> None:
    advertiser = unsigned(market.matches.advertiser[match])
    entrant = entrants[place]
    entrant.match = match
    entrant.bid = bid
    entrant.ctr, entrant.weight = ctr_and_weight(market, match)
    entrant.continuation = market.continuation[advertiser]
    entrant.reserve = reserve_of(market, match)
    entrant.lowest_position = market.lowest_position[advertiser]
    entrant.scale = 1.0
