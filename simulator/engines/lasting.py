"""Where days are split between two bids, spares a page the auctions that would not change it.

Under the rules that rank by score, only the best few bidders decide a page. A contender is one who
is among them at either of its bids, and the page lasts until a contender moves or leaves.
"""

from typing import NamedTuple

import numpy as np

from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Floats, Records
from ...mechanisms.jit.decorators import inlined, unsigned
from ...mechanisms.market import CLEARLY_BELOW, MarketView, bid_at, ctr_and_weight
from .ledger import OPEN
from .pages import STALE, Day

# `bar` is the score that makes a contender, and `until` the first move that one makes.
_PAGE = np.dtype([("bar", "f8"), ("contenders", "i8"), ("until", "f8")])


class Lasting(NamedTuple):
    pages: Records  # (queries,)
    best: Floats  # (slots + 1,) scratch: the highest scores, falling


def lasting_for(rules: Rules, day: Day) -> Lasting | None:
    market = rules.market
    if not (len(market.splits.bid) and rules.only_the_best_count) or day.pacer.ticks:
        return None
    return Lasting(np.zeros(len(market.volume), _PAGE), np.zeros(len(market.visibility) + 1))


@inlined
def next_move(market: MarketView, query: int, time: float) -> float:
    starts, soonest = market.matches.query_start, np.inf
    for match in range(unsigned(starts[query]), unsigned(starts[query + 1])):
        soonest = min(soonest, bid_at(market, match, time)[1])
    return soonest


@inlined
def note_how_long(day: Day, lasting: Lasting, query: int, time: float) -> None:
    """For the page that was just made."""
    best, page, starts = lasting.best, lasting.pages[query], day.market.matches.query_start
    for rank in range(len(best)):
        best[rank] = 0.0
    for match in range(unsigned(starts[query]), unsigned(starts[query + 1])):
        bid = bid_at(day.market, match, time)[0] * (day.ledger.searches_entered[match] == OPEN)
        score = bid * ctr_and_weight(day.market, match)[1]
        for rank in range(unsigned(len(best))):
            best[rank], score = max(best[rank], score), min(best[rank], score)
    page.bar = best[-1] * CLEARLY_BELOW
    page.contenders, page.until = _contenders(day, query, page.bar, time)


@inlined
def has_lasted(day: Day, lasting: Lasting, query: int, time: float) -> bool:
    page = lasting.pages[query]
    if time >= page.until:
        return False
    nobody_left = day.pages[query].until != STALE
    return nobody_left or _contenders(day, query, page.bar, time)[0] == page.contenders


@inlined
def _contenders(day: Day, query: int, bar: float, time: float) -> tuple[int, float]:
    """How many there are, and when one next moves."""
    market, starts, count, until = day.market, day.market.matches.query_start, 0, np.inf
    for match in range(unsigned(starts[query]), unsigned(starts[query + 1])):
        most = max(market.bid[match], market.splits.bid[match]) * ctr_and_weight(market, match)[1]
        contends = (most >= bar) & (day.ledger.searches_entered[match] == OPEN)
        moves = bid_at(market, match, time)[1]
        count, until = count + contends, min(until, moves if contends else np.inf)
    return count, until
