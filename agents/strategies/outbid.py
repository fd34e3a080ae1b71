"""The bidding war that makes first-price auctions saw up and down."""

from .base import Increment, Memory, Report, Strategy


class Outbid(Strategy):
    """Top the best rival that it can afford to, by one increment; else bid the least allowed."""

    kind = "outbid"

    increment: Increment = 0.01

    def next_bid(self, report: Report, memory: Memory) -> float:
        # Rounding keeps a long climb of increments on the same grid as the value.
        topping = (report.rivals.bids_to_beat() + self.increment).round(9)
        affordable = topping[topping <= report.value]
        return max(affordable.max(initial=self.increment), report.reserve)
