"""Serves searches that each need an auction of their own, without holding most of those auctions.

Value noise and pacing change the bids at every search, so no page can be kept. But most searches
get no click, and then it is enough to know who was shown. So bidders are ranked by approximate
scores, eight at a time, and exact prices are worked out only for a charge. A search whose order is
too close to call is handed back to the sampled engine, and gets a whole auction.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....agents.billing import IMPRESSION
from ....agents.crowd import Crowd, odds
from ....mechanisms.base import Rules
from ....mechanisms.core.arrays import Integers
from ....mechanisms.declaration import SLATE_VCG, Prices
from ....mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ....mechanisms.jit.intrinsics import LANES, prefetch, trailing_zeros
from ....mechanisms.jit.vectors import WIDTH
from ....mechanisms.market import ctr_and_weight
from ..itemized import Items, is_logged, itemize
from ..pages import EMPTY, STALE, Day, retire_page, stop_the_spent
from ..reading import BLOCK, ODDS, Reading, count_reading, note_odds, read_slot
from ..traffic import Batch
from .bidder_blocks import (
    BidderBlocks,
    blocks_for,
    count_the_held_back,
    line_up,
    note_spend,
    prefetch_blocks,
    standing_at,
    weights,
)
from .prices import enter_in_order, price_by_cascade, price_by_rank, price_whole_page
from .ranking import PLACES, UNDECIDED, Ranking, by_cascade, by_rank, ranking_for

_QUERIES_IN_CACHE = 100


class PacedDay(NamedTuple):
    cascade: bool
    laddered: bool
    choosy: bool  # whether some ad refuses the lowest slot
    blocks: BidderBlocks
    ranking: Ranking
    odds: NDArray[np.uint32]  # for each ad, kind of user and slot; an ad is a match if ctrs differ


def paced_day_for(rules: Rules, day: Day) -> PacedDay | None:
    """Give None where pages are kept, or only the rule itself can make one."""
    market, rule, slots = day.market, day.pacer.rule, len(day.slots)
    cascade, choosy = rules.declaration == SLATE_VCG, bool(market.lowest_position.min() < slots)
    if cascade:  # without dice and continuations, slates would often tie
        is_known = (rule.perturb or rule.own_noise) and market.continuation.all() and slots <= LANES
    else:
        known = Prices.OWN_BID, Prices.NEXT_SCORE, Prices.LADDERED
        is_known = rules.declaration.ranks_and_charges(*known) and slots < WIDTH
    fits = len(day.entrants) <= PLACES and not (rule.random_rule or rule.logged)
    if not (day.pacer.ticks and is_known and fits and weights(market, cascade).all()):
        return None
    blocks, advertisers = blocks_for(day, cascade), len(market.budget)
    crowd, matches = day.truth.crowd, day.market.matches
    owner = matches.advertiser if len(crowd.query_ctr) else np.arange(advertisers, dtype=np.int32)
    table = np.empty(len(owner) * crowd.visibility.size * ODDS, np.uint32)
    _tabulate(crowd, owner, table)
    laddered = rules.declaration.prices is Prices.LADDERED
    return PacedDay(cascade, laddered, choosy, blocks, ranking_for(blocks), table)


@kernel
def _tabulate(crowd: Crowd, owner: Integers, table: NDArray[np.uint32]) -> None:
    kinds, slots = crowd.visibility.shape
    for row in range(len(table) // ODDS):
        ad, kind = row // slots // kinds, row // slots % kinds
        note_odds(table, row, odds(crowd, kind, owner[ad], ad, row % slots))


def close_paced_day(day: Day, paced: PacedDay) -> None:
    """Count the searches that throttling kept each advertiser out of."""
    if day.pacer.rule.throttled:
        _count_all_held_back(paced.blocks)
        day.ledger.accounts["throttled"] = day.market.matches.total(paced.blocks.held_back)


@kernel
def _count_all_held_back(blocks: BidderBlocks) -> None:
    for query in range(len(blocks.of_query)):
        count_the_held_back(blocks, query)


@inlined
def note_charges(day: Day, paced: PacedDay, items: Items, query: int) -> None:
    """Under MSVV, lower the levels of those who have just paid."""
    for slot in range(len(day.slots) if day.pacer.rule.by_spend else 0):
        ad = day.ads[query, slot]
        if ad.clicks or (items.by_impression and ad.match != EMPTY):
            note_spend(paced.blocks, day.ledger.accounts[ad.advertiser], signed(ad.advertiser))


@helper
def serve_paced(
    day: Day,
    auction: Any,
    paced: PacedDay,
    reading: Reading,
    items: Items,
    batch: Batch,
    offset: int,
    end: int,
) -> int:
    """Serve from `offset` on. Returns where it stopped: at `end`, or at an undecided page."""
    blocks, queries, last = paced.blocks, batch.queries, len(batch.queries) - 1
    while offset < end:
        if len(day.pages) > _QUERIES_IN_CACHE:
            soon = signed(queries[unsigned(min(offset + 3, last))])
            later = signed(queries[unsigned(min(offset + 8, last))])
            prefetch_blocks(blocks, day.pacer, soon, later)
            _prefetch_page(day, soon, later)
        query, search = signed(np.uint32(queries[unsigned(offset)])), batch.first + offset
        _line_up_if_due(day, blocks, query, search)
        _prefetch_accounts(day, query)
        if paced.cascade:
            shown = by_cascade(paced.ranking, blocks, day, query, search)
        else:
            shown = by_rank(paced.ranking, blocks, day, query, search)
        retire_page(day, query)
        if blocks.unsure[0] or shown == UNDECIDED or _refuses_a_slot(day, paced, query, shown):
            blocks.unsure[0] = 0
            break
        kind = batch.views[unsigned(offset)] - query * len(day.truth.crowd.share)
        clicked = _read(day, paced, reading, query, kind, shown, offset & (BLOCK - 1))
        offset += 1
        _put_up_without_prices(day, paced, query, shown)
        due = clicked | _billed_by_impression(day, items, query, shown)
        if due or is_logged(items, search):
            _price(day, auction, paced, query, search, shown, due)
            if itemize(day, items, query, search, clicked):
                stop_the_spent(day, query, (search + 1) / day.pacer.ticks)
            note_charges(day, paced, items, query)
    return offset


@inlined
def _line_up_if_due(day: Day, blocks: BidderBlocks, query: int, search: int) -> None:
    """A page goes stale when one of its bidders stops, and when a period begins."""
    page, searches = day.pages[query], day.pacer.ticks
    if (page.until == STALE) | (search + 0.5 >= blocks.of_query[query].until * searches):
        page.until = 0.0
        line_up(blocks, day, query, (search + 0.5) / searches)


@inlined
def _refuses_a_slot(day: Day, paced: PacedDay, query: int, shown: int) -> bool:
    """Say whether a lowest position could change the page or its prices."""
    for slot in range(shown + 1 if paced.choosy else 0):
        advertiser = _shown_in(paced, query, slot)[1]
        if paced.ranking.best[slot] and day.market.lowest_position[advertiser] < len(day.slots):
            return True
    return False


@inlined
def _billed_by_impression(day: Day, items: Items, query: int, shown: int) -> int:
    """Give one bit for each slot that is charged for whether or not it is clicked."""
    due = 0
    for slot in range(shown if items.by_impression else 0):
        due |= (day.ledger.billing.pays_per[day.ads[query, slot].advertiser] == IMPRESSION) << slot
    return due


@inlined
def _prefetch_page(day: Day, soon: int, later: int) -> None:
    prefetch(day.pages, later)
    prefetch(day.totals, soon)
    for slot in (0, 2, 3):
        prefetch(day.ads[unsigned(soon)], slot)


@inlined
def _prefetch_accounts(day: Day, query: int) -> None:
    """Start loading the accounts of the page that is about to be retired."""
    for ad in day.ads[unsigned(query)]:
        prefetch(day.ledger.accounts, ad.advertiser)
        prefetch(day.ledger.accounts, ad.advertiser + 1)  # what is counted is at an account's end


@inlined
def _shown_in(paced: PacedDay, query: int, slot: int) -> tuple[int, int]:
    return standing_at(paced.blocks, query, paced.ranking.best[slot] & PLACES)


@inlined
def _read(
    day: Day, paced: PacedDay, reading: Reading, query: int, kind: int, shown: int, in_block: int
) -> int:
    """Have a user read the page. Returns one bit for each slot clicked."""
    crowd, read, clicked, reached = day.truth.crowd, 0, 0, True
    for slot in range(shown):
        match, advertiser = _shown_in(paced, query, slot)
        ad = match if len(crowd.query_ctr) else advertiser
        row = (ad * len(crowd.share) + kind) * len(day.slots) + slot
        reads, clicks, goes_on = read_slot(reading, in_block, slot, paced.odds, row)
        read, clicked = read | (reached & reads) << slot, clicked | (reached & clicks) << slot
        reached &= goes_on
    count_reading(reading, read)
    return clicked


@inlined
def _put_up_without_prices(day: Day, paced: PacedDay, query: int, shown: int) -> None:
    """Put up the page. Like any other, it is retired at the query's next search."""
    market, reach = day.market, 1.0
    day.pages[query].searches = 1.0
    for slot in range(shown, len(day.slots)):
        day.ads[query, slot].match = day.ads[query, slot].advertiser = EMPTY
    for slot in range(shown):
        ad, (match, advertiser) = day.ads[query, slot], _shown_in(paced, query, slot)
        ad.match, ad.advertiser, ad.planned = match, advertiser, np.nan
        if paced.cascade:
            ad.planned = reach * ctr_and_weight(market, match)[0] * market.visibility[0]
            reach *= market.continuation[advertiser]
        elif paced.laddered:
            ad.planned = market.visibility[slot] * ctr_and_weight(market, match)[0]


@inlined
def _price(
    day: Day, auction: Any, paced: PacedDay, query: int, search: int, shown: int, due: int
) -> None:
    """Set the prices of the slots that have a bit in `due`."""
    blocks, ranking = paced.blocks, paced.ranking
    prefetch(day.totals, query)
    count = enter_in_order(day, blocks, ranking, query, search) if paced.cascade else 0
    if paced.laddered or (paced.cascade and not count):
        everyone = ranking.marks[: blocks.of_query[query].count]
        marks = everyone if paced.cascade else ranking.best[: shown + 1]
        price_whole_page(day, auction, blocks, marks, query, search)
        return
    while due:
        slot, due = trailing_zeros(due), due & due - 1
        if paced.cascade:
            price_by_cascade(day, ranking, query, count, shown, slot)
        else:
            price_by_rank(day, auction, blocks, ranking, query, search, slot)
