"""Rows of the table under the rules that rank by score, with no auction for any trial bid.

To take slot s, an advertiser must beat the s-th best of its rivals, and that rival's score also
decides its price there. So the best few rivals on a query give all of its steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....mechanisms import GSP, VCG, FirstPrice, Mechanism
from ....mechanisms.core.arrays import Floats, Integers, Records, ratio
from ....mechanisms.jit.decorators import inlined, kernel, signed, unsigned
from ....mechanisms.jit.intrinsics import prefetch
from ....mechanisms.jit.vectors import (
    WIDTH,
    add_to,
    aligned_zeros,
    bits,
    larger,
    load,
    store,
    where,
)
from ....mechanisms.market import TIE, ctr_and_weight, matches_of
from .ladder import AS_BID, RUNGS
from .offers import Offers
from .sheet import (
    Contest,
    Sheet,
    add_step,
    add_step_at_its_bid,
    clicks_charged,
    contest_on,
    entry_at,
    like,
    searches_between,
    settle,
)
from .spells import Spells, spells_of

RANKING_RULES = (GSP.rule, VCG.rule, FirstPrice.rule)

# A laddered price is a share of the price a slot down, and for the rest the level to beat.
# `impression` is the clicks that one pays for, if the advertiser pays so.
_SLOT = np.dtype([(name, "f8") for name in ("of_below", "price", "impression")])
_USUAL_SLOTS = 4


class Ranks(NamedTuple):
    spells: Spells
    pays_its_bid: bool
    laddered: bool
    slots: Records
    seen: Floats  # (kinds, slots) the share of users who read a slot if no ad stops them
    # Scratch, for each offer on the query, and then for an empty place:
    level: Floats  # the bid that draws level, or the reserve; 1 if it pays its bid
    rung: Integers  # the first that beats it
    beaten: Integers  # by the bid that was made: 1 or 0
    go_on: Floats
    steps: Floats  # (offers, 2, parts) the clicks that beating it adds, and the cost


class _Seat(NamedTuple):
    """One match of the advertiser, for one list of offers and one kind of user."""

    match: int
    query: int
    group: int  # which list
    kind: int
    itself: int  # its place there, or -1
    too_good: int  # how many of the first offers none of its bids beats
    ctr: float
    by_click: float  # 1 if it pays for clicks, and 0 if for impressions
    reserve: float


def ranks_for(mechanism: Mechanism, sheet: Sheet) -> Ranks:
    visibility, crowd = sheet.market.visibility, sheet.truth.crowd
    room = np.diff(sheet.offers.first).max() + WIDTH
    spells = spells_of(sheet.offers, len(visibility) + 1)  # one of them may be the advertiser
    slots, rule = np.zeros(len(visibility), _SLOT), getattr(type(mechanism), "rule", None)
    if rule is VCG.rule:
        slots["of_below"] = ratio(np.append(visibility[1:], 0), visibility, 1.0)
    patient = np.cumprod(np.column_stack((crowd.share, crowd.patience[:, :-1])), axis=1)
    return Ranks(
        spells,
        pays_its_bid=rule not in (GSP.rule, VCG.rule),
        laddered=rule is VCG.rule,
        slots=slots,
        seen=patient * crowd.visibility,
        level=aligned_zeros((room,)),
        rung=aligned_zeros((room,), np.int64),
        beaten=aligned_zeros((room,), np.int64),
        go_on=aligned_zeros((room,)),
        steps=aligned_zeros((room, 2, sheet.done.shape[1])),
    )


@kernel
def ranked_rows(sheet: Sheet, ranks: Ranks, bidders: Records, rows: Floats) -> None:
    for number in range(len(bidders)):
        own = bidders[number]
        matches = matches_of(sheet.market.matches, own.number)
        for turn in range(len(matches)):
            _expect(sheet, ranks.spells, own, matches, turn)
            for draw in range(len(sheet.offers.cut)):
                for kind in range(len(ranks.seen)):
                    _add_match(sheet, ranks, own, signed(matches[turn]), draw, kind)
        settle(sheet, own, rows[number])


@inlined
def _expect(sheet: Sheet, spells: Spells, own: Any, matches: Integers, turn: int) -> None:
    """Start loading what the next few matches need, each step once the one before has arrived."""
    last, query, offers = len(matches) - 1, sheet.market.matches.query, sheet.offers
    later = matches[min(turn + 6, last)]
    prefetch(query, later)
    if own["stand_in"] < 0:
        prefetch(sheet.market.matches.advertiser, later)
        prefetch(sheet.bid_cap, later)
        prefetch(sheet.truth.click_value, later)
    prefetch(offers.first, query[matches[min(turn + 4, last)]])
    prefetch(spells.first, query[matches[min(turn + 4, last)]])
    soon = query[matches[min(turn + 2, last)]]
    for ahead in range(0, 3 * WIDTH, WIDTH):
        prefetch(offers.match, offers.first[soon] + ahead)
        prefetch(offers.score, offers.first[soon] + ahead)
        prefetch(offers.continuation[0], offers.first[soon] + ahead)
        prefetch(spells.until, spells.first[soon] + ahead)
    for ahead in range(0, 2 * WIDTH, 3):
        prefetch(spells.best, spells.first[soon] + ahead)


@inlined
def _add_match(sheet: Sheet, ranks: Ranks, own: Any, match: int, draw: int, kind: int) -> None:
    crowd, query = sheet.truth.crowd, signed(sheet.market.matches.query[match])
    group, contest = draw * len(sheet.market.volume) + query, contest_on(sheet, own, match, draw)
    ctr = crowd.query_ctr[match] if len(crowd.query_ctr) else crowd.ctr[kind, own["number"]]
    too_good, itself = _size_up(sheet, ranks, own, contest, match, kind, group)
    for slot in range(len(ranks.slots) if len(sheet.billing.pays_per) else 0):
        charged = clicks_charged(sheet, match, slot, 0.0, np.nan, crowd.share[kind])
        ranks.slots[slot].impression = charged
    by_click = clicks_charged(sheet, match, 0, 1.0, np.nan, 0.0)
    seat = _Seat(match, query, group, kind, itself, too_good, ctr, by_click, contest.reserve)
    if len(ranks.slots) == _USUAL_SLOTS and sheet.done.shape[1] == WIDTH:  # compiled with no loops
        _add_spells(sheet, ranks, seat, _USUAL_SLOTS, WIDTH)
    else:
        _add_spells(sheet, ranks, seat, len(ranks.slots), sheet.done.shape[1])
    _enter_steps(
        sheet,
        ranks,
        own,
        contest,
        too_good,
        sheet.offers.first[group + 1] - sheet.offers.first[group],
    )


@inlined
def _add_spells(sheet: Sheet, ranks: Ranks, seat: _Seat, slots: int, parts: int) -> None:
    spells, offers, time, itself = ranks.spells, sheet.offers, 0.0, seat.itself
    volume = sheet.truth.volume[seat.query] / len(offers.cut)
    for spell in range(unsigned(spells.first[seat.group]), unsigned(spells.first[seat.group + 1])):
        begins, time, best = time, spells.until[spell], spells.best[spell]
        if best[unsigned(slots - 1)] < seat.too_good:
            continue
        if len(sheet.market.splits.bid):  # it has several offers, of which one may be here
            itself = _its_place(offers, seat, best)
        if ranks.laddered:
            _price_the_ladder(ranks, best, itself, seat.reserve)
        for part in range(0, parts, WIDTH):
            searches = searches_between(sheet, seat.query, volume, begins, time, part)
            # Beating a slot's rival adds what that slot gives, less what the next one down does.
            reach, passed, above = seat.ctr, False, (0, 0.0, 0.0)
            for number in range(unsigned(slots)):
                passed |= best[number] == itself
                slot, rival = ranks.slots[number], np.uint32(best[number + unsigned(passed)])
                chance = reach * ranks.seen[unsigned(seat.kind), number]
                price = slot.price if ranks.laddered else ranks.level[rival]
                cost = (chance * seat.by_click + slot.impression) * price
                if number:
                    add_to(ranks.steps, above[0], searches * (above[1] - chance))
                    add_to(ranks.steps, above[0] + parts, searches * (above[2] - cost))
                above = 2 * max(signed(rival), seat.too_good - 1) * parts + part, chance, cost
                reach *= ranks.go_on[rival]
            add_to(ranks.steps, above[0], searches * above[1])
            add_to(ranks.steps, above[0] + parts, searches * above[2])


@inlined
def _its_place(offers: Offers, seat: _Seat, best: Integers) -> int:
    first, end = offers.first[seat.group], offers.first[seat.group + 1]
    for place in best:
        if first + place < end and offers.match[first + place] == seat.match:
            return place
    return -1


@inlined
def _price_the_ladder(ranks: Ranks, best: Integers, itself: int, price: float) -> None:
    passed = False
    for number in range(len(ranks.slots)):
        passed |= best[number] == itself
        ranks.slots[number].price = ranks.level[best[number + passed]]
    for slot in ranks.slots[::-1]:
        slot.price = price = (1 - slot.of_below) * slot.price + slot.of_below * price


@inlined
def _enter_steps(
    sheet: Sheet, ranks: Ranks, own: Any, contest: Contest, too_good: int, count: int
) -> None:
    """Move them to the sheet, and leave the scratch blank."""
    parts = sheet.done.shape[1]
    for part in range(0, parts, WIDTH):
        nothing = load(sheet.done, 0) * 0.0
        clicks_got = cost_got = nothing
        for rival in range(max(too_good - 1, 0), count + 1):
            at, rung = 2 * rival * parts + part, ranks.rung[unsigned(rival)]
            clicks, cost = load(ranks.steps, at), load(ranks.steps, at + parts)
            store(ranks.steps, at, nothing)
            store(ranks.steps, at + parts, nothing)
            beaten = ranks.beaten[unsigned(rival)] > 0  # else its price may be infinite
            clicks_got = clicks_got + where(beaten, clicks, 0.0)
            cost_got = cost_got + where(beaten, cost, 0.0)
            if rung < RUNGS and ranks.pays_its_bid:
                add_step_at_its_bid(sheet, own, contest, rung, part, clicks, cost)
            elif rung < RUNGS:
                add_step(sheet, contest, rung, part, clicks, cost)
        price = contest.cut * contest.made if ranks.pays_its_bid else 1.0
        add_step(sheet, contest, AS_BID, part, clicks_got, cost_got * price)


@inlined
def _size_up(
    sheet: Sheet,
    ranks: Ranks,
    own: Any,
    contest: Contest,
    match: int,
    kind: int,
    group: int,
) -> tuple[int, int]:
    """What it takes to beat each offer, where whoever is listed earlier has a tie.

    Returns how many of the first are beyond all its bids, and the place of its own, or -1.
    """
    offers, weight = sheet.offers, ctr_and_weight(sheet.market, like(own, match))[1]
    first, count = offers.first[group], offers.first[group + 1] - offers.first[group]
    too_good, itself = count, -1
    go_on, never = offers.continuation[kind], 0.0 if weight > 0 else np.inf
    for place in range(0, count, WIDTH):
        score, theirs = load(offers.score, first + place), load(offers.match, first + place)
        level = where(score > 0, score / weight, 0.0)
        needed = where(theirs < match, level * (1 + 2 * TIE) + never, level * (1 - TIE))
        rung, beaten = entry_at(own, contest, needed)
        store(ranks.level, place, where(ranks.pays_its_bid, 1.0, larger(level, contest.reserve)))
        its_own = bits(theirs == match) & ((1 << min(count - place, WIDTH)) - 1)
        itself = place + trailing_zeros(its_own) if its_own else itself
        in_reach = bits((rung < RUNGS) | beaten) | its_own
        too_good = min(too_good, place + trailing_zeros(in_reach) if in_reach else count)
        store(ranks.rung, place, rung)
        store(ranks.beaten, place, where(beaten, 1, rung ^ rung))
        store(ranks.go_on, place, load(go_on, first + place))
    ranks.level[count] = 1.0 if ranks.pays_its_bid else contest.reserve
    ranks.rung[count], ranks.beaten[count] = entry_at(own, contest, 0.0)
    ranks.go_on[count] = 0.0
    return too_good, itself
