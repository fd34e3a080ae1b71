"""Rows of the table under markov-vcg, with no auction for any trial bid.

A slate that holds the advertiser is worth base + reach × e, where e is its own ecpm. The best
slate's value is the upper envelope of such lines, and its corners are the advertiser's steps. They
are found by solving the slate where two known lines cross: if nothing is better there, that is a
corner. On a line, its VCG payment is the best value at its reserve, less the line's base.
"""

from typing import NamedTuple

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.cascade import adjust
from ....mechanisms.core.arrays import Flags, Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ....mechanisms.jit.vectors import WIDTH
from ....mechanisms.market import TIE, ctr_and_weight, matches_of, reserve_of
from .ladder import AS_BID, RUNGS
from .sheet import (
    Contest,
    Sheet,
    add_step,
    clicks_charged,
    contest_on,
    entry_at,
    highest_bid,
    searches_between,
    settle,
)

_LINE = np.dtype([("base", "f8"), ("reach", "f8"), ("chance", "f8"), ("slot", "i8")])
_When = tuple[int, int, float, float]  # a match, a draw, and from when to when
_MOST_LINES = 256
_EARLIER = 100 * TIE  # a rival listed earlier counts for this much more, so that it has a tie


class Slates(NamedTuple):
    """Scratch. A rival's place is among the contenders, by falling adjusted ecpm."""

    offer: Integers  # (rivals,)
    ads: Floats  # (rivals, 3) ecpm, continuation and adjusted ecpm
    leaders: Floats  # (slots,) the highest ecpms so far, falling
    best: Floats  # (rivals + 1, slots + 1) the most that so many slots earn from that place on
    row: Floats  # (slots + 1, 2) the same with the advertiser in them, and its reach
    taken: Flags  # (rivals, slots + 1)
    lines: Records


def slates_for(sheet: Sheet) -> Slates:
    rivals, slots = np.diff(sheet.offers.first).max(), len(sheet.market.visibility)
    return Slates(
        np.zeros(rivals, np.int64),
        np.zeros((rivals, 3)),
        np.zeros(slots),
        np.zeros((rivals + 1, slots + 1)),
        np.zeros((slots + 1, 2)),
        np.zeros((rivals, slots + 1), bool),
        np.zeros(_MOST_LINES, _LINE),
    )


@kernel
def cascaded_rows(sheet: Sheet, slates: Slates, bidders: Records, rows: Floats) -> None:
    market = sheet.market
    for number in range(len(bidders)):
        own = bidders[number]
        for match in matches_of(market.matches, own.number):
            for draw in range(len(sheet.offers.cut) if ctr_and_weight(market, match)[0] else 0):
                group, time = draw * len(market.volume) + market.matches.query[match], 0.0
                while time < 1:
                    count, until = _contenders(sheet, slates, group, match, time)
                    _add_corners(sheet, slates, own, (match, draw, time, until), count)
                    time = until
        settle(sheet, own, rows[number])


@inlined
def _contenders(
    sheet: Sheet, slates: Slates, group: int, match: int, time: float
) -> tuple[int, float]:
    """List the rivals that a page of others does not beat. Returns how many, and until when."""
    leaders, ads, best = slates.leaders, slates.ads, slates.best
    count, until = signed(0), 1.0
    for slot in range(len(leaders)):
        leaders[slot] = -1.0
    offers, market = sheet.offers, sheet.market
    for place in range(unsigned(offers.first[group]), unsigned(offers.first[group + 1])):
        theirs, score, ends = offers.match[place], offers.score[place], offers.ends[place]
        if (ends <= time) | (theirs == match) | (score <= leaders[-1]):
            continue
        if offers.begins[place] > time:
            until = min(until, offers.begins[place])
            continue
        favour = 1 + _EARLIER if theirs < match else 1 - _EARLIER
        ads[count, 0], ads[count, 2] = score * favour, offers.key[place] * favour
        ads[count, 1] = market.continuation[unsigned(market.matches.advertiser[theirs])]
        slates.offer[count], until, count = place, min(until, ends), count + 1
        for slot in range(len(leaders)):
            leaders[slot], score = max(leaders[slot], score), min(leaders[slot], score)
    for left in range(1, len(leaders) + 1):
        best[count, left] = 0.0
        for place in range(count - 1, -1, -1):
            with_ad = ads[place, 0] + ads[place, 1] * best[place + 1, left - 1]
            best[place, left] = max(with_ad, best[place + 1, left])
    return count, until


@inlined
def _add_corners(sheet: Sheet, slates: Slates, own: Records, when: _When, rivals: int) -> None:
    """Walk the envelope from the reserve up. `lines` is a stack of those known to lie ahead."""
    match, lines, slots = when[0], slates.lines, len(slates.leaders)
    ctr, reserve = ctr_and_weight(sheet.market, match)[0], reserve_of(sheet.market, match)
    without, top = slates.best[0, slots], highest_bid(sheet, own, match) * ctr
    if _solve(sheet, slates, match, rivals, top, 0) < without:
        return
    contest, ecpm = contest_on(sheet, own, match, when[1]), reserve * ctr
    at_reserve = _solve(sheet, slates, match, rivals, ecpm, 1)
    # With a slot to spare it is shown even where it adds nothing.
    waiting = 2 if at_reserve > without or rivals < slots else 1
    at_reserve, shown = max(at_reserve, without), waiting == 2
    base, reach, before, got = without, 0.0, (0.0, 0.0), (0.0, 0.0)
    while waiting:
        line = lines[waiting - 1]
        if not shown:
            if line.reach <= reach * (1 + TIE):
                waiting -= 1
                continue
            ecpm = (base - line.base) / (line.reach - reach)
            better = _solve(sheet, slates, match, rivals, ecpm, waiting)
            if better > (base + reach * ecpm) * (1 + TIE) and waiting < _MOST_LINES - 1:
                waiting += 1
                continue
        planned = line.reach * ctr
        price = max((at_reserve - line.base) / planned if planned else 0.0, reserve)
        planned *= sheet.market.visibility[0]
        charged = clicks_charged(sheet, match, line.slot, line.chance, planned, 1.0)
        now = line.chance, charged * price
        rung, beaten = entry_at(own, contest, 0.0 if shown else ecpm / ctr)
        if rung < RUNGS:
            _add_change(sheet, contest, when, rung, now[0] - before[0], now[1] - before[1])
        got = now if beaten else got
        base, reach, before, shown, waiting = line.base, line.reach, now, False, waiting - 1
    _add_change(sheet, contest, when, AS_BID, got[0], got[1])


@helper
def _add_change(
    sheet: Sheet, contest: Contest, when: _When, rung: int, chance: float, cost: float
) -> None:
    query = sheet.market.matches.query[when[0]]
    volume = sheet.truth.volume[query] / len(sheet.offers.cut)
    for part in range(0, sheet.done.shape[1], WIDTH):
        searches = searches_between(sheet, query, volume, when[2], when[3], part)
        add_step(sheet, contest, rung, part, searches * chance, searches * cost)


@helper
def _solve(sheet: Sheet, slates: Slates, match: int, rivals: int, ecpm: float, into: int) -> float:
    """The value of the best slate that holds the advertiser. Its line goes to `lines[into]`."""
    advertiser, ads, row = sheet.market.matches.advertiser[match], slates.ads, slates.row
    continuation, slots = sheet.market.continuation[advertiser], len(slates.leaders)
    adjusted, above = adjust(ecpm, continuation), 0
    while above < rivals and ads[above, 2] >= adjusted:
        above += 1
    for left in range(1, slots + 1):
        row[left, 0], row[left, 1] = ecpm + continuation * slates.best[above, left - 1], 1.0
    for place in range(above - 1, -1, -1):
        for left in range(slots, 1, -1):
            with_ad = ads[place, 0] + ads[place, 1] * row[left - 1, 0]
            slates.taken[place, left] = with_ad >= row[left, 0]
            if with_ad >= row[left, 0]:
                row[left, 0], row[left, 1] = with_ad, ads[place, 1] * row[left - 1, 1]
    line, crowd = slates.lines[into], sheet.truth.crowd
    line.base, line.reach, line.chance = row[slots, 0] - row[slots, 1] * ecpm, row[slots, 1], 0.0
    for kind in range(len(crowd.share)):
        reach, slot = crowd.share[kind], 0
        for place in range(above):
            if slates.taken[place, slots - slot]:
                go_on = sheet.offers.continuation[kind, slates.offer[place]]
                reach *= go_on * crowd.patience[kind, slot]
                slot += 1
        line.chance += reach * odds(crowd, kind, advertiser, match, slot)[1]
        line.slot = slot
    return row[slots, 0]
