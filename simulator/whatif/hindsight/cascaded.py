"""Steps under markov-vcg, with no auction for any trial bid.

A slate that holds the advertiser is worth base + reach × e, where e is its own ecpm. The best
slate's value is the upper envelope of such lines, and its corners are the advertiser's steps. They
are found by solving the slate where two known lines cross: if nothing is better there, that is a
corner. On a line, its VCG payment is the best value at its reserve, less the line's base.

A tie between ads that are alike goes to the one listed first, as in the auction. Where slates of
unlike ads are worth exactly the same, this may pick another of them than the auction does.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.cascade import adjust, adjustment
from ....mechanisms.core.arrays import Flags, Floats, Integers, Records
from ....mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ....mechanisms.jit.vectors import WIDTH
from ....mechanisms.market import TIE, ctr_and_weight, matches_of
from .accumulator import Accumulator, AddSteps, add_step, searches_between
from .competition import Competition, Contest, clicks_charged, contest_on, offer_on, rung_to_offer
from .ladder import Ladder
from .offers import Offers, offers_in

_LINE = np.dtype([("base", "f8"), ("reach", "f8"), ("chance", "f8"), ("slot", "i8")])
_MOST_LINES = 256
_EARLIER = 100 * TIE  # a rival listed earlier counts for this much more, so that it has a tie


class _Slates(NamedTuple):
    """A rival's place is among the contenders, by falling adjusted ecpm."""

    offers: Offers
    # Scratch:
    advertiser: Integers  # (rivals,)
    ads: Floats  # (rivals, 3) ecpm, continuation and adjusted ecpm
    leaders: Floats  # (slots,) the highest ecpms so far, falling
    best: Floats  # (rivals + 1, slots + 1) the most that so many slots earn from that place on
    row: Floats  # (slots + 1, 2) the same with the advertiser in them, and its reach
    taken: Flags  # (rivals, slots + 1)
    lines: Records


def cascaded_steps(competition: Competition) -> AddSteps:
    offers = Offers.unlisted(competition, adjustment(competition.market.continuation))
    rivals, slots = len(offers.order), len(competition.market.visibility)
    slates = _Slates(
        offers,
        np.zeros(rivals, np.int64),
        np.zeros((rivals, 3)),
        np.zeros(slots),
        np.zeros((rivals + 1, slots + 1)),
        np.zeros((slots + 1, 2)),
        np.zeros((rivals, slots + 1), bool),
        np.zeros(_MOST_LINES, _LINE),
    )
    return partial(_add_steps, competition, slates)


@kernel
def _add_steps(
    competition: Competition, slates: _Slates, sums: Accumulator, ladder: Ladder
) -> None:
    market = competition.market
    for match in matches_of(market.matches, ladder.advertiser):
        for draw in range(competition.draws if ctr_and_weight(market, match)[0] else 0):
            contest, time = contest_on(competition, signed(match), draw), 0.0
            while time < 1:
                count, until = _contenders(competition, slates, contest, time)
                _add_corners(competition, slates, sums, ladder, contest, (time, until), count)
                time = until


@inlined
def _contenders(
    competition: Competition, slates: _Slates, contest: Contest, time: float
) -> tuple[int, float]:
    """List the rivals that a page of others does not beat. Returns how many, and until when."""
    leaders, ads, best = slates.leaders, slates.ads, slates.best
    count, until = signed(0), 1.0
    for slot in range(len(leaders)):
        leaders[slot] = -1.0
    (first, end), match = offers_in(slates.offers, competition, contest), contest.match
    for place in range(unsigned(first), unsigned(end)):
        offer, window = slates.offers.lists[place], slates.offers.times[place]
        theirs, score, ends = offer.match, offer.score, window.ends
        if (ends <= time) | (theirs == match) | (score <= leaders[-1]):
            continue
        if window.begins > time:
            until = min(until, window.begins)
            continue
        favour = 1 + _EARLIER if theirs < match else 1 - _EARLIER
        ads[count, 0], ads[count, 2] = score * favour, window.key * favour
        ads[count, 1] = competition.market.continuation[unsigned(offer.advertiser)]
        slates.advertiser[count], until, count = offer.advertiser, min(until, ends), count + 1
        for slot in range(len(leaders)):
            leaders[slot], score = max(leaders[slot], score), min(leaders[slot], score)
    for left in range(1, len(leaders) + 1):
        best[count, left] = 0.0
        for place in range(count - 1, -1, -1):
            with_ad = ads[place, 0] + ads[place, 1] * best[place + 1, left - 1]
            best[place, left] = max(with_ad, best[place + 1, left])
    return count, until


@inlined
def _add_corners(
    competition: Competition,
    slates: _Slates,
    sums: Accumulator,
    ladder: Ladder,
    contest: Contest,
    when: tuple[float, float],
    rivals: int,
) -> None:
    """Walk the envelope from the reserve up. `lines` is a stack of those known to lie ahead."""
    match, lines, slots = contest.match, slates.lines, len(slates.leaders)
    ctr, reserve = ctr_and_weight(competition.market, match)[0], contest.reserve
    without, top = slates.best[0, slots], offer_on(ladder, contest, ladder.rungs - 1) * ctr
    if _solve(competition, slates, match, rivals, top, 0) < without:
        return
    ecpm = reserve * ctr
    at_reserve = _solve(competition, slates, match, rivals, ecpm, 1)
    # With a slot to spare it is shown even where it adds nothing.
    waiting = 2 if at_reserve > without or rivals < slots else 1
    at_reserve, shown = max(at_reserve, without), waiting == 2
    base, reach, before = without, 0.0, (0.0, 0.0)
    while waiting:
        line = lines[waiting - 1]
        if not shown:
            if line.reach <= reach * (1 + TIE):
                waiting -= 1
                continue
            ecpm = (base - line.base) / (line.reach - reach)
            better = _solve(competition, slates, match, rivals, ecpm, waiting)
            if better > (base + reach * ecpm) * (1 + TIE) and waiting < _MOST_LINES - 1:
                waiting += 1
                continue
        planned = line.reach * ctr
        price = max((at_reserve - line.base) / planned if planned else 0.0, reserve)
        planned *= competition.market.visibility[0]
        charged = clicks_charged(competition, match, line.slot, line.chance, planned, 1.0)
        now = line.chance, charged * price
        rung = rung_to_offer(ladder, contest, 0.0 if shown else ecpm / ctr)
        for part in range(0, sums.done.shape[1], WIDTH):
            periods = competition.truth.periods
            searches = searches_between(sums, periods, contest, when[0], when[1], part)
            clicks, cost = searches * (now[0] - before[0]), searches * (now[1] - before[1])
            add_step(sums, ladder, contest, rung, part, clicks, cost, searches * 0.0)
        base, reach, before, shown, waiting = line.base, line.reach, now, False, waiting - 1


@helper
def _solve(
    competition: Competition, slates: _Slates, match: int, rivals: int, ecpm: float, into: int
) -> float:
    """The value of the best slate that holds the advertiser. Its line goes to `lines[into]`."""
    advertiser, ads, row = competition.market.matches.advertiser[match], slates.ads, slates.row
    continuation, slots = competition.market.continuation[advertiser], len(slates.leaders)
    adjusted, above = adjust(ecpm, continuation), 0
    while above < rivals and ads[above, 2] >= adjusted:
        above += 1
    for left in range(1, slots + 1):
        row[left, 0], row[left, 1] = ecpm + continuation * slates.best[above, left - 1], 1.0
    for place in range(above - 1, -1, -1):
        for left in range(slots, 1, -1):
            with_ad = ads[place, 0] + ads[place, 1] * row[left - 1, 0]
            slates.taken[place, left] = with_ad >= row[left, 0]
            if with_ad >= row[left, 0]:
                row[left, 0], row[left, 1] = with_ad, ads[place, 1] * row[left - 1, 1]
    line, crowd = slates.lines[into], competition.truth.crowd
    line.base, line.reach, line.chance = row[slots, 0] - row[slots, 1] * ecpm, row[slots, 1], 0.0
    for kind in range(len(crowd.share)):
        reach, slot = crowd.share[kind], 0
        for place in range(above):
            if slates.taken[place, slots - slot]:
                go_on = crowd.continuation[kind, slates.advertiser[place]]
                reach *= go_on * crowd.patience[kind, slot]
                slot += 1
        line.chance += reach * odds(crowd, kind, advertiser, match, slot)[1]
        line.slot = slot
    return row[slots, 0]
