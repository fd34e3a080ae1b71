"""Each query's best few offers through the day, worked out once for all who bid on it.

The day is cut wherever a bidder leaves or changes its bid, and the pieces are called intervals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....mechanisms.core.arrays import Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, unsigned
from ....mechanisms.jit.vectors import WIDTH
from ....mechanisms.market import TIE, MarketView, bid_at, ctr_and_weight

MOST_BIDDERS = 500  # on a query; the room for steps grows with their square
UNKNOWN, TANGLED = -1, -2  # in place of a number of offers

# The columns of an interval: the bidder who alone ends it, or -1; whether its best offers differ
# from the last one's; and their places, of which the number of offers stands for nobody.
ENDED_BY, IS_NEW, BEST = range(3)

_QUERY = np.dtype([(name, "i8") for name in ("first_offer", "offers", "first_interval")])


class Standings(NamedTuple):
    queries: Records
    # Each query's offers, best first. They are a bidder's first bid and its second.
    score: Floats
    match: Integers
    advertiser: Integers
    until: Floats  # (intervals,)
    intervals: NDArray[np.int16]
    leaves_at: Floats  # (advertisers,)
    present: Floats  # scratch, by bidder: its present score, or -1


def blank_standings(market: MarketView, leaves_at: Floats) -> Standings:
    starts, split = market.matches.query_start, bool(len(market.splits.bid))
    queries, first_interval = np.empty(len(starts), _QUERY), starts * (1 + 2 * split)
    queries["first_offer"], queries["offers"] = starts * (1 + split), UNKNOWN
    queries["first_interval"] = first_interval + np.arange(len(starts))
    offers, intervals = queries[-1]["first_offer"], queries[-1]["first_interval"]
    return Standings(
        queries,
        np.zeros(offers + WIDTH),
        np.zeros(offers + WIDTH, np.int32),
        np.zeros(offers + WIDTH, np.int32),
        np.empty(intervals),
        np.empty((intervals, BEST + len(market.visibility) + 1), np.int16),
        leaves_at,
        np.empty(np.diff(starts).max()),
    )


@helper
def work_out(standings: Standings, market: MarketView, query: int) -> None:
    """A query is tangled if scores differ by so little that ties are not transitive."""
    own, first = standings.queries[query], market.matches.query_start[query]
    score, count = standings.score[own.first_offer :], 0
    for match in range(first, market.matches.query_start[query + 1]):
        weight = ctr_and_weight(market, match)[1]
        if market.bid[match] > 0:
            count = _insert(standings, own.first_offer, count, match, market.bid[match] * weight)
        if len(market.splits.bid) and market.splits.bid[match] > 0:
            count = _insert(
                standings, own.first_offer, count, match, market.splits.bid[match] * weight
            )
    own.offers = count
    for offer in range(own.first_offer, own.first_offer + count):
        standings.advertiser[offer] = market.matches.advertiser[standings.match[offer]]
    for place in range(1, count):
        if score[place] < score[place - 1] <= score[place] * (1 + 10 * TIE):
            own.offers = TANGLED
    interval, time = own.first_interval, 0.0
    while time < 1:
        row, found = standings.intervals[interval], 0
        time, row[ENDED_BY] = _note_scores(standings, market, query, time)
        for place in range(count):
            bidder = unsigned(standings.match[unsigned(own.first_offer + place)] - first)
            row[BEST + found] = place
            if standings.present[bidder] == score[unsigned(place)]:
                standings.present[bidder], found = -1.0, found + 1
                if BEST + found == len(row):
                    break
        row[IS_NEW] = interval == own.first_interval
        for column in range(BEST, len(row)):
            row[column] = row[column] if column < BEST + found else count
            row[IS_NEW] |= row[column] != standings.intervals[interval - 1, column]
        standings.until[interval], interval = time, interval + 1


@inlined
def _insert(standings: Standings, first: int, count: int, match: int, score: float) -> int:
    place = first + count
    while place > first and standings.score[place - 1] < score:
        standings.score[place], standings.match[place] = (
            standings.score[place - 1],
            standings.match[place - 1],
        )
        place -= 1
    standings.score[place], standings.match[place] = score, match
    return count + 1


@inlined
def _note_scores(
    standings: Standings, market: MarketView, query: int, time: float
) -> tuple[float, int]:
    """Returns until when they hold, and the bidder who alone ends that."""
    first, until, ended_by = market.matches.query_start[query], 1.0, -1
    for place in range(market.matches.query_start[query + 1] - first):
        match = unsigned(first + place)
        bid, changes = bid_at(market, match, time)
        leaves_at = standings.leaves_at[unsigned(market.matches.advertiser[match])]
        stands = (leaves_at > time) & (bid > 0)
        standings.present[place] = bid * ctr_and_weight(market, match)[1] if stands else -1.0
        ends = min(leaves_at, changes) if leaves_at > time else np.inf
        ended_by = place if ends < until else -1 if ends == until else ended_by
        until = min(until, ends)
    return until, ended_by
