"""Myopic best response to the rivals' present bids."""

import numpy as np

from ...mechanisms.core.arrays import distinct, thinned
from ..utility import worth
from .base import Increment, Memory, Report, Strategy

_SHARES_OF_VALUE = np.linspace(0.1, 0.9, 9)  # for rules where more than rank decides
_AS_GOOD = 1e-9


class BestResponse(Strategy):
    """Make the bid, up to value, that would have served its utility best against today's rivals."""

    kind = "best-response"
    replays = True

    increment: Increment = 0.01

    def next_bid(self, report: Report, memory: Memory) -> float:
        topping = np.append(report.rivals.bids_to_beat(), 0) + self.increment
        others = np.concatenate((topping, [report.reserve], report.value * _SHARES_OF_VALUE))
        others = thinned(distinct(others[others < report.value]), report.rivals.most_trials)
        bids = np.concatenate(([report.bid, report.value], others))  # preferred in this order
        gain = worth(report.utility, *report.rivals.replay(bids), report.budget)
        return float(bids[np.argmax(gain >= gain.max() - _AS_GOOD * abs(gain.max()))])
