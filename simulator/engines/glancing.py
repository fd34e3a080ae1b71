"""Serves paced searches at a glance: a rough page for each, and exact prices only after a click.

Most searches get no click, and then it is enough to know who was shown. A search whose page is too
close to call is handed back, and gets a whole auction.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...agents.crowd import odds
from ...mechanisms.auction import enter
from ...mechanisms.base import Deciders, Rules
from ...mechanisms.compiled import helper, inlined, signed, unsigned
from .ledger import charge
from .lineups import Lineups, expect_lineup, line_up, lineups_for, note_spend, standing_at
from .machine import LANES, prefetch
from .pacing import PERTURB, budget_factor, perturbed
from .pages import EMPTY, STALE, Day, place_ad, put_up, retire_page
from .reading import BLOCK, Reading, count_reading, read_slot
from .rough_pages import PLACES, UNDECIDED, Rough, by_cascade, by_rank, rough_for
from .shortlist import Shortlist, scoring
from .streams import random_bits, random_fraction
from .traffic import Batch


class Glance(NamedTuple):
    cascade: bool
    lineups: Lineups
    rough: Rough


def glance_for(
    rules: Rules, day: Day, shortlist: Shortlist | None, itemized: bool
) -> Glance | None:
    """None where every search needs its prices, or a rough page cannot be made."""
    if not shortlist or itemized or len(day.seen) or len(day.ledger.billing.pays_per):
        return None
    weight, patience = scoring(day.market, shortlist.cascade)
    small = len(day.slots) <= LANES and len(day.entrants) <= PLACES
    if rules.deciders is Deciders.BEST or not (small and weight.all()):
        return None
    lineups = lineups_for(day, weight, patience, shortlist.held_back)
    return Glance(shortlist.cascade, lineups, rough_for(lineups))


@helper
def glance_at_searches(
    day: Day, auction: Any, glance: Glance, reading: Reading, batch: Batch, offset: int, end: int
) -> tuple[int, bool]:
    """Stops at `end`, before an undecided page, or after a budget sounds its alarm.

    Returns the next offset, and whether it stopped for an alarm.
    """
    lineups, queries, last = glance.lineups, batch.queries, len(batch.queries) - 1
    while offset < end:
        soon = signed(queries[unsigned(min(offset + 3, last))])
        later = signed(queries[unsigned(min(offset + 8, last))])
        expect_lineup(lineups, day.pacer.rule.throttled, soon, later)
        _expect_page(day, soon)
        query, search = signed(np.uint32(queries[unsigned(offset)])), batch.first + offset
        if day.pages[query].until == STALE:  # one of its bidders has stopped
            day.pages[query].until = 0.0
            line_up(lineups, day, query)
        if glance.cascade:
            shown = by_cascade(glance.rough, lineups, day, query, search)
        else:
            shown = by_rank(glance.rough, lineups, day, query, search)
        retire_page(day, query)
        if shown == UNDECIDED:
            break
        kind = batch.views[unsigned(offset)] - query * len(day.truth.crowd.share)
        clicked = _show(day, glance, reading, query, kind, shown, offset & (BLOCK - 1))
        offset += 1
        if clicked and _charge(day, auction, glance, query, search, clicked):
            return offset, True
    return offset, False


@inlined
def _expect_page(day: Day, query: int) -> None:
    prefetch(day.pages, query)
    prefetch(day.totals, query)
    for slot in (0, 2, 3):
        prefetch(day.ads[unsigned(query)], slot)


@inlined
def _show(
    day: Day, glance: Glance, reading: Reading, query: int, kind: int, shown: int, in_block: int
) -> int:
    """Put up the page without prices, and have it read. Returns one bit for each slot clicked."""
    market, reach, read, clicked, reached = day.market, 1.0, 0, 0, True
    day.pages[query].searches = 1.0
    for slot in range(len(day.slots)):
        ad = day.ads[query, slot]
        if slot >= shown:
            ad.match = ad.advertiser = EMPTY
            continue
        match, advertiser = standing_at(glance.lineups, query, glance.rough.best[slot] & PLACES)
        ad.match, ad.advertiser, ad.planned = match, advertiser, np.nan
        if glance.cascade:
            ctr = market.by_query.ctr[match] if len(market.by_query.ctr) else market.ctr[advertiser]
            ad.planned = reach * ctr * market.visibility[0]
            reach *= market.continuation[advertiser]
        chances = odds(day.truth.crowd, unsigned(kind), advertiser, match, slot)
        reads, clicks, goes_on = read_slot(reading, in_block, slot, chances)
        read, clicked = read | (reached & reads) << slot, clicked | (reached & clicks) << slot
        reached &= goes_on
    count_reading(reading, read)
    return clicked


@helper
def _charge(day: Day, auction: Any, glance: Glance, query: int, search: int, clicked: int) -> bool:
    """Returns whether a budget sounded its alarm."""
    lineups, alarmed = glance.lineups, False
    if glance.cascade:
        count = 0
        for mark in glance.rough.marks[: lineups.of_query[query].count]:
            count = _enter(day, lineups, query, search, mark, count)
        put_up(day, auction, query, count)
    else:  # all prices first, as a charge changes MSVV's factor
        left = clicked
        while left:
            _price_by_rank(day, auction, glance, query, search, trailing_zeros(left))
            left &= left - 1
    while clicked:
        ad = day.ads[query, trailing_zeros(clicked)]
        account, clicked = day.ledger.accounts[ad.advertiser], clicked & clicked - 1
        ad.clicks += 1
        alarmed |= charge(account, day.pages[query], ad.price)
        if day.pacer.rule.by_spend:
            note_spend(lineups, account, signed(ad.advertiser))
    return alarmed


@inlined
def _price_by_rank(
    day: Day, auction: Any, glance: Glance, query: int, search: int, slot: int
) -> None:
    """It is the price of one slot, sold between its winner and the next."""
    count, match = 0, signed(day.ads[query, slot].match)
    prefetch(day.ledger.highest_price, match)
    for mark in glance.rough.best[slot : slot + 2]:
        count = _enter(day, glance.lineups, query, search, mark, count)
    auction(day.entrants[:count], day.options, day.placements[:1])
    place_ad(day, query, slot, match, day.placements[0].price / day.entrants[0].scale, np.nan)


@inlined
def _enter(day: Day, lineups: Lineups, query: int, search: int, mark: int, count: int) -> int:
    """Add the one with this mark to `count` entrants, at its exact bid."""
    if not mark:
        return count
    rule, (match, advertiser) = day.pacer.rule, standing_at(lineups, query, mark & PLACES)
    enter(day.entrants, count, day.market, match, day.market.bid[match])
    own = day.entrants[count]
    if rule.perturb > 0:
        die = random_fraction(random_bits(day.pacer.keys[PERTURB], match), search)
        own.bid = perturbed(own.bid, own.reserve, rule.perturb, die)
    if rule.by_spend:
        own.scale = budget_factor(day.ledger.accounts[advertiser])
        own.bid *= own.scale
        own.reserve *= own.scale
    return count + 1
