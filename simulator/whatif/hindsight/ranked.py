"""Steps under the rules that rank by score, with no auction for any trial bid.

To take slot s, an advertiser must beat the s-th best of its rivals, and that rival's score also
decides its price there. So the best few rivals on a query give all of its steps.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers, Records, ratio
from ....mechanisms.declaration import Prices
from ....mechanisms.jit.decorators import inlined, kernel, signed, unsigned
from ....mechanisms.jit.intrinsics import prefetch
from ....mechanisms.jit.vectors import WIDTH, Vector, add_to, aligned_zeros, bits, load, store
from ....mechanisms.market import TIE, ctr_and_weight, matches_of
from .accumulator import Accumulator, AddSteps, add_step, searches_between
from .competition import (
    Competition,
    Contest,
    clicks_charged,
    contest_on,
    end_of_stretch,
    offer_on,
    rising_rungs,
    rung_to_offer,
)
from .ladder import Ladder
from .offers import UNLISTED, Offers, list_of, offers_in
from .spells import Spells, cut_into_spells

KNOWN_PRICES = (Prices.OWN_BID, Prices.NEXT_SCORE, Prices.LADDERED)

# A laddered price is a share of the price a slot down, and for the rest the level to beat.
# `impression` is the clicks that one pays for, if the advertiser pays so.
_SLOT = np.dtype([(name, "f8") for name in ("of_below", "price", "impression")])
# `needed` is the offer that beats it. `price` is that of staying above it, or 1 if a winner pays
# its bid. `go_on` is the chance that a user reads past it.
_RIVAL = np.dtype([("needed", "f8"), ("price", "f8"), ("go_on", "f8"), ("is_itself", "i8")])


class _Ranks(NamedTuple):
    offers: Offers
    spells: Spells
    pays_its_bid: bool
    laddered: bool
    slots: Records
    seen: Floats  # (kinds, slots) the share of users who read a slot if no ad stops them
    # Scratch, for each offer on the query, and then for an empty place:
    rivals: Records
    steps: Floats  # (offers + 1, 2, WIDTH) the clicks that beating it adds, and the cost


def ranked_steps(competition: Competition, prices: Prices) -> AddSteps:
    visibility, crowd = competition.market.visibility, competition.truth.crowd
    offers = Offers.unlisted(competition, np.ones(len(competition.leaves_at)))
    slots = np.zeros(len(visibility), _SLOT)
    slots["of_below"] = ratio(np.append(visibility[1:], 0), visibility, 1.0)
    patient = np.cumprod(np.column_stack((crowd.share, crowd.patience[:, :-1])), axis=1)
    ranks = _Ranks(
        offers,
        Spells.blank(offers, len(visibility) + 1),  # one of them may be the advertiser
        pays_its_bid=prices is Prices.OWN_BID,
        laddered=prices is Prices.LADDERED,
        slots=slots,
        seen=patient * crowd.visibility,
        rivals=np.zeros(len(offers.order) + 1, _RIVAL),
        steps=aligned_zeros((len(offers.order) + 1, 2, WIDTH)),
    )
    return partial(_add_steps, competition, ranks)


@kernel
def _add_steps(competition: Competition, ranks: _Ranks, sums: Accumulator, ladder: Ladder) -> None:
    matches = matches_of(competition.market.matches, ladder.advertiser)
    for turn in range(len(matches)):
        _prefetch_matches(competition, ranks, matches, turn)
        for draw in range(competition.draws):
            contest = contest_on(competition, signed(matches[turn]), draw)
            number, _ = list_of(ranks.offers, competition, contest.query, draw)
            is_new = ranks.offers.length[number] == UNLISTED
            first, end = offers_in(ranks.offers, competition, contest)
            listed, spell = ranks.offers.lists[first:end], first + number
            if is_new:
                cut_into_spells(ranks.spells, spell, ranks.offers.times[first:end])
            for kind in range(len(ranks.seen)):
                too_good = _size_up(competition, ranks, ladder, contest, listed, kind)
                for part in range(0, sums.done.shape[1], WIDTH):
                    _add_spells(competition, ranks, sums, contest, spell, kind, too_good, part)
                    _enter_steps(ranks, sums, ladder, contest, too_good, len(listed), part)


@inlined
def _prefetch_matches(
    competition: Competition, ranks: _Ranks, matches: Integers, turn: int
) -> None:
    """Start loading what the next few matches need, each thing once its address has arrived."""
    last, graph = len(matches) - 1, competition.market.matches
    later, near = matches[min(turn + 6, last)], graph.query[matches[min(turn + 4, last)]]
    prefetch(graph.query, later)
    prefetch(graph.advertiser, later)
    prefetch(competition.bid_cap, later)
    prefetch(competition.truth.click_value, later)
    prefetch(graph.query_start, near)
    prefetch(ranks.offers.length, near)
    soon, first = list_of(ranks.offers, competition, graph.query[matches[min(turn + 2, last)]], 0)
    for ahead in range(0, 24, 4):
        prefetch(ranks.offers.lists, first + ahead)
    for ahead in range(0, 16, 3):
        prefetch(ranks.spells.best, first + soon + ahead)
    prefetch(ranks.spells.until, first + soon)
    prefetch(ranks.spells.until, first + soon + 8)


@inlined
def _size_up(
    competition: Competition,
    ranks: _Ranks,
    ladder: Ladder,
    contest: Contest,
    listed: Records,
    kind: int,
) -> int:
    """Fill `rivals`, and return how many of the first are beyond all of the advertiser's bids.

    Whoever is listed earlier has a tie.
    """
    crowd, match, too_good = competition.truth.crowd, contest.match, len(listed)
    weight, go_on = ctr_and_weight(competition.market, match)[1], crowd.continuation[kind]
    highest, never = offer_on(ladder, contest, ladder.rungs - 1), 0.0 if weight > 0 else np.inf
    for place in range(len(listed)):
        offer, rival = listed[unsigned(place)], ranks.rivals[unsigned(place)]
        level = offer.score / weight if offer.score > 0 else 0.0
        rival.needed = level * (1 + TIE) + never if offer.match < match else level * (1 - TIE)
        rival.price = 1.0 if ranks.pays_its_bid else max(level, contest.reserve)
        rival.go_on, rival.is_itself = go_on[unsigned(offer.advertiser)], offer.match == match
        too_good = min(too_good, place if (rival.needed <= highest) | rival.is_itself else too_good)
    nobody = ranks.rivals[len(listed)]
    nobody.needed, nobody.price = 0.0, 1.0 if ranks.pays_its_bid else contest.reserve
    nobody.go_on, nobody.is_itself = 0.0, False
    for slot in range(len(ranks.slots) if len(competition.billing.pays_per) else 0):
        charged = clicks_charged(competition, match, slot, 0.0, np.nan, crowd.share[kind])
        ranks.slots[slot].impression = charged
    return too_good


@inlined
def _add_spells(
    competition: Competition,
    ranks: _Ranks,
    sums: Accumulator,
    contest: Contest,
    spell: int,
    kind: int,
    too_good: int,
    part: int,
) -> None:
    """Beating a slot's rival adds what that slot gives, less what the next one down does."""
    truth, match, slots = competition.truth, contest.match, len(ranks.slots)
    advertiser, crowd = competition.market.matches.advertiser[match], truth.crowd
    ctr = crowd.query_ctr[match] if len(crowd.query_ctr) else crowd.ctr[kind, advertiser]
    by_click, time = clicks_charged(competition, match, 0, 1.0, np.nan, 0.0), 0.0
    while time < 1:
        begins, time = time, ranks.spells.until[unsigned(spell)]
        best, spell = ranks.spells.best[unsigned(spell)], spell + 1
        if best[unsigned(slots - 1)] < too_good:
            continue
        if ranks.laddered:
            _price_the_ladder(ranks, best, contest.reserve)
        searches = searches_between(sums, truth.periods, contest, begins, time, part)
        reach, passed, above = ctr, 0, (0, 0.0, 0.0)
        for number in range(unsigned(slots)):
            passed |= ranks.rivals[np.uint32(best[number])].is_itself
            slot, place = ranks.slots[number], np.uint32(best[number + unsigned(passed)])
            chance = reach * ranks.seen[unsigned(kind), number]
            price = slot.price if ranks.laddered else ranks.rivals[place].price
            cost = (chance * by_click + slot.impression) * price
            if number:
                add_to(ranks.steps, above[0], searches * (above[1] - chance))
                add_to(ranks.steps, above[0] + WIDTH, searches * (above[2] - cost))
            above = 2 * WIDTH * max(signed(place), too_good - 1), chance, cost
            reach *= ranks.rivals[place].go_on
        add_to(ranks.steps, above[0], searches * above[1])
        add_to(ranks.steps, above[0] + WIDTH, searches * above[2])


@inlined
def _price_the_ladder(ranks: _Ranks, best: Integers, price: float) -> None:
    passed = 0
    for number in range(len(ranks.slots)):
        passed |= ranks.rivals[best[number]].is_itself
        ranks.slots[number].price = ranks.rivals[best[number + passed]].price
    for slot in ranks.slots[::-1]:
        slot.price = price = (1 - slot.of_below) * slot.price + slot.of_below * price


@inlined
def _enter_steps(
    ranks: _Ranks,
    sums: Accumulator,
    ladder: Ladder,
    contest: Contest,
    too_good: int,
    count: int,
    part: int,
) -> None:
    """Move `steps` to the accumulator from the lowest bid up, and leave it blank."""
    nothing = load(sums.done, 0) * 0.0
    rising = rising_rungs(ladder, contest) if ranks.pays_its_bid else (0, 0)
    for place in range(count, max(too_good - 1, 0) - 1, -1):
        at = 2 * WIDTH * place
        clicks, cost = load(ranks.steps, at), load(ranks.steps, at + WIDTH)
        store(ranks.steps, at, nothing)
        store(ranks.steps, at + WIDTH, nothing)
        if bits((clicks != 0) | (cost != 0)):
            rung = rung_to_offer(ladder, contest, ranks.rivals[place].needed)
            if ranks.pays_its_bid:
                _add_step_at_its_bid(sums, ladder, contest, rung, rising, part, clicks, cost)
            else:
                add_step(sums, ladder, contest, rung, part, clicks, cost, nothing)


@inlined
def _add_step_at_its_bid(
    sums: Accumulator,
    ladder: Ladder,
    contest: Contest,
    rung: int,
    rising: tuple[int, int],
    part: int,
    clicks: Vector,
    charged: Vector,
) -> None:
    """Add a step in which the advertiser pays its own offer for each of `charged`."""
    fixed = slope = nothing = charged * 0.0
    while rung < ladder.rungs:
        follows = rising[0] <= rung < rising[1]
        now_fixed = nothing if follows else charged * offer_on(ladder, contest, rung)
        now_slope = charged * (contest.cut * contest.share) if follows else nothing
        add_step(sums, ladder, contest, rung, part, clicks, now_fixed - fixed, now_slope - slope)
        clicks, fixed, slope = nothing, now_fixed, now_slope
        rung = end_of_stretch(ladder, rising, rung)
