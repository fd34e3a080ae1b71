"""One auction: as arrays for Python, and as records for compiled rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .core.arrays import Floats, Integers, Records
from .core.errors import InputError
from .jit.decorators import inlined, takes_arrays, unsigned
from .market import ANYWHERE, MarketView, Matches, ctr_and_weight, reserve_of

BIDDER_FIELDS = ("bid", "ctr", "continuation", "reserve", "lowest_position")
# Pacing multiplies an entrant's bid and reserve by `scale`, and divides its price by it.
# `factor` is what this search's draw has multiplied its value and its bid by.
ENTRANT = np.dtype(
    [("match", "i4"), ("lowest_position", "i4")]
    + [(name, "f8") for name in (*BIDDER_FIELDS[:-1], "weight", "scale", "factor")]
)
# `planned` is the click probability that the rule reckoned with, or NaN if it reckons with none.
PLACEMENT = np.dtype([("entrant", "i8"), ("price", "f8"), ("planned", "f8")])

# rule(entrants, options, page) fills the page from the top and returns the number of ads shown.
RULE = takes_arrays(ENTRANT, np.float64, PLACEMENT)


class Context(NamedTuple):
    """What a rule in Python may look up beyond its bidders' numbers."""

    queries: Sequence[str]
    advertisers: Sequence[str]
    matches: Matches
    click_value: Floats  # (matches,)


@dataclass(frozen=True, slots=True)
class Auction:
    """The bidders on one query, in the order in which the scenario lists them."""

    bid: Floats  # (bidders,) a click
    ctr: Floats  # (bidders,)
    continuation: Floats  # (bidders,)
    reserve: Floats  # (bidders,)
    lowest_position: Integers  # (bidders,) from 1; larger than any page where there is no limit
    visibility: Floats  # (slots,)
    # Most rules never ask for names or values, so they are looked up only on request.
    _matches: Floats | None = field(default=None, repr=False)
    _context: Context | None = field(default=None, repr=False)
    _worth: Floats | None = field(default=None, repr=False)  # values, or with a context factors
    _rng: np.random.Generator | None = field(default=None, repr=False)

    @property
    def query(self) -> str:
        """What the user typed. It is empty in an auction made by `Auction.of`."""
        if self._context is None or self._matches is None:
            return ""
        return self._context.queries[self._context.matches.query[int(self._matches[0])]]

    @property
    def advertisers(self) -> list[str]:
        """The bidders' names. In an auction made by `Auction.of` they are "0", "1" and so on."""
        if self._context is None or self._matches is None:
            return list(map(str, range(len(self.bid))))
        numbers = self._context.matches.advertiser[self._matches.astype(int)]
        return [self._context.advertisers[number] for number in numbers.tolist()]

    @property
    def value(self) -> Floats:
        """What a click in this search is worth to each bidder. MSVV scales it with the bid."""
        if self._worth is None:
            return self.bid
        if self._context is None or self._matches is None:
            return self._worth
        return self._context.click_value[self._matches.astype(int)] * self._worth

    @property
    def rng(self) -> np.random.Generator:
        """Seeded random numbers, for a mechanism whose class sets `is_random = True`."""
        if self._rng is None:
            raise InputError(
                "A mechanism asked for auction.rng, so its page must not be kept for the next "
                "search. Put `is_random = True` in its class."
            )
        return self._rng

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
        value: ArrayLike | None = None,
        seed: int = 0,
    ) -> Self:
        """Build an auction from lists; a single number stands for every bidder.

        Values are the bids unless they are given. `seed` is that of `rng`.
        """
        bids = np.array(bid, dtype=float)

        def each(given: ArrayLike) -> Floats:
            return np.full(len(bids), given, dtype=float)

        lowest, by_slot = each(lowest_position).astype(np.int64), np.array(visibility, float)
        numbers = bids, each(ctr), each(continuation), each(reserve), lowest, by_slot
        worth = None if value is None else each(value)
        return cls(*numbers, _worth=worth, _rng=np.random.default_rng(seed))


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
    entrant.scale = entrant.factor = 1.0
