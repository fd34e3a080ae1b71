"""The generalized second-price auction."""

from collections.abc import Sequence

import numpy as np

from .auction import Auction
from .core.arrays import Floats, Integers, Records
from .declaration import Allocates, Declaration, Prices
from .market import TIE
from .ranking import PositionAuction, least_bid, rank


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    shown = rank(entrants, page)
    for slot in range(shown):
        page[slot].price = least_bid(entrants, page[slot].entrant, page[slot].price)
    return shown


class GSP(PositionAuction):
    """Rank by bid × ctr; pay the least bid that keeps the position."""

    kind = "gsp"
    declaration = Declaration(Allocates.BY_SCORE, Prices.NEXT_SCORE)
    rule = _clear
    keeps_lowest_position = True

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        weight = self.rank_weight(auction.ctr)
        reasons = []
        for slot, (winner, price) in enumerate(zip(winners, prices, strict=True)):
            to_beat = auction.bid * weight * (auction.lowest_position > slot)
            to_beat[winners[: slot + 1]] = 0
            rival = int(np.argmax(to_beat))
            if price > auction.reserve[winner] * (1 + TIE):
                level = f"{to_beat[rival]:.4g} ÷ its own {weight[winner]:.4g}"
                reasons.append(f"The least bid that stays above {names[rival]}: score {level}.")
            elif price > 0:
                reasons.append(
                    "The reserve, as nobody below it scores enough to set a higher price."
                )
            else:
                reasons.append("Nothing: nobody is below it, and there is no reserve.")
        return reasons
