"""The bids at which an advertiser draws level with its rivals."""

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.jit.decorators import kernel, unsigned
from ...mechanisms.jit.intrinsics import prefetch
from ...mechanisms.market import NUDGE, MarketView, ctr_and_weight, reserve_of


def contests_of(
    market: MarketView, bid_cap: Floats, bid_share: Floats, advertiser: int
) -> tuple[Floats, Integers]:
    """List each bid that draws level with a rival, and who that is. Most repeats are left out."""
    matches, starts = market.matches.of(advertiser), market.matches.query_start
    query = market.matches.query[matches]
    room = 2 * (starts[query + 1] - starts[query]).sum() + 1
    level, rival, last = np.empty(room), np.empty(room, np.int32), np.zeros((2, len(market.budget)))
    count = _list_contests(market, bid_cap, bid_share, matches, last, level, rival)
    return level[:count], rival[:count]


@kernel
def _list_contests(
    market: MarketView,
    bid_cap: Floats,
    bid_share: Floats,
    own_matches: Integers,
    last: Floats,
    levels: Floats,
    rivals: Integers,
) -> int:
    """`last` is each rival's latest level, against its first bid and its second."""
    matches, count = market.matches, 0
    for turn, match in enumerate(own_matches):
        soon = own_matches[min(turn + 2, len(own_matches) - 1)]
        for near in range(soon - 16, soon + 17, 8):
            prefetch(market.bid, near)
            prefetch(matches.advertiser, near)
        prefetch(matches.query, soon)
        prefetch(bid_cap, soon)
        query, weight = matches.query[match], ctr_and_weight(market, match)[1]
        share, most = bid_share[match] if len(bid_share) else 1.0, bid_cap[match] * (1 + NUDGE)
        first, end = unsigned(matches.query_start[query]), unsigned(matches.query_start[query + 1])
        for side in range(1 + (len(market.splits.bid) > 0) if weight > 0 else 0):
            bids, known = market.splits.bid if side else market.bid, last[side]
            for theirs in range(first, end):
                rival, bid = unsigned(matches.advertiser[theirs]), bids[theirs]
                level = bid * ctr_and_weight(market, theirs)[1] / weight
                is_real = (bid >= reserve_of(market, theirs)) & (level > 0) & (level <= most)
                if share != 1:
                    level = level / share if share > 0 else 0.0
                levels[count], rivals[count] = level, rival
                is_real &= theirs != unsigned(match)
                count += is_real & (level != known[rival] or level == 0)
                known[rival] = level if is_real else known[rival]
    return count
