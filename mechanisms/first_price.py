"""The generalized first-price auction."""

from .market import Floats, Records
from .per_query import CompiledMechanism
from .ranking import rank


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown, _ = rank(entrants, page)
    for slot in range(shown):
        page[slot].price = entrants[page[slot].entrant].bid
    return shown


class FirstPrice(CompiledMechanism):
    """Rank by bid × ctr; pay the bid."""

    kind = "first-price"
    rule = _clear
