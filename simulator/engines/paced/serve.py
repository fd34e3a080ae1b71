"""Serves paced searches at a glance: a rough page for each, and exact prices only after a click.

Most searches get no click, and then it is enough to know who was shown. A search whose page is too
close to call is handed back, and gets a whole auction.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....agents.crowd import Crowd, odds
from ....mechanisms.base import Rules
from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.declaration import SLATE_VCG, Prices
from ....mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ....mechanisms.jit.intrinsics import LANES, prefetch, trailing_zeros
from ..ledger import as_charged, charge
from ..pages import EMPTY, STALE, Day, retire_page, stop_advertiser
from ..reading import BLOCK, ODDS, Reading, count_reading, note_odds, read_slot
from ..traffic import Batch
from .bidder_blocks import (
    BidderBlocks,
    count_the_held_back,
    like,
    line_up,
    lineups_for,
    note_spend,
    prefetch_blocks,
    standing_at,
    weights,
)
from .prices import enter_in_order, price_by_cascade, price_by_rank, price_whole_page
from .ranking import PLACES, UNDECIDED, Rough, by_cascade, by_rank, rough_for


class Glance(NamedTuple):
    cascade: bool
    lineups: BidderBlocks
    rough: Rough
    odds: NDArray[np.uint32]  # for each ad, kind of user and slot; an ad is a match if ctrs differ
    # (advertisers,) of a click. Empty unless the day's sums come out the same in any order.
    value: Floats
    prices: Floats  # scratch, by slot
    # The impressions of pages that were never put up, as nothing else happened on them:
    by_slot: Integers  # (advertisers, slots)
    by_query: Integers


def glance_for(rules: Rules, day: Day, itemized: bool) -> Glance | None:
    """Give None where every search needs its prices, or a rough page cannot be made."""
    market, cascade = day.market, rules.declaration == SLATE_VCG
    if cascade:  # without these, slates would often tie
        is_known = day.pacer.rule.perturb > 0 and bool(market.continuation.all())
    else:
        is_known = rules.declaration.ranks_and_charges(Prices.OWN_BID, Prices.NEXT_SCORE)
    needs_prices = itemized or len(day.seen) or len(day.ledger.billing.pays_per)
    if not (day.pacer.ticks and is_known) or needs_prices or len(market.splits.bid):
        return None
    small = (
        len(day.slots) <= min(LANES, market.lowest_position.min()) and len(day.entrants) <= PLACES
    )
    if not (small and weights(market, cascade).all()):
        return None
    lineups, advertisers = lineups_for(day, cascade), len(market.budget)
    unclicked = (
        np.zeros(size, np.int64) for size in ((advertisers, len(day.slots)), len(day.pages))
    )
    crowd, matches, value = day.truth.crowd, day.market.matches, day.truth.click_value
    owner = matches.advertiser if len(crowd.query_ctr) else np.arange(advertisers, dtype=np.int32)
    table = np.empty(len(owner) * crowd.visibility.size * ODDS, np.uint32)
    _tabulate(crowd, owner, table)
    own_value = matches.extreme(np.fmax, value)
    if cascade or (own_value[matches.advertiser] != value).any():
        own_value = np.empty(0)
    return Glance(
        cascade,
        lineups,
        rough_for(lineups),
        table,
        own_value,
        np.zeros(LANES),
        *unclicked,
    )


@kernel
def _tabulate(crowd: Crowd, owner: Integers, table: NDArray[np.uint32]) -> None:
    kinds, slots = crowd.visibility.shape
    for row in range(len(table) // ODDS):
        ad, kind = row // slots // kinds, row // slots % kinds
        note_odds(table, row, odds(crowd, kind, owner[ad], ad, row % slots))


def close_glance(day: Day, glance: Glance) -> None:
    """Add to the day's totals what was counted only here."""
    accounts, by_advertiser = day.ledger.accounts, glance.by_slot.sum(axis=1)
    accounts["impressions"] += by_advertiser
    accounts["positions"] += glance.by_slot @ np.arange(1, len(day.slots) + 1)
    accounts["planned_clicks"][by_advertiser > 0] = np.nan
    day.slots["impressions"] += glance.by_slot.sum(axis=0)
    day.totals["impressions"] += glance.by_query
    if day.pacer.rule.throttled:
        _count_all_held_back(glance.lineups)
        accounts["throttled"] = day.market.matches.total(glance.lineups.held_back)


@kernel
def _count_all_held_back(lineups: BidderBlocks) -> None:
    for query in range(len(lineups.of_query)):
        count_the_held_back(lineups, query)


@inlined
def note_clicks(day: Day, glance: Glance, query: int) -> None:
    """Follow the spend of a search that was handed back."""
    for ad in day.ads[query]:
        if ad.clicks and day.pacer.rule.by_spend:
            note_spend(glance.lineups, day.ledger.accounts[ad.advertiser], signed(ad.advertiser))


@helper
def glance_at_searches(
    day: Day,
    auction: Any,
    glance: Glance,
    reading: Reading,
    batch: Batch,
    offset: int,
    end: int,
    searches: int,
) -> int:
    """Returns the offset at which it stopped: `end`, or that of an undecided page."""
    lineups, queries, last = glance.lineups, batch.queries, len(batch.queries) - 1
    while offset < end:
        soon = signed(queries[unsigned(min(offset + 3, last))])
        later = signed(queries[unsigned(min(offset + 8, last))])
        prefetch_blocks(lineups, day.pacer.rule.throttled, soon, later)
        _prefetch_page(day, glance, soon, later)
        query, search = signed(np.uint32(queries[unsigned(offset)])), batch.first + offset
        if day.pages[query].until == STALE:  # one of its bidders has stopped
            day.pages[query].until = 0.0
            line_up(lineups, day, query)
        if glance.cascade:
            _prefetch_accounts(day, query)
            shown = by_cascade(glance.rough, lineups, day, query, search)
        else:
            shown = by_rank(glance.rough, lineups, day, query, search)
        retire_page(day, query)
        if shown == UNDECIDED:
            break
        kind = batch.views[unsigned(offset)] - query * len(day.truth.crowd.share)
        clicked = _read(day, glance, reading, query, kind, shown, offset & (BLOCK - 1))
        offset += 1
        if glance.cascade or (not len(glance.value) and clicked):
            _put_up_without_prices(day, glance, query, shown)
        else:
            _count_impressions(day, glance, query, shown)
        if clicked:
            _price(day, auction, glance, query, search, shown, clicked)
            _charge(day, glance, query, clicked, (search + 1) / searches)
    return offset


@inlined
def _prefetch_page(day: Day, glance: Glance, soon: int, later: int) -> None:
    prefetch(day.pages, later)
    prefetch(glance.by_query, soon)
    if not len(glance.value):
        prefetch(day.totals, soon)
        for slot in (0, 2, 3):
            prefetch(day.ads[unsigned(soon)], slot)


@inlined
def _prefetch_accounts(day: Day, query: int) -> None:
    """Of the page that is about to be retired."""
    for ad in day.ads[unsigned(query)]:
        prefetch(day.ledger.accounts, ad.advertiser)
        prefetch(day.ledger.accounts, ad.advertiser + 1)  # what is counted is at an account's end


@inlined
def _shown_in(glance: Glance, query: int, slot: int) -> tuple[int, int]:
    return standing_at(glance.lineups, query, glance.rough.best[slot] & PLACES)


@inlined
def _read(
    day: Day, glance: Glance, reading: Reading, query: int, kind: int, shown: int, in_block: int
) -> int:
    """Returns one bit for each slot clicked."""
    crowd, read, clicked, reached = day.truth.crowd, 0, 0, True
    for slot in range(shown):
        match, advertiser = _shown_in(glance, query, slot)
        ad = match if len(crowd.query_ctr) else advertiser
        row = (ad * len(crowd.share) + kind) * len(day.slots) + slot
        reads, clicks, goes_on = read_slot(reading, in_block, slot, glance.odds, row)
        read, clicked = read | (reached & reads) << slot, clicked | (reached & clicks) << slot
        reached &= goes_on
    count_reading(reading, read)
    return clicked


@inlined
def _count_impressions(day: Day, glance: Glance, query: int, shown: int) -> None:
    for slot in range(shown):
        glance.by_slot[_shown_in(glance, query, slot)[1], slot] += 1
    glance.by_query[query] += shown
    day.pages[query].searches_before += 1


@inlined
def _put_up_without_prices(day: Day, glance: Glance, query: int, shown: int) -> None:
    """Like any page it is retired at the query's next search, which fixes the order of sums."""
    market, reach = day.market, 1.0
    day.pages[query].searches = 1.0
    for slot in range(shown, len(day.slots)):
        day.ads[query, slot].match = day.ads[query, slot].advertiser = EMPTY
    for slot in range(shown):
        ad, (match, advertiser) = day.ads[query, slot], _shown_in(glance, query, slot)
        ad.match, ad.advertiser, ad.planned = (
            like(glance.lineups, match, advertiser),
            advertiser,
            np.nan,
        )
        if glance.cascade:
            ctr = market.by_query.ctr[match] if len(market.by_query.ctr) else market.ctr[advertiser]
            ad.planned = reach * ctr * market.visibility[0]
            reach *= market.continuation[advertiser]


@inlined
def _price(
    day: Day, auction: Any, glance: Glance, query: int, search: int, shown: int, clicked: int
) -> None:
    """Fill `prices` for the slots that were clicked."""
    lineups, rough, count = glance.lineups, glance.rough, 0
    prefetch(day.totals, query)
    if glance.cascade:
        count = enter_in_order(day, lineups, rough, query, search)
        if not count:
            price_whole_page(day, auction, lineups, rough, query, search, glance.prices)
            return
    while clicked:
        slot, clicked = trailing_zeros(clicked), clicked & clicked - 1
        if glance.cascade:
            glance.prices[slot] = price_by_cascade(day, rough, count, shown, slot)
        else:
            glance.prices[slot] = price_by_rank(day, auction, lineups, rough, query, search, slot)


@inlined
def _charge(day: Day, glance: Glance, query: int, clicked: int, time: float) -> None:
    while clicked:
        slot, clicked = trailing_zeros(clicked), clicked & clicked - 1
        match, advertiser = _shown_in(glance, query, slot)
        account, totals = day.ledger.accounts[advertiser], day.totals[query]
        if len(glance.value):
            account.clicks += 1
            account.welfare += glance.value[advertiser]
            totals.clicks += 1
            totals.welfare += glance.value[advertiser]
            day.slots[slot].clicks += 1
        else:
            day.ads[query, slot].clicks += 1
        price = as_charged(day.ledger, like(glance.lineups, match, advertiser), glance.prices[slot])
        if charge(account, day.pages[query], price):
            stop_advertiser(day, advertiser, time, False)
        if day.pacer.rule.by_spend:
            note_spend(glance.lineups, account, advertiser)
