"""Ranking by bid × ctr^squash, shared by the position auctions."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from .core.arrays import Floats, Records
from .core.options import Number
from .jit.decorators import helper, inlined
from .market import TIE
from .per_query import CompiledMechanism


class PositionAuction(CompiledMechanism):
    refused: ClassVar[Mapping[str, str]] = {
        "visibility": "is not used by this mechanism: it ranks and prices without one.",
        "merge_bids": "is for the schedulers: this mechanism takes a bid for each keyword.",
    }

    squash: Annotated[Number, Field(ge=-10, le=10)] = Field(
        default=1.0, description="Rank by bid × ctr to this power; 0 ranks by bid alone."
    )

    def rank_weight(self, ctr: Floats) -> Floats:
        if self.squash < 0:  # an ad that is never clicked would otherwise outrank every bid
            return np.maximum(ctr, TIE) ** self.squash * (ctr > 0)
        return ctr**self.squash


@inlined
def score(entrants: Records, entrant: int) -> float:
    return entrants[entrant].bid * entrants[entrant].weight


@inlined
def least_bid(entrants: Records, entrant: int, to_beat: float) -> float:
    """The least that an entrant could bid and still meet both this score and its reserve."""
    bidder = entrants[entrant]
    return min(
        bidder.bid, max(to_beat / bidder.weight if bidder.weight > 0 else 0.0, bidder.reserve)
    )


@inlined
def rank(entrants: Records, page: Records) -> int:
    """Fill the page, and leave in each slot's `price` the score that its winner had to beat."""
    shown = 0
    runner_up = 0.0
    for entrant in range(len(entrants)):
        if entrants[entrant].lowest_position < len(page):
            return _rank_from_the_top(entrants, page)
        its_score = score(entrants, entrant)
        slot = shown
        while slot > 0 and its_score > score(entrants, page[slot - 1].entrant) * (1 + TIE):
            slot -= 1
        if slot == len(page):
            runner_up = max(runner_up, its_score)
            continue
        if shown == len(page):
            runner_up = max(runner_up, score(entrants, page[shown - 1].entrant))
        else:
            shown += 1
        for lower in range(shown - 1, slot, -1):
            page[lower].entrant = page[lower - 1].entrant
        page[slot].entrant = entrant
    for slot in range(shown - 1, -1, -1):
        page[slot].price, page[slot].planned = runner_up, np.nan
        runner_up = score(entrants, page[slot].entrant)
    return shown


@helper
def _rank_from_the_top(entrants: Records, page: Records) -> int:
    """Sell each slot in turn among those who accept it and have none yet."""
    for slot in range(len(page)):
        winner, best, runner_up = -1, -1.0, 0.0
        for entrant in range(len(entrants)):
            eligible = entrants[entrant].lowest_position > slot
            for above in range(slot):
                eligible &= page[above].entrant != entrant
            if eligible:
                its_score = score(entrants, entrant)
                runner_up = max(runner_up, min(its_score, best))
                if its_score > best * (1 + TIE):
                    winner, best = entrant, its_score
        if winner < 0:
            return slot
        page[slot].entrant, page[slot].price, page[slot].planned = winner, runner_up, np.nan
    return len(page)
