"""The generalized first-price auction."""

from collections.abc import Sequence

from .auction import Auction
from .base import Deciders
from .core.arrays import Floats, Integers, Records
from .ranking import PositionAuction, rank


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown = rank(entrants, page)
    for slot in range(shown):
        page[slot].price = entrants[page[slot].entrant].bid
    return shown


class FirstPrice(PositionAuction):
    """Rank by bid × ctr; pay the bid."""

    kind = "first-price"
    rule = _clear
    deciders = Deciders.RANK
    ranks_by_score = True
    charges_the_bid = True
    keeps_lowest_position = True

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        return ["Its own bid."] * len(winners)
