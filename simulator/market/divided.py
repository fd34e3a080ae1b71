"""Markets side by side that divide one market's searches, and its advertisers' budgets.

Each part is a whole `MarketModel`, with its own auctioneer and users, in which every advertiser
has a bid of its own. Rival platforms are such parts, and so are the cells of a budget-split test.
They differ only in whether the budgets then move.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Floats, ratio
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .model import MarketModel, backstage
from .portions import Portion, Range
from .trading import FinishedDay


class Part(NamedTuple):
    settings: Scenario
    whole: Population  # with all of the searches and all of each budget
    share: float  # of the searches
    absent: frozenset[int] = frozenset()  # advertisers who have not joined


class DividedMarket:
    def __init__(self, parts: Sequence[Part], placed: Floats) -> None:
        """`placed` is the share of each budget in each part at first, as (parts, advertisers)."""
        self._parts = parts
        firsts = accumulate((part.share for part in parts), initial=0.0)
        self.markets: list[MarketModel] = []
        for number, (part, first) in enumerate(zip(parts, firsts, strict=False)):
            portion = Portion(part.whole, (Range(first, part.share),), number, part.absent)
            budgets = _share_of(part.whole.column("budget"), placed[number])
            entries = zip(part.whole.advertisers, budgets, strict=True)
            population = replace(
                part.whole,
                advertisers=[entry._replace(budget=budget) for entry, budget in entries],
                volume=portion.of(part.whole.volume),
                log=None,
            )
            self.markets.append(
                MarketModel(part.settings, _population=population, _portion=portion)
            )

    def run_day(self, placed: Floats, recorded: bool = True) -> list[FinishedDay]:
        days = []
        for part, market, share in zip(self._parts, self.markets, placed, strict=True):
            whole, (trading, observer) = part.whole.column("budget"), backstage(market)
            for number, budget in trading.timeline.presence_on(market.day + 1).budgets:
                whole[number] = budget
            for advertiser, budget in zip(market.advertisers, _share_of(whole, share), strict=True):
                advertiser.budget = budget
            if recorded:
                market.step()
            days.append(observer.last_day if recorded else trading.run_day())
        return days

    def release(self) -> None:
        for market in self.markets:
            market.release()


def by_traffic(parts: Sequence[Part]) -> Floats:
    """Each budget whole, divided as the searches are among the parts that its owner has joined."""
    searches = np.array([np.full(len(part.whole.advertisers), part.share) for part in parts])
    for row, part in zip(searches, parts, strict=True):
        row[list(part.absent)] = 0
    return ratio(searches, searches.sum(axis=0), 0.0)


def _share_of(budgets: Floats, share: Floats) -> list[float]:
    """No share of no limit is nothing."""
    return (np.where(share > 0, budgets, 0.0) * share).tolist()
