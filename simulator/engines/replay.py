"""What one advertiser would have got at other bids, with its rivals exactly as they were.

Rivals keep their bids and leave when they did, so only the advertiser's own queries are redone.
Clicks and position are taken not to fall as the bid rises, which lets a bisection skip the bids
that change nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from ...agents.click_models import Habits, odds
from ...mechanisms.auction import ENTRANT, PLACEMENT, enter
from ...mechanisms.base import Rules
from ...mechanisms.compiled import helper, inlined, kernel, signed
from ...mechanisms.market import Floats, Market, Records, matches_of

TRIAL = np.dtype([("clicks", "f8"), ("spend", "f8"), ("welfare", "f8")])


class Stage(NamedTuple):
    market: Market
    habits: Habits
    click_value: Floats  # (matches,)
    keyword_bid: Floats  # (matches,)
    leaves_at: Floats  # (advertisers,) 1 for those who stay all day
    options: Floats
    entrants: Records
    page: Records


def replay(
    rules: Rules,
    habits: Habits,
    click_value: Floats,
    keyword_bid: Floats,
    leaves_at: Floats,
    advertiser: int,
    bids: Floats,
) -> Records:
    """A day's clicks, spend and welfare at each of these rising bids, had it no budget."""
    crowd = np.diff(rules.market.matches.query_start).max()
    scratch = np.empty(crowd, ENTRANT), np.empty(len(habits.visibility), PLACEMENT)
    stage = Stage(
        rules.market, habits, click_value, keyword_bid, leaves_at, rules.options, *scratch
    )
    trials = np.zeros(len(bids), TRIAL)
    _replay(stage, rules.auction, advertiser, bids, trials)
    rules.raise_failure()
    return trials


@kernel
def _replay(stage: Stage, auction: Any, advertiser: int, bids: Floats, trials: Records) -> None:
    matches = stage.market.matches
    for own in matches_of(matches, advertiser):
        query, time = matches.query[own], 0.0
        while time < 1:
            count, place, until = 0, 0, 1.0
            for match in range(matches.query_start[query], matches.query_start[query + 1]):
                leaves_at = stage.leaves_at[matches.advertiser[match]]
                if match == own:
                    place = count
                elif stage.market.bid[match] > 0 and leaves_at > time:
                    until = min(until, leaves_at)
                else:
                    continue
                enter(stage.entrants, count, stage.market, match)
                count += 1
            searches = stage.market.volume[query] * (until - time)
            _try_bids(stage, auction, count, place, bids, searches, trials)
            time = until


@inlined
def _try_bids(
    stage: Stage,
    auction: Any,
    count: int,
    place: int,
    bids: Floats,
    searches: float,
    trials: Records,
) -> None:
    match = stage.entrants[place].match
    cap, first = stage.keyword_bid[match], signed(0)
    while first < len(bids):
        slot, chance, first_price = _result(stage, auction, count, place, min(bids[first], cap))
        last, last_price, limit = first, first_price, len(bids) - 1
        while last < limit:
            middle = (last + limit + 1) // 2
            other_slot, other, price = _result(stage, auction, count, place, min(bids[middle], cap))
            if other_slot == slot and other == chance:
                last, last_price = middle, price
            else:
                limit = middle - 1
        low, high = min(bids[first], cap), min(bids[last], cap)
        slope = (last_price - first_price) / (high - low) if high > low else 0.0
        for trial in range(first, last + 1 if chance > 0 else first):
            clicks = searches * chance
            trials[trial].clicks += clicks
            trials[trial].spend += clicks * (first_price + slope * (min(bids[trial], cap) - low))
            trials[trial].welfare += clicks * stage.click_value[match]
        first = last + 1


@helper
def _result(
    stage: Stage, auction: Any, count: int, place: int, bid: float
) -> tuple[int, float, float]:
    """The slot, the chance of a click and the price that this bid gets; slot -1 is off the page."""
    if bid <= 0 or bid < stage.entrants[place].reserve:
        return -1, 0.0, 0.0
    stage.entrants[place].bid = bid
    reach = 1.0
    for slot in range(auction(stage.entrants[:count], stage.options, stage.page)):
        placed = stage.page[slot]
        advertiser = stage.market.matches.advertiser[stage.entrants[placed.entrant].match]
        _, click, go_on = odds(stage.habits, advertiser, slot)
        if placed.entrant == place:
            return slot, reach * click, placed.price
        reach *= go_on
    return -1, 0.0, 0.0
