"""VCG for separable users: the laddered auction.

A winner's clicks are a ladder: those that the bottom slot would give it, plus those that each
step up adds. For each rung it pays the least bid that would have reached that rung.
"""

from collections.abc import Sequence

from pydantic import Field

from .auction import Auction
from .base import Guarantee, Visibility
from .core.arrays import Floats, Integers, Records
from .declaration import Allocates, Declaration, Prices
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
    declaration = Declaration(Allocates.BY_SCORE, Prices.LADDERED)
    rule = _clear
    guarantee = Guarantee("profit", "separable", slack_budgets=True)

    visibility: Visibility | None = Field(
        default=None, description="Visibility by slot to price with, in place of the estimate."
    )

    def assumed_visibility(self) -> tuple[float, ...] | None:
        return self.visibility

    def rule_options(self, visibility: Floats) -> Floats:
        return visibility

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        weight = self.rank_weight(auction.ctr)
        scores = [*sorted(auction.bid * weight, reverse=True), 0.0]
        seen = [*auction.visibility[: len(winners)], 0.0]

        def rung(slot: int, winner: int, step: int) -> str:
            level = scores[step + 1] / weight[winner] if weight[winner] else 0.0
            share = (seen[step] - seen[step + 1]) / seen[slot]
            return f"{share:.0%} at {max(level, auction.reserve[winner]):.4g} (slot {step + 1})"

        return [
            "Each step's clicks cost the least bid that reaches it: "
            + ", ".join(rung(slot, winner, step) for step in range(slot, len(winners)))
            + "."
            if seen[slot]
            else "The reserve, as its slot is never read."
            for slot, winner in enumerate(winners)
        ]
