"""Ranking by bid × ctr, shared by the position auctions."""

import numpy as np

from .compiled import inlined
from .market import TIE, Records


@inlined
def score(entrants: Records, entrant: int) -> float:
    return entrants[entrant].bid * entrants[entrant].ctr


@inlined
def rank(entrants: Records, page: Records) -> tuple[int, float]:
    """Put the best scores on the page. Returns how many, and the best score left off it."""
    shown = 0
    runner_up = 0.0
    for entrant in range(len(entrants)):
        own = score(entrants, entrant)
        slot = shown
        while slot > 0 and own > score(entrants, page[slot - 1].entrant) * (1 + TIE):
            slot -= 1
        if slot == len(page):
            runner_up = max(runner_up, own)
            continue
        if shown == len(page):
            runner_up = max(runner_up, score(entrants, page[shown - 1].entrant))
        else:
            page[shown].planned = np.nan
            shown += 1
        for lower in range(shown - 1, slot, -1):
            page[lower].entrant = page[lower - 1].entrant
        page[slot].entrant = entrant
    return shown, runner_up
