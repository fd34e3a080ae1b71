"""Spares a page a new auction when a bidder moves to its other bid, and neither can reach the page.

Under the rules that rank by score, only the best few decide. The page's searches are still counted
at each such move, so that every sum is made in the same order as with an auction.
"""

from typing import NamedTuple

import numpy as np

from ...mechanisms.arrays import Floats
from ...mechanisms.base import Rules
from ...mechanisms.compiled import inlined, unsigned
from ...mechanisms.market import CLEARLY_BELOW, MarketView, bid_at, ctr_and_weight
from .ledger import OPEN
from .pages import Day


class Lasting(NamedTuple):
    until: Floats  # (queries,) the first move that could change the page
    best: Floats  # (slots + 1,) scratch: the highest scores, falling


def lasting_for(rules: Rules, day: Day) -> Lasting | None:
    market = rules.market
    if not (len(market.splits.bid) and rules.only_the_best_count) or day.pacer.ticks:
        return None
    return Lasting(np.zeros(len(market.volume)), np.zeros(len(market.visibility) + 1))


@inlined
def next_move(market: MarketView, query: int, time: float) -> float:
    starts, soonest = market.matches.query_start, np.inf
    for match in range(unsigned(starts[query]), unsigned(starts[query + 1])):
        soonest = min(soonest, bid_at(market, match, time)[1])
    return soonest


@inlined
def note_how_long(day: Day, lasting: Lasting, query: int, time: float) -> None:
    """For the page that was just made."""
    market, best, starts = day.market, lasting.best, day.market.matches.query_start
    first, end = unsigned(starts[query]), unsigned(starts[query + 1])
    for rank in range(len(best)):
        best[rank] = 0.0
    for match in range(first, end):
        score = bid_at(market, match, time)[0] * _weight(day, match)
        for rank in range(unsigned(len(best))):
            best[rank], score = max(best[rank], score), min(best[rank], score)
    bar, until = best[-1] * CLEARLY_BELOW, np.inf
    for match in range(first, end):
        most = max(market.bid[match], market.splits.bid[match]) * _weight(day, match)
        moves = bid_at(market, match, time)[1]
        until = min(until, moves if most >= bar else np.inf)
    lasting.until[query] = until


@inlined
def _weight(day: Day, match: int) -> float:
    return ctr_and_weight(day.market, match)[1] * (day.ledger.searches_entered[match] == OPEN)
