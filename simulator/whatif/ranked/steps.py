"""One match's steps, read from its query's standings with no auction.

They come in the order in which `replay.py` finds them, and from the same sums, so that all that is
made of them agrees with it to the last digit.
"""

from typing import NamedTuple

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.core.arrays import Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, signed, unsigned
from ....mechanisms.jit.vectors import WIDTH, bits, load, store
from ....mechanisms.market import MarketView
from ...engines.pages import Truth
from ...engines.periods import share_done
from ..replay import slope_between
from .standings import BEST, ENDED_BY, IS_NEW, TANGLED, UNKNOWN, Standings, work_out
from .targets import GIVEN_UP, NEVER, Targets, aim, bid_on, blank_targets

CLICKS, FIXED_COST, SLOPE, _MEASURES = range(4)

# Rungs that get the same slot. A click costs `fixed` + `slope` × the bid. `place` is that of the
# offer beaten; of several that one rung beats first, the best.
_RUN = np.dtype([("place", "i8"), ("chance", "f8"), ("fixed", "f8"), ("slope", "f8")])
# Intervals in a row with the same best offers: the first of them, and its place in `searches`.
_SPELL = np.dtype([("interval", "u8"), ("first", "i8")])


class Climb(NamedTuple):
    market: MarketView
    truth: Truth
    standings: Standings
    bid_cap: Floats  # (matches,)
    pays_its_bid: bool
    # Scratch:
    targets: Targets
    rivals: Integers  # (slots,) the offer to beat
    chances: Floats  # (slots,)
    runs: Records  # (slots,) from the lowest bid up
    searches: Floats  # of each interval in which a slot is in reach
    spells: Records
    steps: Floats  # (places, _MEASURES, intervals) each place's, in order of time
    filled: Integers  # (places,) how many steps it has; whoever reads them sets this to 0


def climb_for(
    market: MarketView, truth: Truth, standings: Standings, bid_cap: Floats, pays_its_bid: bool
) -> Climb:
    bidders, slots = len(standings.present), len(market.visibility)
    places, intervals = 2 * bidders + 1, 3 * bidders + 1 + WIDTH
    return Climb(
        market,
        truth,
        standings,
        bid_cap,
        pays_its_bid,
        targets=blank_targets(2 * bidders),
        rivals=np.empty(slots, np.int64),
        chances=np.empty(slots),
        runs=np.empty(slots, _RUN),
        searches=np.zeros(intervals),
        spells=np.empty(intervals, _SPELL),
        steps=np.empty((places, _MEASURES, intervals)),
        filled=np.zeros(places, np.int64),
    )


@helper
def find_steps(climb: Climb, match: int, ladder: Floats, highest: float) -> int:
    """Fill `steps` and `targets`. Returns the first place that can have steps, or `GIVEN_UP`.

    An empty `ladder` stands for every whole number of millionths.
    """
    standings, query = climb.standings, signed(climb.market.matches.query[match])
    own = standings.queries[query]
    if own.offers == UNKNOWN:
        work_out(standings, climb.market, query)
    if own.offers == TANGLED or climb.bid_cap[match] < np.inf:
        return GIVEN_UP
    too_good = aim(climb.targets, standings, climb.market, match, ladder, highest)
    if too_good == GIVEN_UP:
        return GIVEN_UP
    for number in range(unsigned(_list_spells(climb, match, query, too_good))):
        spell, end = climb.spells[number], climb.spells[number + unsigned(1)].first
        runs = _find_runs(climb, match, query, standings.intervals[spell.interval], ladder, highest)
        for first in range(spell.first, end, WIDTH):
            _add_steps(climb, runs, first, min(end - first, WIDTH))
    return too_good


@inlined
def _list_spells(climb: Climb, match: int, query: int, too_good: int) -> int:
    """Fill `searches` and `spells`, and return how many spells there are."""
    standings, periods, volume = climb.standings, climb.truth.periods, climb.truth.volume[query]
    bidder = match - climb.market.matches.query_start[query]
    interval, count, spells, is_new = unsigned(standings.queries[query].first_interval), 0, 0, False
    time, done = 0.0, share_done(periods, query, 0.0)
    while time < 1:
        row, time = standings.intervals[interval], standings.until[interval]
        ends = row[ENDED_BY] != bidder  # its own leaving or second bid is not replayed
        done_before, done = done, share_done(periods, query, time) if ends else done
        climb.searches[unsigned(count)] = volume * (done - done_before)
        spell = climb.spells[unsigned(spells)]
        spell.interval, spell.first = interval, count
        counts, is_new = ends & (row[len(row) - 2] >= too_good), is_new | (row[IS_NEW] != 0)
        count, spells, is_new = count + counts, spells + (counts & is_new), is_new & (not counts)
        interval += unsigned(1)
    climb.spells[unsigned(spells)].first = count
    return spells


@inlined
def _add_steps(climb: Climb, runs: int, first: int, intervals: int) -> None:
    searches, room = load(climb.searches, first), climb.steps.shape[2]
    clicks_below = fixed_below = slope_below = searches * 0.0
    for number in range(unsigned(runs)):
        run = climb.runs[number]
        clicks, place = searches * run.chance, unsigned(run.place)
        fixed, slope = clicks * run.fixed, clicks * run.slope
        at = run.place * _MEASURES * room + climb.filled[place]
        store(climb.steps, at + CLICKS * room, clicks - clicks_below)
        store(climb.steps, at + FIXED_COST * room, fixed - fixed_below)
        store(climb.steps, at + SLOPE * room, slope - slope_below)
        differs = bits((clicks != clicks_below) | (fixed != fixed_below) | (slope != slope_below))
        climb.filled[place] += intervals if differs & ((1 << intervals) - 1) else 0
        clicks_below, fixed_below, slope_below = clicks, fixed, slope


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
