"""From looks to real time intervals, after Gonzalez and Sahni.

A lane is a way through the day that is in one slot, or in none, at each moment; at first each
slot is a lane. An advertiser who is owed c looks takes the poorest lane that has at least c until
some moment, and the next poorer lane from then on. What it leaves of the two becomes one lane.
"""

from typing import NamedTuple

import numpy as np

from .base import Timetable
from .core.arrays import Floats, Integers, Records, group_starts
from .flow import DUST
from .jit.decorators import helper, inlined, kernel
from .market import MarketView

_IDLE = -1
_PIECE = np.dtype([("end", "f8"), ("slot", "i8")])
_INTERVAL = np.dtype([("match", "i8"), ("slot", "i8"), ("start", "f8"), ("end", "f8")])


class _Lanes(NamedTuple):
    pieces: Records  # (slots + 3, pieces); the two rows that are not in `order` are scratch
    length: Integers  # pieces in each row
    supply: Floats  # visibility × time in each row
    order: Integers  # rows, richest first, ending with one that is always idle
    visibility: Floats  # by slot, with a last entry of 0 that _IDLE indexes


def build_timetable(market: MarketView, looks: Floats) -> Timetable:
    """Intervals that give each match its looks. On each query the largest share goes first."""
    slots, queries = len(market.visibility), len(market.volume)
    served = np.flatnonzero(looks > 0)
    served = served[np.lexsort((-looks[served], market.matches.query[served]))]
    query = market.matches.query[served]
    starts = group_starts(query, queries)
    most_pieces = int(np.diff(starts).max(initial=0)) + 2
    lanes = _Lanes(
        np.empty((slots + 3, most_pieces), _PIECE),
        np.empty(slots + 3, np.int64),
        np.empty(slots + 3),
        np.empty(slots + 1, np.int64),
        np.append(market.visibility, 0.0),
    )
    # Each advertiser cuts two lanes once, so a query has at most slots + 2 × advertisers pieces.
    intervals = np.empty(2 * len(served) + slots * min(queries, len(served)), _INTERVAL)
    count = _schedule(lanes, starts, served, looks[served] / market.volume[query], intervals)
    intervals = intervals[:count]
    place = market.matches.query[intervals["match"]].astype(np.int64) * slots + intervals["slot"]
    order = np.lexsort((intervals["start"], place))
    return Timetable(
        group_starts(place, queries * slots),
        intervals["match"][order],
        intervals["start"][order],
        intervals["end"][order],
    )


@kernel
def _schedule(
    lanes: _Lanes, starts: Integers, match: Integers, share: Floats, intervals: Records
) -> int:
    count = 0
    slots = len(lanes.order) - 1
    taken, rest = slots + 1, slots + 2
    for query in range(len(starts) - 1):
        for slot in range(slots + 1):
            lanes.order[slot] = slot
            lanes.length[slot] = 0
            lanes.supply[slot] = 0.0
            _extend(lanes, slot, slot if slot < slots else _IDLE, 1.0)
        live = slots
        for job in range(starts[query], starts[query + 1]):
            if live == 0:
                break
            place = 0
            while place + 1 < live and lanes.supply[lanes.order[place + 1]] >= share[job] * (
                1 - DUST
            ):
                place += 1
            rich, poor = lanes.order[place], lanes.order[place + 1]
            moment = _switch_time(lanes, rich, poor, share[job])
            _splice(lanes, rich, poor, moment, taken)
            _splice(lanes, poor, rich, moment, rest)
            count = _emit(lanes, taken, match[job], intervals, count)
            _splice(lanes, rest, rest, 1.0, rich)
            if place + 1 < live:
                live -= 1
                for later in range(place + 1, live + 1):
                    lanes.order[later] = lanes.order[later + 1]
    return count


@helper
def _switch_time(lanes: _Lanes, rich: int, poor: int, share: float) -> float:
    """The first moment at which leaving `rich` for `poor` gives exactly `share`."""
    if share >= lanes.supply[rich] * (1 - DUST):
        return 1.0
    short = share - lanes.supply[poor]
    now, in_rich, in_poor = 0.0, 0, 0
    while now < 1:
        upper, lower = lanes.pieces[rich, in_rich], lanes.pieces[poor, in_poor]
        end = min(upper.end, lower.end)
        gain = lanes.visibility[upper.slot] - lanes.visibility[lower.slot]
        if gain * (end - now) > short + DUST * share:
            return now + short / gain
        short -= gain * (end - now)
        now = end
        if short <= DUST * share:
            break
        in_rich += upper.end == end
        in_poor += lower.end == end
    return now


@helper
def _splice(lanes: _Lanes, before: int, after: int, moment: float, into: int) -> None:
    lanes.length[into] = 0
    lanes.supply[into] = 0.0
    for piece in lanes.pieces[before, : lanes.length[before]]:
        _extend(lanes, into, piece.slot, min(piece.end, moment))
    for piece in lanes.pieces[after, : lanes.length[after]]:
        _extend(lanes, into, piece.slot, piece.end)


@inlined
def _extend(lanes: _Lanes, row: int, slot: int, end: float) -> None:
    """Stay in `slot` until `end`, unless the lane already reaches that far."""
    length = lanes.length[row]
    start = lanes.pieces[row, length - 1].end if length else 0.0
    if end <= start:
        return
    if length == 0 or lanes.pieces[row, length - 1].slot != slot:
        length += 1
    lanes.pieces[row, length - 1].slot = slot
    lanes.pieces[row, length - 1].end = end
    lanes.length[row] = length
    lanes.supply[row] += lanes.visibility[slot] * (end - start)


@inlined
def _emit(lanes: _Lanes, row: int, match: int, intervals: Records, count: int) -> int:
    start = 0.0
    for piece in lanes.pieces[row, : lanes.length[row]]:
        if lanes.visibility[piece.slot] > 0:
            interval = intervals[count]
            interval.match, interval.slot = match, piece.slot
            interval.start, interval.end = start, piece.end
            count += 1
        start = piece.end
    return count
