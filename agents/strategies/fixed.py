"""The strategy that never moves."""

from .base import Memory, Report, Strategy


class Fixed(Strategy):
    """Keep the opening bid, even one above value."""

    kind = "fixed"
    adjusts = False

    def next_bid(self, report: Report, memory: Memory) -> float:
        return report.bid
