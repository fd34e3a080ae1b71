"""One auction: as arrays for Python, and as records for compiled rules."""

from dataclasses import dataclass
from typing import Self

import numba
import numpy as np
from numpy.typing import ArrayLike

from .market import Floats

ENTRANT = np.dtype(
    [("match", "i8"), ("bid", "f8"), ("ctr", "f8"), ("continuation", "f8"), ("reserve", "f8")]
)
# `planned` is the click probability that the rule reckoned with, or NaN if it reckons with none.
PLACEMENT = np.dtype([("entrant", "i8"), ("price", "f8"), ("planned", "f8")])

# rule(entrants, options, page) fills the page from the top and returns the number of ads shown.
RULE = numba.int64(
    numba.from_dtype(ENTRANT)[::1], numba.float64[::1], numba.from_dtype(PLACEMENT)[::1]
)


@dataclass(frozen=True, slots=True)
class Auction:
    """The bidders on one query, in the order in which the scenario lists them."""

    bid: Floats  # (bidders,) a click
    ctr: Floats  # (bidders,)
    continuation: Floats  # (bidders,)
    reserve: Floats  # (bidders,)
    visibility: Floats  # (slots,)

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
    ) -> Self:
        """Build an auction from lists; a single number stands for every bidder."""
        bids = np.array(bid, dtype=float)

        def each(given: ArrayLike) -> Floats:
            return np.full(len(bids), given, dtype=float)

        return cls(bids, each(ctr), each(continuation), each(reserve), np.array(visibility, float))
