"""The generalized first-price auction."""

from collections.abc import Sequence

from .auction import Auction
from .core.arrays import Floats, Integers, Records
from .declaration import Allocates, Declaration, Prices
from .ranking import PositionAuction, rank


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown = rank(entrants, page)
    for slot in range(shown):
        page[slot].price = entrants[page[slot].entrant].bid
    return shown


class FirstPrice(PositionAuction):
    """Rank by bid × ctr; pay the bid."""

    kind = "first-price"
    declaration = Declaration(Allocates.BY_SCORE, Prices.OWN_BID)
    rule = _clear
    keeps_lowest_position = True

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        return ["Its own bid."] * len(winners)
