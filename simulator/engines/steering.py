"""What autobidders choose for each period of a day."""

from typing import NamedTuple, Self

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.market import MarketView


class Steering(NamedTuple):
    starts: Floats  # (periods + 1,) on the engines' time
    who: Integers  # (autobidders,) rising
    multiplier: Floats  # (periods, autobidders) of the bids in the day's market
    admission: Floats  # (periods, autobidders) the share of auctions that each chooses to enter

    def applied(self, market: MarketView, period: int) -> MarketView:
        """Give the market as it stands in one period."""
        if not len(self.who):
            return market
        multiplier, admission = np.ones(len(market.budget)), market.admission.copy()
        multiplier[self.who] = self.multiplier[period]
        admission[self.who] *= self.admission[period]
        return market._replace(multiplier=multiplier, admission=admission)

    def period_at(self, time: float) -> int:
        return int(np.searchsorted(self.starts[1:-1], time, "right"))

    def without(self, advertiser: int) -> Self:
        """Give the day in which this advertiser keeps one bid, and enters every auction."""
        is_it = self.who == advertiser
        multiplier, admission = (np.where(is_it, 1.0, each) for each in self[2:])
        return self._replace(multiplier=multiplier, admission=admission)


UNSTEERED = Steering(np.array([0.0, 1.0]), np.empty(0, np.int64), *np.empty((2, 1, 0)))
