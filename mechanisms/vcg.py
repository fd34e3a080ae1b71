"""VCG for separable users: the laddered auction.

A winner's clicks are a ladder: those that the bottom slot would give it, plus those that each
step up adds. For each rung it pays the least bid that would have reached that rung.
"""

from pydantic import Field

from .base import Guarantee, Visibility
from .market import Floats, Records
from .ranking import PositionAuction, least_bid, rank


def _clear(entrants: Records, visibility: Floats, page: Records) -> int:
    shown = rank(entrants, page)
    for slot in range(shown):
        winner, payment = page[slot].entrant, 0.0
        for rung in range(slot, shown):
            below = visibility[rung + 1] if rung + 1 < shown else 0.0
            payment += (visibility[rung] - below) * least_bid(entrants, winner, page[rung].price)
        unseen = visibility[slot] == 0
        price = entrants[winner].reserve if unseen else payment / visibility[slot]
        page[slot].price = min(price, entrants[winner].bid)
        page[slot].planned = visibility[slot] * entrants[winner].ctr
    return shown


class VCG(PositionAuction):
    """Rank by bid × ctr; pay laddered prices, which are truthful for separable users."""

    kind = "vcg"
    rule = _clear
    guarantee = Guarantee("profit", "separable", slack_budgets=True)
    ranks_by_score = True

    visibility: Visibility | None = Field(
        default=None, description="Visibility by slot to price with, in place of the estimate."
    )

    def assumed_visibility(self) -> tuple[float, ...] | None:
        return self.visibility

    def rule_options(self, visibility: Floats) -> Floats:
        return visibility
