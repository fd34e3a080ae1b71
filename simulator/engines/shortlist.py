"""An auction at every search, held among only the few bidders who can change its page.

Pacing and perturbing only lower a score. So each query's bidders are kept in order of their unpaced
scores, and the scan stops once the next cannot reach the page or set a price on it. Dice depend on
the match and the search alone, so the page is the one that all bidders would have made.
"""

from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.auction import enter
from ...mechanisms.base import Deciders, Rules
from ...mechanisms.core.arrays import Flags, Floats, Integers, Records
from ...mechanisms.jit.decorators import inlined, signed, unsigned
from ...mechanisms.jit.intrinsics import prefetch
from ...mechanisms.jit.sorting import best_first
from ...mechanisms.market import CLEARLY_BELOW, MarketView
from .ledger import OPEN
from .pacing import FULL_FACTOR, budget_factor, match_keys, perturbed
from .pages import Day, clear_page, put_up
from .streams import Keys, random_fraction

# `most` is its highest score, and `patience` turns an ecpm into an adjusted one.
_BIDDER = np.dtype(
    [("match", "u4"), ("advertiser", "u4"), ("key", "u8")]
    + [(name, "f8") for name in ("most", "bid", "weight", "reserve", "patience")]
)
_PICK = np.dtype([("bidder", "u8"), ("score", "f8"), ("bid", "f8"), ("scale", "f8")])
_FACTOR = np.dtype([("spend", "f8"), ("scale", "f8")])


class Shortlist(NamedTuple):
    cascade: bool  # whether adjusted ecpm counts too
    bidders: Records  # (matches,) each query's, best first
    picks: Records  # those still in the running, best first
    factors: Records  # (advertisers,) MSVV's, and the spend that it was worked out for
    # For throttling:
    keys: Keys  # (matches,)
    chance: Floats  # (matches,)
    held_back: Integers  # (matches,) from how many searches
    is_out: Flags  # for each of the query's matches


def scoring(market: MarketView, cascade: bool) -> tuple[Floats, Floats]:
    """What turns a match's bid into a score, and an advertiser's score into an adjusted one."""
    if cascade:
        return market.ctr_on(slice(None)), 1 / np.maximum(1 - market.continuation, 1e-100)
    return market.weight_on(slice(None)), np.ones(len(market.budget))


def shortlist_for(rules: Rules, day: Day) -> Shortlist | None:
    """None where every bidder must be heard."""
    market, pacer, cascade = rules.market, day.pacer, rules.deciders is Deciders.UNDOMINATED
    plain = not len(market.splits.bid) and market.lowest_position.min() >= len(market.visibility)
    if not (pacer.ticks and plain) or rules.deciders is Deciders.ALL:
        return None
    every, who = slice(None), market.matches.advertiser
    weight, patience = scoring(market, cascade)
    if cascade and not (pacer.rule.perturb and weight.all() and market.continuation.all()):
        return None  # slates could tie, and then the whole list decides
    bidders, most_bidders = np.empty(len(who), _BIDDER), np.diff(market.matches.query_start).max()
    throttle_keys, bidders["key"] = match_keys(pacer, len(who))
    bidders["match"], bidders["advertiser"] = np.arange(len(who)), who
    bidders["bid"], bidders["weight"] = market.bid, weight
    bidders["reserve"] = market.reserve_on(every)
    bidders["patience"] = patience[who]
    bidders["most"] = market.bid * weight * (FULL_FACTOR if pacer.rule.by_spend else 1)
    factors = np.full(len(market.budget), np.nan, _FACTOR)
    bidders = bidders.take(best_first(bidders["most"], market.matches.query_start))
    return Shortlist(
        cascade,
        bidders,
        np.zeros(most_bidders, _PICK),
        factors,
        throttle_keys,
        np.where(market.bid > 0, market.admission[who], 1.0),
        np.zeros(len(who), np.int64),
        np.zeros(most_bidders, bool),
    )


@inlined
def expect_query(day: Day, shortlist: Shortlist, query: int) -> None:
    first = unsigned(day.market.matches.query_start[query])
    for ahead in range(7):
        prefetch(shortlist.bidders, first + unsigned(ahead))
    for ahead in range(0, 17, 8):
        prefetch(day.ledger.searches_entered, first + unsigned(ahead))


@inlined
def make_paced_page(
    day: Day, auction: Any, shortlist: Shortlist, query: int, search: int, was_counted: bool
) -> None:
    """A glance at the search has already counted those whom throttling holds back."""
    starts = day.market.matches.query_start
    first, end = unsigned(starts[query]), unsigned(starts[query + 1])
    if day.pacer.rule.throttled:
        _throttle(shortlist, day.ledger.searches_entered, first, end, search, was_counted)
    count, may_tie = _pick(day, shortlist, first, end, search)
    if may_tie:
        _sort_as_listed(shortlist, count)
    for place in range(count):
        pick = shortlist.picks[place]
        enter(day.entrants, place, day.market, shortlist.bidders[pick.bidder].match, pick.bid)
        day.entrants[place].scale = pick.scale
        day.entrants[place].reserve *= pick.scale
    clear_page(day, query)
    put_up(day, auction, query, count)


@inlined
def _throttle(
    shortlist: Shortlist, entered: Floats, first: int, end: int, search: int, was_counted: bool
) -> None:
    """Demand counts every search that a match was kept out of, so all of them get a die."""
    for match in range(first, end):
        die = random_fraction(shortlist.keys[match], search)
        is_out = (die >= shortlist.chance[match]) & (entered[match] == OPEN)
        shortlist.is_out[match - first] = is_out
        shortlist.held_back[match] += is_out & (not was_counted)


@inlined
def _pick(day: Day, shortlist: Shortlist, first: int, end: int, search: int) -> tuple[int, bool]:
    """Fill `picks`. Returns how many there are, and whether the order of listing could matter."""
    picks, rule, needed = shortlist.picks, day.pacer.rule, len(day.slots) + 1
    count, may_tie, bar, adjusted_bar = signed(0), False, 0.0, 0.0
    for number in range(first, end):
        bidder = shortlist.bidders[number]
        if bidder.most < bar:
            if not shortlist.cascade:
                break
            if bidder.most * bidder.patience < adjusted_bar:
                continue
        is_out = shortlist.is_out[bidder.match - first] | (bidder.bid <= 0)
        if is_out | (day.ledger.searches_entered[bidder.match] != OPEN):
            continue
        bid, scale = bidder.bid, 1.0
        if rule.perturb > 0:
            bid = perturbed(bid, bidder.reserve, rule.perturb, random_fraction(bidder.key, search))
            may_tie |= shortlist.cascade & (bid == bidder.reserve)
        if rule.by_spend:
            scale = _factor(shortlist.factors[bidder.advertiser], day, bidder.advertiser)
        bid *= scale
        score = bid * bidder.weight
        if bid <= 0 or (score < bar and not shortlist.cascade):
            continue
        place = count
        while place > 0 and picks[place - 1].score < score:
            _move_down(picks, place)
            place -= 1
        pick = picks[place]
        pick.bidder, pick.score, pick.bid, pick.scale = number, score, bid, scale
        count += 1
        if count >= needed:
            bar = picks[needed - 1].score * CLEARLY_BELOW
            if shortlist.cascade and place < needed:
                adjusted_bar = _least_adjusted(shortlist, needed) * CLEARLY_BELOW
    while not shortlist.cascade and count > needed and picks[count - 1].score < bar:
        count -= 1
    for place in range(1, count):
        may_tie |= picks[place].score >= picks[place - 1].score * CLEARLY_BELOW
    return count, may_tie


@inlined
def _move_down(picks: Records, place: int) -> None:
    """By field, as Numba copies a record byte by byte."""
    to, pick = picks[place], picks[place - 1]
    to.bidder, to.score, to.bid, to.scale = pick.bidder, pick.score, pick.bid, pick.scale


@inlined
def _factor(known: Any, day: Day, advertiser: int) -> float:
    account = day.ledger.accounts[advertiser]
    if known.spend != account.spend:
        known.spend, known.scale = account.spend, budget_factor(account)
    return known.scale


@inlined
def _least_adjusted(shortlist: Shortlist, count: int) -> float:
    least = np.inf
    for place in range(count):
        pick = shortlist.picks[place]
        least = min(least, pick.score * shortlist.bidders[pick.bidder].patience)
    return least


@inlined
def _sort_as_listed(shortlist: Shortlist, count: int) -> None:
    picks, bidders = shortlist.picks, shortlist.bidders
    for last in range(1, count):
        moved = picks[last].bidder, picks[last].bid, picks[last].scale
        place = last
        while place > 0 and bidders[picks[place - 1].bidder].match > bidders[moved[0]].match:
            _move_down(picks, place)
            place -= 1
        picks[place].bidder, picks[place].bid, picks[place].scale = moved
