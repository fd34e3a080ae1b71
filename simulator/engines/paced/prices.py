"""The exact prices of a page that was clicked, from the mechanism's own rule."""

from typing import Any

from ....mechanisms.auction import enter
from ....mechanisms.core.arrays import Floats
from ....mechanisms.jit.decorators import inlined
from ..pacing import pace_bid
from ..pages import Day
from .bidder_blocks import BidderBlocks, standing_at
from .ranking import PLACES, Ranking


@inlined
def price_by_rank(
    day: Day,
    auction: Any,
    blocks: BidderBlocks,
    ranking: Ranking,
    query: int,
    search: int,
    slot: int,
) -> float:
    """Price a slot by selling it alone, between its winner and the next best."""
    count = 0
    for mark in ranking.best[slot : slot + 2]:
        count = _enter(day, blocks, query, search, mark, count)
    auction(day.entrants[:count], day.options, day.placements[:1])
    return day.placements[0].price / day.entrants[0].scale


@inlined
def price_whole_page(
    day: Day,
    auction: Any,
    blocks: BidderBlocks,
    ranking: Ranking,
    query: int,
    search: int,
    prices: Floats,
) -> None:
    count = 0
    for mark in ranking.marks[: blocks.of_query[query].count]:
        count = _enter(day, blocks, query, search, mark, count)
    for slot in range(auction(day.entrants[:count], day.options, day.placements)):
        prices[slot] = day.placements[slot].price / day.entrants[day.placements[slot].entrant].scale


@inlined
def _enter(day: Day, blocks: BidderBlocks, query: int, search: int, mark: int, count: int) -> int:
    """Add the one with this mark to `count` entrants, at its exact bid."""
    if not mark:
        return count
    match, advertiser = standing_at(blocks, query, mark & PLACES)
    enter(day.entrants, count, day.market, match, day.market.bid[match])
    pace_bid(day.pacer, day.entrants[count], day.ledger.accounts[advertiser], match, search)
    return count + 1
