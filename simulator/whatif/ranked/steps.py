"""One match's steps, read from its query's standings with no auction.

They come in the order in which `replay.py` finds them, and from the same sums, so that all that is
made of them agrees with it to the last digit.
"""

from typing import NamedTuple

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.arrays import Floats, Integers, Records
from ....mechanisms.compiled import helper, inlined, signed, unsigned
from ....mechanisms.market import MarketView
from ...engines.pages import Truth
from ...engines.periods import share_done
from ..replay import slope_between
from .standings import BEST, ENDED_BY, IS_NEW, TANGLED, UNKNOWN, Standings, work_out
from .targets import GIVEN_UP, NEVER, Targets, aim, bid_on, blank_targets

# `place` is that of the offer beaten; of several that one rung beats first, the best.
_STEP = np.dtype([("place", "i8"), ("clicks", "f8"), ("fixed_cost", "f8"), ("slope", "f8")])
# Rungs that get the same slot. A click costs `fixed` + `slope` × the bid.
_RUN = np.dtype([("place", "i8"), ("chance", "f8"), ("fixed", "f8"), ("slope", "f8")])


class Climb(NamedTuple):
    market: MarketView
    truth: Truth
    standings: Standings
    pays_its_bid: bool
    # Scratch:
    targets: Targets
    rivals: Integers  # (slots,) the offer to beat
    chances: Floats  # (slots,)
    runs: Records  # (slots,) from the lowest bid up
    steps: Records


def climb_for(market: MarketView, truth: Truth, standings: Standings, pays_its_bid: bool) -> Climb:
    bidders, slots = len(standings.present), len(market.visibility)
    by_slot = (np.empty(slots, kind) for kind in (np.int64, float, _RUN))
    targets, steps = blank_targets(2 * bidders), np.empty((3 * bidders + 2) * slots, _STEP)
    return Climb(market, truth, standings, pays_its_bid, targets, *by_slot, steps)


@helper
def find_steps(climb: Climb, match: int, ladder: Floats, highest: float) -> int:
    """Fill `steps` and `targets`, and return how many steps there are, or `GIVEN_UP`.

    An empty `ladder` stands for every whole number of millionths.
    """
    standings, query = climb.standings, signed(climb.market.matches.query[match])
    own = standings.queries[query]
    if own.offers == UNKNOWN:
        work_out(standings, climb.market, query)
    if own.offers == TANGLED:
        return GIVEN_UP
    too_good = aim(climb.targets, standings, climb.market, match, ladder, highest)
    if too_good == GIVEN_UP:
        return GIVEN_UP
    place, volume = match - climb.market.matches.query_start[query], climb.truth.volume[query]
    interval, count, runs, is_new = unsigned(own.first_interval), 0, 0, 0
    time, done = 0.0, share_done(climb.truth.periods, query, 0.0)
    while time < 1:
        row, time = standings.intervals[interval], standings.until[interval]
        interval, is_new = interval + unsigned(1), is_new | row[IS_NEW]
        if row[ENDED_BY] == place:  # its own leaving or second bid is not replayed
            continue
        done_before, done = done, share_done(climb.truth.periods, query, time)
        if row[len(row) - 2] < too_good:
            continue
        if is_new:
            runs, is_new = _find_runs(climb, match, query, row, ladder, highest), 0
        searches, before = volume * (done - done_before), (0.0, 0.0, 0.0)
        for number in range(unsigned(runs)):
            run, step = climb.runs[number], climb.steps[unsigned(count)]
            clicks = searches * run.chance
            now = clicks, clicks * run.fixed, clicks * run.slope
            step.place, step.clicks = run.place, now[0] - before[0]
            step.fixed_cost, step.slope = now[1] - before[1], now[2] - before[2]
            count += (step.clicks != 0) | (step.fixed_cost != 0) | (step.slope != 0)
            before = now
    return count


@inlined
def _find_runs(
    climb: Climb, match: int, query: int, row: Integers, ladder: Floats, highest: float
) -> int:
    targets, runs = climb.targets, 0
    for number in range(_seat_rivals(climb, match, query, row), -1, -1):
        rival = unsigned(climb.rivals[unsigned(number)])
        rung, bid, price = targets.rung[rival], targets.bid[rival], targets.price[rival]
        if rung == NEVER or bid > highest:
            break
        end = targets.rung[unsigned(climb.rivals[unsigned(number - 1)])] if number else NEVER
        run, slope = climb.runs[unsigned(runs)], 0.0
        if climb.pays_its_bid or bid < price:
            last = bid_on(ladder, end - 1)
            price, last_price = bid, last if climb.pays_its_bid else min(last, price)
            slope = slope_between(bid, price, last, last_price)
        run.place, run.chance = targets.place[rival], climb.chances[unsigned(number)]
        run.fixed, run.slope = price - slope * bid, slope
        runs += end > rung
    return runs


@inlined
def _seat_rivals(climb: Climb, match: int, query: int, row: Integers) -> int:
    """Fill `rivals` and `chances`. Returns the lowest slot that it can get."""
    standings, crowd, slots = climb.standings, climb.truth.crowd, len(climb.rivals)
    first, offers = standings.queries[query].first_offer, standings.queries[query].offers
    advertiser, filled, passed = unsigned(climb.market.matches.advertiser[unsigned(match)]), 0, 0
    for slot in range(unsigned(slots)):
        place = row[unsigned(BEST) + slot]
        passed |= (place < offers) & (standings.match[unsigned(first + place)] == match)
        climb.rivals[slot], climb.chances[slot] = row[unsigned(BEST + passed) + slot], 0.0
        filled += climb.rivals[slot] < offers
    lowest = min(filled, slots - 1)
    for kind in range(unsigned(len(crowd.share))):
        reach = crowd.share[kind]
        for slot in range(unsigned(lowest + 1)):
            climb.chances[slot] += reach * odds(crowd, kind, advertiser, unsigned(match), slot)[1]
            above = np.uint32(standings.advertiser[unsigned(first + climb.rivals[slot])])
            reach *= crowd.continuation[kind, above] * crowd.patience[kind, slot]
    return lowest
