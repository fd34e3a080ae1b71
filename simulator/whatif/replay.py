"""What one advertiser would have got at other bids, with its rivals exactly as they were.

Rivals keep their bids and leave when they did, so only the advertiser's own queries are redone.
Clicks and position are taken not to fall as the bid rises, which lets a bisection find the bids
at which they change. Between those, the price is taken to be linear in the bid.

Under the rules that rank by score, only the best few rivals matter. Their scores say where the
bisection should look first, and while they stay the same its findings are used again.
"""

from typing import Any, NamedTuple

import numpy as np

from ...agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ...agents.crowd import odds
from ...mechanisms.auction import ENTRANT, PLACEMENT, enter
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Floats, Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, kernel, signed
from ...mechanisms.market import TIE, MarketView, bid_at, ctr_and_weight, reserve_of
from ..engines.pages import Truth
from ..engines.periods import share_done

# From `bid` upward, a match has this many more clicks, and costs fixed_cost + slope × bid more.
STEP = np.dtype(
    [("match", "i8"), ("bid", "f8"), ("clicks", "f8"), ("fixed_cost", "f8"), ("slope", "f8")]
)

# Rungs that give the same: the lowest bid, the chance of a click, and the price there.
_RUN = np.dtype([(name, "f8") for name in ("bid", "chance", "price", "slope")])

_CLEARLY = 1 - 1e-6  # a score this far below another is not tied with it
MILLION = 1e6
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
    highest: float  # steps above this bid are not wanted
    entrants: Records
    page: Records
    # For rules that rank by score, and else empty:
    scores: Floats  # (slots + 1,) of the best rivals, falling
    runs: Records  # what the last bisection found
    last_bids: Floats  # (bidders,) of those who counted in it, and 0 for the others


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
    matches: Integers,
    bids: Floats | None,
    highest: float = np.inf,
) -> Records:
    """The steps on one advertiser's matches, with no budget: at these rising bids, or at any."""
    market, slots = rules.market, len(rules.market.visibility)
    most_bidders = np.diff(market.matches.query_start).max()
    ranks = rules.only_the_best_count
    scratch = (
        np.empty(most_bidders, ENTRANT),
        np.empty(slots, PLACEMENT),
        np.empty((slots + 1) * ranks),
        np.empty((slots + 3) * ranks, _RUN),
        np.empty(most_bidders * ranks),
    )
    ladder = np.empty(0) if bids is None else bids
    stage = Stage(
        market,
        truth,
        billing,
        bid_cap,
        bid_share,
        leaves_at,
        ladder,
        rules.options,
        highest,
        *scratch,
    )
    room = (64 if len(market.splits.bid) else 16) * (slots + 1) * len(matches)
    while True:
        steps = np.empty(room + 1, STEP)
        count = _replay(stage, rules.auction, matches, steps)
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
def _replay(stage: Stage, rule: Any, own_matches: Integers, steps: Records) -> int:
    """Returns how many steps there are, which may be more than `steps` has room for."""
    market, matches, count = stage.market, stage.market.matches, signed(0)
    for own in own_matches:
        query, time, runs, last_rungs = matches.query[own], 0.0, signed(-1), signed(0)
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
                rungs = signed(top * MILLION) + 3
            periods = stage.truth.periods
            share = share_done(periods, query, until) - share_done(periods, query, time)
            same = runs >= 0 and rungs == last_rungs
            if len(stage.scores):
                bidders, place, unchanged = _keep_the_best(stage, bidders, place, query)
                same &= unchanged
            auction = _Auction(bidders, place, stage.truth.volume[query] * share, rungs)
            if same:
                count = _climb_again(stage, auction, runs, steps, count)
            else:
                count, runs = _climb(stage, rule, auction, steps, count)
            time, last_rungs = until, rungs
    return count


@inlined
def _share(stage: Stage, match: int) -> float:
    return stage.bid_share[match] if len(stage.bid_share) else 1.0


@inlined
def _rung(stage: Stage, rung: int) -> float:
    return stage.ladder[rung] if len(stage.ladder) else rung / MILLION


@inlined
def _keep_the_best(stage: Stage, bidders: int, own: int, query: int) -> tuple[int, int, bool]:
    """Returns how many entrants are left, its own place, and whether they are as before."""
    scores, entrants = stage.scores, stage.entrants
    for rank in range(len(scores)):
        scores[rank] = 0.0
    for place in range(bidders):
        score = entrants[place].bid * entrants[place].weight * (place != own)
        for rank in range(len(scores)):
            scores[rank], score = max(scores[rank], score), min(scores[rank], score)
    starts, place, kept, unchanged = stage.market.matches.query_start, signed(0), signed(0), True
    own_match = entrants[own].match
    for match in range(starts[query], starts[query + 1]):
        bid = 0.0
        if place < bidders and entrants[place].match == match:
            entrant = entrants[place]
            if match == own_match or entrant.bid * entrant.weight >= scores[-1] * _CLEARLY:
                own = kept if match == own_match else own
                bid = entrant.bid * (match != own_match)
                enter(entrants, kept, stage.market, match, bid)
                kept += 1
            place += 1
        unchanged &= stage.last_bids[match - starts[query]] == bid
        stage.last_bids[match - starts[query]] = bid
    return kept, own, unchanged


@inlined
def _climb(
    stage: Stage, rule: Any, auction: _Auction, steps: Records, count: int
) -> tuple[int, int]:
    """Add a step for each run of rungs that give the same slot, clicks and side of the cap.

    Also returns how many runs there are, or -1 if they could not all be kept in `stage.runs`.
    """
    match = stage.entrants[auction.own].match
    cap, first, runs = stage.bid_cap[match], signed(0), signed(0)
    share = _share(stage, match)
    before = 0.0, 0.0, 0.0
    while first < auction.rungs and _rung(stage, first) <= stage.highest:
        low = _rung(stage, first)
        slot, chance, first_price = _result(stage, rule, auction, min(low * share, cap))
        last, last_price, limit = first, first_price, auction.rungs - 1
        likely = min(_likely_end(stage, auction, slot, share), limit) if len(stage.scores) else -2
        while last < limit:
            middle = _between(stage, last, limit)
            for near in (likely - 1, likely + 1, likely):
                middle = near if last < near <= limit else middle
            bid = _rung(stage, middle)
            other_slot, other, price = _result(stage, rule, auction, min(bid * share, cap))
            if other_slot == slot and other == chance and (bid <= cap or low > cap):
                last, last_price = middle, price
            else:
                limit = middle - 1
        slope = slope_between(low, first_price, _rung(stage, last), last_price)
        if runs < len(stage.runs):
            run = stage.runs[runs]
            run.bid, run.chance, run.price, run.slope = low, chance, first_price, slope
        clicks = auction.searches * chance
        now = clicks, clicks * (first_price - slope * low), clicks * slope
        count = _add_step(steps, count, match, low, before, now)
        before, first, runs = now, last + 1, runs + 1
    return count, runs if 0 < runs <= len(stage.runs) else -1


@inlined
def slope_between(bid: float, price: float, last_bid: float, last_price: float) -> float:
    slope = (last_price - price) / (last_bid - bid) if last_bid > bid else 0.0
    return 0.0 if abs(slope) < 1e-7 else slope  # rounding in a price that ignores the bid


@inlined
def _climb_again(stage: Stage, auction: _Auction, runs: int, steps: Records, count: int) -> int:
    match, before = stage.entrants[auction.own].match, (0.0, 0.0, 0.0)
    for run in stage.runs[:runs]:
        clicks = auction.searches * run.chance
        now = clicks, clicks * (run.price - run.slope * run.bid), clicks * run.slope
        count, before = _add_step(steps, count, match, run.bid, before, now), now
    return count


@inlined
def _add_step(steps: Records, count: int, match: int, bid: float, before: Any, now: Any) -> int:
    if now == before:
        return count
    step = steps[min(count, len(steps) - 1)]
    step.match, step.bid, step.clicks = match, bid, now[0] - before[0]
    step.fixed_cost, step.slope = now[1] - before[1], now[2] - before[2]
    return count + 1


@inlined
def _likely_end(stage: Stage, auction: _Auction, slot: int, share: float) -> int:
    """The last rung below the bid that takes the next slot up."""
    own = stage.entrants[auction.own]
    to_beat = stage.scores[(slot if slot > 0 else len(stage.page)) - 1]
    bid = max(to_beat / own.weight, own.reserve) / share
    if slot == 0 or not bid < _HIGHEST_BID:
        return auction.rungs
    if not len(stage.ladder):
        return signed(bid * MILLION)
    low, high = signed(-1), len(stage.ladder)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if stage.ladder[middle] < bid else (low, middle)
    return low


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
