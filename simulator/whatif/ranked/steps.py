"""One match's steps, read from its query's standings with no auction.

They come in the order in which `replay.py` finds them, and from the same sums, so that all that is
made of them agrees with it to the last digit.
"""

from typing import NamedTuple

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.arrays import Floats, Integers, Records
from ....mechanisms.compiled import helper, inlined, signed, unsigned
from ....mechanisms.market import TIE, MarketView, ctr_and_weight, reserve_of
from ....mechanisms.vectors import viewed
from ...engines.pages import Truth
from ...engines.periods import share_done
from ..replay import MILLION, slope_between
from .standings import BEST, ENDED_BY, IS_NEW, TANGLED, UNKNOWN, Standings, work_out

GIVEN_UP = -1

# `place` is that of the offer beaten; of several that one rung beats first, the best.
_STEP = np.dtype([("place", "i8"), ("clicks", "f8"), ("fixed_cost", "f8"), ("slope", "f8")])
# For an offer: the first rung that beats it and that rung's bid, and the price of staying above.
_TARGET = np.dtype([("rung", "i8"), ("place", "i8"), ("bid", "f8"), ("price", "f8")])
# Rungs that get the same slot. A click costs `fixed` + `slope` × the bid.
_RUN = np.dtype([("place", "i8"), ("chance", "f8"), ("fixed", "f8"), ("slope", "f8")])

_NEVER = 1 << 60  # a rung
_HIGHEST_LEVEL = 1e5  # above it, a tie is wider than a tenth of a millionth


class Climb(NamedTuple):
    market: MarketView
    truth: Truth
    standings: Standings
    pays_its_bid: bool
    # Scratch:
    targets: Records  # by offer, and then for an empty slot
    rivals: Integers  # (slots,) the offer to beat
    chances: Floats  # (slots,)
    runs: Records  # (slots,) from the lowest bid up
    steps: Records


def climb_for(market: MarketView, truth: Truth, standings: Standings, pays_its_bid: bool) -> Climb:
    bidders, slots = len(standings.scores), len(market.visibility)
    by_slot = (np.empty(slots, kind) for kind in (np.int64, float, _RUN))
    targets, steps = np.empty(2 * bidders + 1, _TARGET), np.empty((3 * bidders + 2) * slots, _STEP)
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
    too_good = GIVEN_UP if own.offers == TANGLED else _aim(climb, match, query, ladder, highest)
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
def _bid_on(ladder: Floats, rung: int) -> float:
    return ladder[unsigned(min(rung, len(ladder) - 1))] if len(ladder) else rung / MILLION


@inlined
def _aim(climb: Climb, match: int, query: int, ladder: Floats, highest: float) -> int:
    """Fill `targets`. Returns how many of the first offers no wanted bid beats, or `GIVEN_UP`."""
    own, weight = climb.standings.queries[query], ctr_and_weight(climb.market, match)[1]
    offers, reserve = climb.standings.offers[own.first_offer :], reserve_of(climb.market, match)
    top = min(ladder[-1], highest) if len(ladder) else highest
    too_good, above, same = 0, -1, 0
    for place in range(own.offers + 1):
        score, is_earlier = 0.0, False
        if place < own.offers:
            score, is_earlier = offers[place].score, offers[place].match < match
        target, price = climb.targets[place], max(score / weight, reserve)
        if not (price < _HIGHEST_LEVEL and weight > TIE):
            return GIVEN_UP
        # Further up, it makes no difference to any run where its own ends.
        rung = (
            _NEVER
            if price > 1.01 * top + 1e-5
            else _first_to_win(ladder, weight, reserve, score, is_earlier)
        )
        target.rung, target.bid, target.price = rung, _bid_on(ladder, rung), price
        same, above = same if target.rung == above else place, target.rung
        target.place = same
        is_own = place < own.offers and offers[place].match == match
        too_good += (
            (too_good == place) & ((target.rung == _NEVER) | (target.bid > top)) & (not is_own)
        )
    return too_good


@inlined
def _first_to_win(
    ladder: Floats, weight: float, reserve: float, score: float, is_earlier: bool
) -> int:
    """Whoever is listed earlier has a tie, as in `ranking.rank`."""
    # Each side is rounded as it is there.
    favour, to_pass = (1.0, score * (1 + TIE)) if is_earlier else (1 + TIE, _just_below(score))
    above = _just_below(reserve) if reserve > 0 else 0.0
    if not len(ladder):
        near = signed(max(score / weight, reserve) * MILLION)
        low, high = near / MILLION, (near + 1) / MILLION
        wins = ((low * weight * favour > to_pass) & (low > above)) + (
            (high * weight * favour > to_pass) & (high > above)
        )
        return near + 2 - wins
    first, size = 0, len(ladder) + 1
    while size > 1:
        half = size >> 1
        bid = ladder[unsigned(first + half - 1)]
        first += half * (not ((bid * weight * favour > to_pass) & (bid > above)))
        size -= half
    return first if first < len(ladder) else _NEVER


@inlined
def _just_below(number: float) -> float:
    return viewed(viewed(number, np.int64) - 1, np.float64) if number > 0 else -1.0


@inlined
def _find_runs(
    climb: Climb, match: int, query: int, row: Integers, ladder: Floats, highest: float
) -> int:
    own, crowd, slots = climb.standings.queries[query], climb.truth.crowd, len(climb.rivals)
    offers, advertiser = (
        climb.standings.offers[own.first_offer :],
        climb.market.matches.advertiser[match],
    )
    filled = passed = 0
    for slot in range(unsigned(slots)):
        place = row[BEST + signed(slot)]
        passed |= place < own.offers and offers[unsigned(place)].match == match
        climb.rivals[slot], climb.chances[slot] = row[unsigned(BEST + signed(slot) + passed)], 0.0
        filled += climb.rivals[slot] < own.offers
    lowest = min(filled, slots - 1)
    for kind in range(unsigned(len(crowd.share))):
        reach = crowd.share[kind]
        for slot in range(unsigned(lowest + 1)):
            climb.chances[slot] += reach * odds(crowd, kind, advertiser, match, slot)[1]
            if signed(slot) < lowest:
                above = offers[unsigned(climb.rivals[slot])]
                reach *= odds(crowd, kind, above.advertiser, above.match, slot)[2]
    runs = 0
    for number in range(lowest, -1, -1):
        target = climb.targets[unsigned(climb.rivals[unsigned(number)])]
        if target.rung == _NEVER or target.bid > highest:
            break
        end = climb.targets[unsigned(climb.rivals[unsigned(number - 1)])].rung if number else _NEVER
        run, price, slope = climb.runs[unsigned(runs)], target.price, 0.0
        if climb.pays_its_bid or target.bid < price:
            price, last = target.bid, _bid_on(ladder, end - 1)
            last_price = last if climb.pays_its_bid else min(last, target.price)
            slope = slope_between(target.bid, price, last, last_price)
        run.place, run.chance = target.place, climb.chances[unsigned(number)]
        run.fixed, run.slope = price - slope * target.bid, slope
        runs += end > target.rung
    return runs
