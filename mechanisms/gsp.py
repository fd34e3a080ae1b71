"""The generalized second-price auction."""

from .market import Floats, Records
from .ranking import PositionAuction, least_bid, rank


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown = rank(entrants, page)
    for slot in range(shown):
        page[slot].price = least_bid(entrants, page[slot].entrant, page[slot].price)
    return shown


class GSP(PositionAuction):
    """Rank by bid × ctr; pay the least bid that keeps the position."""

    kind = "gsp"
    rule = _clear
    ranks_by_score = True
    keeps_lowest_position = True
