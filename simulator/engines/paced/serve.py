"""Serves searches that each need an auction of their own, without holding most of those auctions.

Pacing and perturbing change the bids at every search, so no page can be kept. But most searches get
no click, and then it is enough to know who was shown. So bidders are ranked by approximate scores,
eight at a time, and exact prices are worked out only after a click. A search whose order is too
close to call is handed back to the sampled engine, and gets a whole auction.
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


class PacedDay(NamedTuple):
    cascade: bool
    blocks: BidderBlocks
    ranking: Ranking
    odds: NDArray[np.uint32]  # for each ad, kind of user and slot; an ad is a match if ctrs differ
    prices: Floats  # scratch, by slot


def paced_day_for(rules: Rules, day: Day, itemized: bool) -> PacedDay | None:
    """Give None where every search needs its prices, or only the rule itself can make a page."""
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
    blocks, advertisers = blocks_for(day, cascade), len(market.budget)
    crowd, matches = day.truth.crowd, day.market.matches
    owner = matches.advertiser if len(crowd.query_ctr) else np.arange(advertisers, dtype=np.int32)
    table = np.empty(len(owner) * crowd.visibility.size * ODDS, np.uint32)
    _tabulate(crowd, owner, table)
    return PacedDay(cascade, blocks, ranking_for(blocks), table, np.zeros(LANES))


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
def note_clicks(day: Day, paced: PacedDay, query: int) -> None:
    """Under MSVV, lower the levels of those who have just paid for a click."""
    for ad in day.ads[query]:
        if ad.clicks and day.pacer.rule.by_spend:
            note_spend(paced.blocks, day.ledger.accounts[ad.advertiser], signed(ad.advertiser))


@helper
def serve_paced(
    day: Day,
    auction: Any,
    paced: PacedDay,
    reading: Reading,
    batch: Batch,
    offset: int,
    end: int,
    searches: int,
) -> int:
    """Serve from `offset` on. Returns where it stopped: at `end`, or at an undecided page."""
    blocks, queries, last = paced.blocks, batch.queries, len(batch.queries) - 1
    while offset < end:
        soon = signed(queries[unsigned(min(offset + 3, last))])
        later = signed(queries[unsigned(min(offset + 8, last))])
        prefetch_blocks(blocks, day.pacer.rule.throttled, soon, later)
        _prefetch_page(day, soon, later)
        query, search = signed(np.uint32(queries[unsigned(offset)])), batch.first + offset
        if day.pages[query].until == STALE:  # one of its bidders has stopped
            day.pages[query].until = 0.0
            line_up(blocks, day, query)
        _prefetch_accounts(day, query)
        if paced.cascade:
            shown = by_cascade(paced.ranking, blocks, day, query, search)
        else:
            shown = by_rank(paced.ranking, blocks, day, query, search)
        retire_page(day, query)
        if shown == UNDECIDED:
            break
        kind = batch.views[unsigned(offset)] - query * len(day.truth.crowd.share)
        clicked = _read(day, paced, reading, query, kind, shown, offset & (BLOCK - 1))
        offset += 1
        _put_up_without_prices(day, paced, query, shown)
        if clicked:
            _price(day, auction, paced, query, search, shown, clicked)
            _charge(day, paced, query, clicked, (search + 1) / searches)
    return offset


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
            ctr = market.by_query.ctr[match] if len(market.by_query.ctr) else market.ctr[advertiser]
            ad.planned = reach * ctr * market.visibility[0]
            reach *= market.continuation[advertiser]


@inlined
def _price(
    day: Day, auction: Any, paced: PacedDay, query: int, search: int, shown: int, clicked: int
) -> None:
    """Fill `prices` for the slots that were clicked."""
    blocks, ranking, count = paced.blocks, paced.ranking, 0
    prefetch(day.totals, query)
    if paced.cascade:
        count = enter_in_order(day, blocks, ranking, query, search)
        if not count:
            price_whole_page(day, auction, blocks, ranking, query, search, paced.prices)
            return
    while clicked:
        slot, clicked = trailing_zeros(clicked), clicked & clicked - 1
        if paced.cascade:
            paced.prices[slot] = price_by_cascade(day, ranking, count, shown, slot)
        else:
            paced.prices[slot] = price_by_rank(day, auction, blocks, ranking, query, search, slot)


@inlined
def _charge(day: Day, paced: PacedDay, query: int, clicked: int, time: float) -> None:
    while clicked:
        slot, clicked = trailing_zeros(clicked), clicked & clicked - 1
        ad = day.ads[query, slot]
        ad.clicks += 1
        price = as_charged(day.ledger, ad.match, paced.prices[slot])
        if charge(day.ledger.accounts[ad.advertiser], day.pages[query], price):
            stop_advertiser(day, signed(ad.advertiser), time, False)
    note_clicks(day, paced, query)
