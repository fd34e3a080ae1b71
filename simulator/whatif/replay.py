"""What one advertiser would have got at other bids, with its rivals exactly as they were.

Rivals keep their bids and leave when they did, so only the advertiser's own queries are redone.
Clicks and position are taken not to fall as the bid rises, which lets a bisection find the bids
at which they change. Between those, the price is taken to be linear in the bid.
"""

from typing import Any, NamedTuple

import numpy as np

from ...agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ...agents.crowd import odds
from ...mechanisms.arrays import Floats, Records
from ...mechanisms.auction import ENTRANT, PLACEMENT, enter
from ...mechanisms.base import Rules
from ...mechanisms.compiled import helper, inlined, kernel, signed
from ...mechanisms.market import TIE, MarketView, bid_at, ctr_and_weight, matches_of, reserve_of
from ..engines.pages import Truth
from ..engines.periods import share_done

# From `bid` upward, a match has this many more clicks, and costs fixed_cost + slope × bid more.
STEP = np.dtype(
    [("match", "i8"), ("bid", "f8"), ("clicks", "f8"), ("fixed_cost", "f8"), ("slope", "f8")]
)

_MILLION = 1e6
_BEYOND_EVERY_RIVAL = 1e4  # times the best rival's score
_HIGHEST_BID = 1e12


class Stage(NamedTuple):
    market: MarketView
    truth: Truth
    billing: Billing
    bid_cap: Floats  # (matches,)
    bid_share: Floats  # (matches,) of its bid that it makes there; empty if always 1
    leaves_at: Floats  # (advertisers,) 1 for those who stay all day
    ladder: Floats  # the bids to try, rising; empty for every whole number of millionths
    options: Floats
    entrants: Records
    page: Records


class _Auction(NamedTuple):
    bidders: int
    own: int  # its place among them
    searches: float
    rungs: int  # on the ladder, up to its keyword bid


def replay(
    rules: Rules,
    truth: Truth,
    billing: Billing,
    bid_cap: Floats,
    bid_share: Floats,
    leaves_at: Floats,
    advertiser: int,
    bids: Floats | None,
) -> Records:
    """The steps of a day without its own budget: at these rising bids, or else at any bid."""
    market, slots = rules.market, len(rules.market.visibility)
    scratch = (
        np.empty(np.diff(market.matches.query_start).max(), ENTRANT),
        np.empty(slots, PLACEMENT),
    )
    ladder = np.empty(0) if bids is None else bids
    stage = Stage(
        market, truth, billing, bid_cap, bid_share, leaves_at, ladder, rules.options, *scratch
    )
    room = 8 * (slots + 1) * len(market.matches.of(advertiser))
    while True:
        steps = np.empty(room + 1, STEP)
        count = _replay(stage, rules.auction, advertiser, steps)
        rules.raise_failure()
        if count <= room:
            return steps[:count]
        room = count


def totals_at(steps: Records, bids: Floats, click_value: Floats) -> Floats:
    """Rows of clicks, spend and welfare at the rising bids that were replayed."""
    rung = np.searchsorted(bids, steps["bid"])
    welfare = steps["clicks"] * click_value[steps["match"]]
    clicks, fixed_cost, slope, welfare = (
        np.cumsum(np.bincount(rung, change, len(bids)), dtype=float)
        for change in (steps["clicks"], steps["fixed_cost"], steps["slope"], welfare)
    )
    return np.array([clicks, fixed_cost + slope * bids, welfare])


@kernel
def _replay(stage: Stage, rule: Any, advertiser: int, steps: Records) -> int:
    """Returns how many steps there are, which may be more than `steps` has room for."""
    market, matches, count = stage.market, stage.market.matches, signed(0)
    for own in matches_of(matches, advertiser):
        query, time = matches.query[own], 0.0
        while time < 1:
            bidders, place, until, best = signed(0), signed(0), 1.0, 0.0
            for match in range(matches.query_start[query], matches.query_start[query + 1]):
                rival = matches.advertiser[match]
                bid, changes = bid_at(market, match, time)
                if match == own:
                    place = bidders
                elif stage.leaves_at[rival] > time:
                    until = min(until, stage.leaves_at[rival], changes)
                    best = max(best, bid * max(ctr_and_weight(market, match)))
                if match == own or (bid > 0 and stage.leaves_at[rival] > time):
                    enter(stage.entrants, bidders, market, match, bid)
                    bidders += 1
            rungs = len(stage.ladder)
            if not rungs:
                reach = _BEYOND_EVERY_RIVAL * best / max(min(ctr_and_weight(market, own)), TIE)
                top = min(
                    max(reach, reserve_of(market, own)) / max(_share(stage, own), TIE) + 1,
                    stage.bid_cap[own],
                    _HIGHEST_BID,
                )
                rungs = signed(top * _MILLION) + 3
            periods = stage.truth.periods
            share = share_done(periods, query, until) - share_done(periods, query, time)
            auction = _Auction(bidders, place, stage.truth.volume[query] * share, rungs)
            count = _climb(stage, rule, auction, steps, count)
            time = until
    return count


@inlined
def _share(stage: Stage, match: int) -> float:
    return stage.bid_share[match] if len(stage.bid_share) else 1.0


@inlined
def _rung(stage: Stage, rung: int) -> float:
    return stage.ladder[rung] if len(stage.ladder) else rung / _MILLION


@inlined
def _climb(stage: Stage, rule: Any, auction: _Auction, steps: Records, count: int) -> int:
    """Add a step for each run of rungs that give the same slot, clicks and side of the cap."""
    match = stage.entrants[auction.own].match
    cap, first = stage.bid_cap[match], signed(0)
    share = _share(stage, match)
    before = 0.0, 0.0, 0.0
    while first < auction.rungs:
        low = _rung(stage, first)
        slot, chance, first_price = _result(stage, rule, auction, min(low * share, cap))
        last, last_price, limit = first, first_price, auction.rungs - 1
        while last < limit:
            middle = _between(stage, last, limit)
            bid = _rung(stage, middle)
            other_slot, other, price = _result(stage, rule, auction, min(bid * share, cap))
            if other_slot == slot and other == chance and (bid <= cap or low > cap):
                last, last_price = middle, price
            else:
                limit = middle - 1
        slope = (last_price - first_price) / (_rung(stage, last) - low) if last > first else 0.0
        if abs(slope) < 1e-7:  # rounding in a price that does not depend on the bid
            slope = 0.0
        clicks = auction.searches * chance
        now = clicks, clicks * (first_price - slope * low), clicks * slope
        if now != before:
            step = steps[min(count, len(steps) - 1)]
            step.match, step.bid, step.clicks = match, low, now[0] - before[0]
            step.fixed_cost, step.slope = now[1] - before[1], now[2] - before[2]
            count += 1
        before, first = now, last + 1
    return count


@inlined
def _between(stage: Stage, low: int, high: int) -> int:
    """A rung above `low`. Among millionths, the order of magnitude is found first."""
    if len(stage.ladder) == 0 and high > 4 * low + 4:
        return signed(np.sqrt((low + 1.0) * high))
    return (low + high + 1) // 2


@helper
def _result(stage: Stage, rule: Any, auction: _Auction, bid: float) -> tuple[int, float, float]:
    """The slot, the chance of a click and the price that this bid gets; slot -1 is off the page."""
    if bid <= 0 or bid < stage.entrants[auction.own].reserve:
        return -1, 0.0, 0.0
    stage.entrants[auction.own].bid = bid
    for slot in range(rule(stage.entrants[: auction.bidders], stage.options, stage.page)):
        if stage.page[slot].entrant == auction.own:
            chance = _chance_of_a_click(stage, slot)
            return slot, chance, _cost_of_a_click(stage, slot, chance)
    return -1, 0.0, 0.0


@inlined
def _chance_of_a_click(stage: Stage, own_slot: int) -> float:
    crowd, chance = stage.truth.crowd, 0.0
    for kind in range(len(crowd.share)):
        reach = crowd.share[kind]
        for slot in range(own_slot + 1):
            match = stage.entrants[stage.page[slot].entrant].match
            _, click, go_on = odds(crowd, kind, stage.market.matches.advertiser[match], match, slot)
            chance += reach * click if slot == own_slot else 0.0
            reach *= go_on
    return chance


@inlined
def _cost_of_a_click(stage: Stage, slot: int, chance: float) -> float:
    """The price, unless it pays for impressions that bring other clicks than were reckoned."""
    placed, billing = stage.page[slot], stage.billing
    match = stage.entrants[placed.entrant].match
    advertiser = stage.market.matches.advertiser[match]
    if len(billing.pays_per) == 0 or billing.pays_per[advertiser] != IMPRESSION or chance == 0:
        return placed.price
    reckoned = clicks_in_a_charge(billing, stage.market, match, slot, placed.planned)
    return placed.price * reckoned / chance
