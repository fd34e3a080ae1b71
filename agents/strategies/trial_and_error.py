from .base import Memory, Report, Strategy


class TrialAndError(Strategy):
    kind = "trial-and-error"

    def next_bid(self, report: Report, memory: Memory) -> float:
        return report.bid
