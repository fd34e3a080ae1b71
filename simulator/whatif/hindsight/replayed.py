"""Steps under any per-query rule, from holding the advertiser's auctions again.

This is the plain form, which the quicker back ends are tested against. It assumes that a rising bid
never returns to a placing that it has left, so a bisection finds each bid at which that changes.
Between those, the price is followed by straight lines in the bid.
"""

from typing import Any

import numpy as np

from ....mechanisms.base import Rules
from ....mechanisms.jit.decorators import inlined, kernel, signed
from ....mechanisms.jit.vectors import WIDTH
from ....mechanisms.market import TIE, matches_of
from .accumulator import Accumulator, AddSteps, add_step, searches_between
from .competition import Competition, Contest, contest_on, end_of_stretch, offer_on, rising_rungs
from .ladder import MILLION, Ladder, bid_on
from .trials import Bidders, ReplayScratch, enter_bidders, try_offer

_BEYOND_EVERY_RIVAL = 1e4  # times the best rival's score
_FLAT = 1e-7  # a smaller slope is rounding, in a price that ignores the bid
_NARROW, _SLIGHT_BEND = 1.25, 1e-3  # a price that curves would otherwise take a line for every bid


def replayed_steps(competition: Competition, rules: Rules) -> AddSteps:
    scratch = ReplayScratch.blank(rules)

    def add_steps(sums: Accumulator, ladder: Ladder) -> None:
        _add_steps(competition, scratch, rules.auction, sums, ladder)
        rules.raise_failure()

    return add_steps


@kernel
def _add_steps(
    competition: Competition, scratch: ReplayScratch, rule: Any, sums: Accumulator, ladder: Ladder
) -> None:
    periods = competition.truth.periods
    for match in matches_of(competition.market.matches, ladder.advertiser):
        for draw in range(competition.draws):
            contest, time = contest_on(competition, signed(match), draw), 0.0
            rising = rising_rungs(ladder, contest)
            while time < 1:
                bidders = enter_bidders(competition, scratch, contest, time)
                top = _rungs_to_try(scratch, ladder, contest, bidders)
                rung, before = signed(0), (0.0, 0.0, 0.0)
                while rung < top:
                    end = min(end_of_stretch(ladder, rising, rung), top)
                    now, end = _run(competition, scratch, rule, ladder, contest, bidders, rung, end)
                    for part in range(0, sums.done.shape[1] if now != before else 0, WIDTH):
                        searches = searches_between(
                            sums, periods, contest, time, bidders.until, part
                        )
                        clicks = searches * (now[0] - before[0])
                        fixed = searches * (now[1] - before[1])
                        slope = searches * (now[2] - before[2])
                        add_step(sums, ladder, contest, rung, part, clicks, fixed, slope)
                    rung, before = end, now
                time = bidders.until


@inlined
def _rungs_to_try(
    scratch: ReplayScratch, ladder: Ladder, contest: Contest, bidders: Bidders
) -> int:
    """Among millionths, stop past its value and every rival, before rounding swamps the prices."""
    if len(ladder.bids):
        return ladder.rungs
    itself, best = scratch.entrants[bidders.itself], 0.0
    for rival in scratch.entrants[: bidders.total]:
        best = max(best, rival.bid * max(rival.ctr, rival.weight))
    reach = _BEYOND_EVERY_RIVAL * best / max(min(itself.ctr, itself.weight), TIE)
    top = max(reach, contest.reserve, contest.value) / max(contest.share, TIE) + 1
    top = contest.cap / contest.share if contest.cap < np.inf else top
    return min(signed(min(top * MILLION, ladder.rungs)) + 3, ladder.rungs)


@inlined
def _run(
    competition: Competition,
    scratch: ReplayScratch,
    rule: Any,
    ladder: Ladder,
    contest: Contest,
    bidders: Bidders,
    first: int,
    end: int,
) -> tuple[tuple[float, float, float], int]:
    """Find the rungs from `first` that have one placing, and their prices on one line.

    Returns their clicks, fixed cost and slope in a search, and where they end, which is by `end`.
    """
    offer = offer_on(ladder, contest, first)
    placing, price = try_offer(competition, scratch, rule, bidders, offer)
    last, last_price = first, price
    while last + 1 < end:
        middle = _between(ladder, last, end - 1)
        offer = offer_on(ladder, contest, middle)
        other, other_price = try_offer(competition, scratch, rule, bidders, offer)
        if other == placing:
            last, last_price = middle, other_price
        else:
            end = middle
    low, high = bid_on(ladder, first), bid_on(ladder, last)
    while placing.charged and last > first + 1 and high > low:
        middle = _between(ladder, first, last - 1)
        bid, offer = bid_on(ladder, middle), offer_on(ladder, contest, middle)
        _, its_price = try_offer(competition, scratch, rule, bidders, offer)
        bend = abs(its_price - price - (last_price - price) * (bid - low) / (high - low))
        if bend <= _FLAT * bid + (_SLIGHT_BEND * price if high <= _NARROW * low else 0.0):
            break
        last, last_price, high, end = middle, its_price, bid, middle + 1
    slope = (last_price - price) / (high - low) if high > low else 0.0
    slope = 0.0 if abs(slope) < _FLAT else slope
    return (placing.chance, placing.charged * (price - slope * low), placing.charged * slope), end


@inlined
def _between(ladder: Ladder, low: int, high: int) -> int:
    """Pick a rung above `low`. Among millionths, the order of magnitude is found first."""
    if len(ladder.bids) == 0 and high > 4 * low + 4:
        return signed(np.sqrt((low + 1.0) * high))
    return (low + high + 1) // 2
