"""The exact price of a slot that was clicked, to the last digit as a whole auction gives it."""

from typing import Any

import numpy as np

from ....mechanisms.auction import enter
from ....mechanisms.cascade import adjust
from ....mechanisms.core.arrays import Integers
from ....mechanisms.jit.decorators import helper, inlined, unsigned
from ....mechanisms.jit.vectors import larger, store
from ....mechanisms.market import bid_at
from ....mechanisms.markov_vcg import price_with_discount
from ..pacing import common_level, pace_bid
from ..pages import Day, set_price
from .bidder_blocks import BidderBlocks, standing_at
from .ranking import CLEAR_GAP, PLACES, Ranking, no_slates, with_ad_on_top


@inlined
def price_by_rank(
    day: Day,
    auction: Any,
    blocks: BidderBlocks,
    ranking: Ranking,
    query: int,
    search: int,
    slot: int,
) -> None:
    """Price a slot by selling it alone, between its winner and the next best."""
    count = 0
    for mark in ranking.best[slot : slot + 2]:
        count = _enter(day, blocks, query, search, mark, count)
    auction(day.entrants[:count], day.options, day.placements[:1])
    _set(day, query, slot, day.entrants[0], day.placements[0].price)


@inlined
def enter_in_order(
    day: Day, blocks: BidderBlocks, ranking: Ranking, query: int, search: int
) -> int:
    """Enter bidders by falling adjusted ecpm. Returns how many, or 0 if their order is unclear."""
    count, before, is_clear = 0, 1 << 62, True
    for mark in ranking.order[: blocks.of_query[query].count]:
        if not mark:
            break
        count = _enter(day, blocks, query, search, mark, count)
        before, is_clear = mark, is_clear & (before - mark >= CLEAR_GAP)
    return count * is_clear


@inlined
def price_by_cascade(
    day: Day, ranking: Ranking, query: int, count: int, shown: int, slot: int
) -> None:
    """Work out a slot's VCG price among the `count` bidders that `enter_in_order` entered."""
    entrants, reach, its_rank = day.entrants, 1.0, 0
    for above in range(slot + 1):
        reach *= entrants[its_rank].continuation if above else 1.0
        while ranking.order[its_rank] != ranking.best[above]:
            its_rank += 1
    winner, as_bid, at_reserve = entrants[its_rank], no_slates(ranking), no_slates(ranking)
    floor = winner.reserve * winner.ctr
    waiting, floor_adjusted = floor > 0, adjust(floor, winner.continuation)
    for rank in range(count - 1, -1, -1):
        ad = entrants[unsigned(rank)]
        ecpm = ad.bid * ad.ctr
        as_bid = larger(with_ad_on_top(as_bid, ecpm, ad.continuation), as_bid)
        if waiting and (rank == its_rank or adjust(ecpm, ad.continuation) > floor_adjusted):
            at_reserve = larger(with_ad_on_top(at_reserve, floor, winner.continuation), at_reserve)
            waiting = False
        offered = with_ad_on_top(at_reserve, ecpm if rank != its_rank else -np.inf, ad.continuation)
        at_reserve = larger(offered, at_reserve)
    store(ranking.ecpm, 0, as_bid - at_reserve)
    price = price_with_discount(winner, ranking.ecpm[shown - 1], reach * winner.ctr)
    _set(day, query, slot, winner, price)


@helper
def price_whole_page(
    day: Day, auction: Any, blocks: BidderBlocks, marks: Integers, query: int, search: int
) -> None:
    """Price every slot by an auction among those with these marks."""
    count = 0
    for mark in marks:
        count = _enter(day, blocks, query, search, mark, count)
    for slot in range(auction(day.entrants[:count], day.options, day.placements)):
        placement = day.placements[slot]
        _set(day, query, slot, day.entrants[placement.entrant], placement.price)


@inlined
def _set(day: Day, query: int, slot: int, winner: Any, price: float) -> None:
    set_price(day, query, slot, price / winner.scale, winner.factor)


@inlined
def _enter(day: Day, blocks: BidderBlocks, query: int, search: int, mark: int, count: int) -> int:
    """Add the one with this mark to `count` entrants, at its exact bid."""
    if not mark:
        return count
    pacer, (match, advertiser) = day.pacer, standing_at(blocks, query, mark & PLACES)
    bid, _ = bid_at(day.market, match, (search + 0.5) / pacer.ticks)
    enter(day.entrants, count, day.market, match, bid)
    account, common = day.ledger.accounts[advertiser], common_level(pacer, search)
    pace_bid(pacer, day.entrants[count], account, advertiser, search, common)
    return count + 1
