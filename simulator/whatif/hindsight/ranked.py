"""Rows of the table under the rules that rank by score, with no auction for any trial bid.

To take slot s, an advertiser must beat the s-th best of its rivals, and that rival's score also
decides its price there. So the best few rivals on a query give all of its steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....agents.crowd import Crowd
from ....mechanisms import GSP, VCG, FirstPrice, Mechanism
from ....mechanisms.arrays import Floats, Integers, Records, ratio
from ....mechanisms.compiled import inlined, kernel, signed, unsigned
from ....mechanisms.market import TIE, ctr_and_weight, matches_of
from ...engines.machine import prefetch
from ...engines.vectors import WIDTH, bits, larger, load, store, where
from .ladder import RUNGS
from .sheet import (
    Contest,
    Sheet,
    add_as_bid,
    add_step,
    clicks_charged,
    contest_on,
    count_searches,
    entry_at,
    settle,
)

RANKING_RULES = (GSP.rule, VCG.rule, FirstPrice.rule)

# A slot's price is made of shares of the level to beat, the price a slot down, and the bid.
_SLOT = np.dtype(
    [(name, "f8") for name in ("of_level", "of_below", "of_bid", "chance")] + [("rival", "u8")]
)
_NOTHING = (0.0, 0.0, 0.0)
_A_WORD = 64  # offers


class Ranks(NamedTuple):
    slots: Records
    seen: Floats  # (kinds, slots) the share of users who read a slot if no ad stops them
    # Scratch, for each offer on the query, and then for an empty place:
    level: Floats  # the bid that draws level, or the reserve
    rung: Integers  # the first that beats it
    beaten: Integers  # by the bid that was made: 1 or 0
    go_on: Floats
    ends: Floats


def ranks_for(mechanism: Mechanism, visibility: Floats, crowd: Crowd, offers: int) -> Ranks:
    slots, rule = np.zeros(len(visibility), _SLOT), getattr(type(mechanism), "rule", None)
    if rule is VCG.rule:
        slots["of_below"] = ratio(np.append(visibility[1:], 0), visibility, 1.0)
    slots["of_level" if rule in (GSP.rule, VCG.rule) else "of_bid"] = 1 - slots["of_below"]
    patient = np.cumprod(np.column_stack((crowd.share, crowd.patience[:, :-1])), axis=1)
    level, go_on, ends = np.zeros((3, offers + WIDTH))
    rung, beaten = np.zeros((2, offers + WIDTH), np.int64)
    return Ranks(slots, patient * crowd.visibility, level, rung, beaten, go_on, ends)


@kernel
def ranked_rows(sheet: Sheet, bidders: Records, ranks: Ranks, rows: Floats) -> None:
    for number in range(len(bidders)):
        own = bidders[number]
        matches = matches_of(sheet.market.matches, own.number)
        for turn in range(len(matches)):
            _expect(sheet, matches, turn)
            for draw in range(len(sheet.offers.cut)):
                for kind in range(len(ranks.seen)):
                    _add_match(sheet, ranks, own, signed(matches[turn]), draw, kind)
        settle(sheet, own, rows[number])


@inlined
def _expect(sheet: Sheet, matches: Integers, turn: int) -> None:
    """Start loading what the next few matches need, each step once the one before has arrived."""
    last, query, offers = len(matches) - 1, sheet.market.matches.query, sheet.offers
    later = matches[min(turn + 6, last)]
    prefetch(query, later)
    prefetch(sheet.market.matches.advertiser, later)
    prefetch(sheet.bid_cap, later)
    prefetch(sheet.truth.click_value, later)
    prefetch(offers.first, query[matches[min(turn + 4, last)]])
    first = offers.first[query[matches[min(turn + 2, last)]]]
    for ahead in range(first, first + 4 * WIDTH, WIDTH):
        prefetch(offers.match, ahead)
        prefetch(offers.score, ahead)
        prefetch(offers.begins, ahead)
        prefetch(offers.ends, ahead)
        prefetch(offers.continuation[0], ahead)


@inlined
def _add_match(sheet: Sheet, ranks: Ranks, own: Any, match: int, draw: int, kind: int) -> None:
    crowd, query = sheet.truth.crowd, signed(sheet.market.matches.query[match])
    group, contest = draw * len(sheet.market.volume) + query, contest_on(sheet, own, match, draw)
    first = sheet.offers.first[group]
    count, time = sheet.offers.first[group + 1] - first, 0.0
    ctr = crowd.query_ctr[match] if len(crowd.query_ctr) else crowd.ctr[kind, own["number"]]
    _size_up(sheet, ranks, own, contest, match, kind, first, count)
    while time < 1:
        until = _best_rivals(sheet, ranks, kind, first, count, time)
        price, before, got = contest.reserve, _NOTHING, _NOTHING
        count_searches(sheet, query, time, until)
        for number in range(len(ranks.slots) - 1, -1, -1):
            slot = ranks.slots[unsigned(number)]
            rung, beaten = ranks.rung[slot.rival], ranks.beaten[slot.rival]
            if rung - beaten == RUNGS:
                break
            price = slot.of_level * ranks.level[slot.rival] + slot.of_below * price
            chance = slot.chance * ctr
            charged = clicks_charged(sheet, match, number, chance, np.nan, crowd.share[kind])
            now = chance, charged * price, charged * slot.of_bid
            if rung < RUNGS:
                add_step(sheet, own, contest, rung, before, now)
            before, got = now, now if beaten else got
        add_as_bid(sheet, contest, got)
        time = until


@inlined
def _size_up(
    sheet: Sheet,
    ranks: Ranks,
    own: Any,
    contest: Contest,
    match: int,
    kind: int,
    first: int,
    count: int,
) -> None:
    """What it takes to beat each offer. Whoever is listed earlier has a tie."""
    offers, weight = sheet.offers, ctr_and_weight(sheet.market, match)[1]
    never = 0.0 if weight > 0 else np.inf
    for place in range(0, count, WIDTH):
        score, theirs = load(offers.score, first + place), load(offers.match, first + place)
        level = where(score > 0, score / weight, 0.0)
        needed = where(theirs < match, level * (1 + 2 * TIE) + never, level * (1 - TIE))
        rung, beaten = entry_at(own, contest, needed)
        store(ranks.level, place, larger(level, contest.reserve))
        store(ranks.rung, place, rung)
        store(ranks.beaten, place, where(beaten, 1, rung ^ rung))
        store(ranks.go_on, place, load(offers.continuation[kind], first + place))
        store(ranks.ends, place, where(theirs == match, 0.0, load(offers.ends, first + place)))
    ranks.level[count], ranks.ends[count] = contest.reserve, 1.0
    ranks.rung[count], ranks.beaten[count] = entry_at(own, contest, 0.0)
    ranks.go_on[count] = 0.0


@inlined
def _best_rivals(
    sheet: Sheet, ranks: Ranks, kind: int, first: int, count: int, time: float
) -> float:
    """Fill in each slot's rival, and its chance for a ctr of 1. Returns until when they hold."""
    begins, start, until, reach, rival = sheet.offers.begins, 0, 1.0, 1.0, 0
    present = _present(sheet, ranks, first, start, count, time)
    for number in range(len(ranks.slots)):
        while not present and start + _A_WORD <= count:
            start += _A_WORD
            present = _present(sheet, ranks, first, start, count, time)
        rival = min(start + trailing_zeros(present), count)
        present &= present - 1
        slot = ranks.slots[unsigned(number)]
        slot.rival, slot.chance = rival, reach * ranks.seen[unsigned(kind), unsigned(number)]
        reach *= ranks.go_on[unsigned(rival)]
        until = min(until, ranks.ends[unsigned(rival)])
    for above in range(first, first + rival * (len(sheet.market.splits.bid) > 0)):
        until = min(until, begins[above] if begins[above] > time else 1.0)
    return until


@inlined
def _present(sheet: Sheet, ranks: Ranks, first: int, start: int, count: int, time: float) -> int:
    """A bit for each of a word of offers that stands at this time. Those past `count` are noise."""
    present = 0
    for place in range(start, min(start + _A_WORD, count), WIDTH):
        stands = load(ranks.ends, place) > time
        stands = stands & (load(sheet.offers.begins, first + place) <= time)
        present |= bits(stands) << (place - start)
    return present
