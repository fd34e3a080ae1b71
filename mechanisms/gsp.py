"""The generalized second-price auction."""

from .market import Floats, Records
from .per_query import CompiledMechanism
from .ranking import rank, score


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown, below = rank(entrants, page)
    for slot in range(shown - 1, -1, -1):
        winner = entrants[page[slot].entrant]
        keeps_position = below / winner.ctr if winner.ctr > 0 else 0.0
        page[slot].price = min(winner.bid, max(keeps_position, winner.reserve))
        below = score(entrants, page[slot].entrant)
    return shown


class GSP(CompiledMechanism):
    """Rank by bid × ctr; pay the least bid that keeps the position."""

    kind = "gsp"
    rule = _clear
