"""The page that each query is showing. It is kept until a bidder leaves or the timetable moves on.

Both engines make, retire and account for pages here; they differ only in how searches arrive.
"""

from typing import Any, NamedTuple

import numpy as np

from ...agents.billing import CONVERSION, clicks_in_a_charge
from ...agents.crowd import Crowd, odds
from ...mechanisms.auction import ENTRANT, PLACEMENT, enter
from ...mechanisms.base import Rules, Timetable
from ...mechanisms.core.arrays import Floats, Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, signed, unsigned
from ...mechanisms.jit.intrinsics import prefetch
from ...mechanisms.market import MarketView, bid_at, matches_of
from .ledger import OPEN, Ledger, as_charged
from .pacing import Pacer, pace, tick_at
from .periods import Periods, share_done

EMPTY = -1
STALE = -1.0

# `until` is when the page must be remade, on the engine's own clock. `revenue` is the whole day's.
PAGE = np.dtype([(name, "f8") for name in ("until", "searches", "searches_before", "revenue")])
TOTALS = np.dtype([("impressions", "f8"), ("clicks", "f8"), ("welfare", "f8")])
AD = np.dtype(
    [("match", "i4"), ("advertiser", "i4"), ("price", "f8"), ("planned", "f8"), ("clicks", "f8")]
)
SLOT = np.dtype([("impressions", "f8"), ("reads", "f8"), ("clicks", "f8")])
# `looks` are impressions × the chance that the ad's place on that page is read.
SEEN = np.dtype([("looks", "f8"), ("clicks", "f8")])


class Truth(NamedTuple):
    """The day as it really is, which the auctioneer may not know."""

    crowd: Crowd
    volume: Floats  # (queries,)
    periods: Periods
    click_value: Floats  # (matches,)


class Day(NamedTuple):
    """Everything that compiled code reads and writes in one day."""

    market: MarketView
    truth: Truth
    ledger: Ledger
    pages: Records  # (queries,)
    ads: Records  # (queries, slots)
    factors: Floats  # (queries, slots) what value noise gave each ad; empty without it
    totals: Records  # (queries,) of the pages retired
    slots: Records  # (slots,) totals
    seen: Records  # (matches,) or empty if nobody asked
    # For auctions:
    options: Floats
    pacer: Pacer
    entrants: Records
    entered: Integers  # one number: how many of `entrants` were in the last auction
    placements: Records
    # For a plan:
    planned: bool
    timetable: Timetable
    next_interval: Integers  # (queries × slots,)
    planned_price: Floats  # (advertisers,)


def open_day(rules: Rules, truth: Truth, ledger: Ledger, pacer: Pacer, by_match: bool) -> Day:
    market, plan = rules.market, rules.plan
    queries, slots = len(market.volume), len(market.visibility)
    pages = np.zeros(queries, PAGE)
    pages["until"] = STALE
    ads = np.zeros((queries, slots), AD)
    ads["match"] = ads["advertiser"] = EMPTY
    whole, real = np.zeros(1, np.int64), np.zeros(0)
    timetable = plan.timetable if plan else Timetable(whole, whole, real, real)
    return Day(
        market,
        truth,
        ledger,
        pages,
        ads,
        np.ones((queries * rules.pacing.is_noisy, slots)),
        np.zeros(queries, TOTALS),
        np.zeros(slots, SLOT),
        np.zeros(len(market.bid) * by_match, SEEN),
        rules.options,
        pacer,
        np.zeros(np.diff(market.matches.query_start).max(), ENTRANT),
        np.zeros(1, np.int64),
        np.zeros(slots, PLACEMENT),
        plan is not None,
        timetable,
        timetable.first[:-1].copy(),
        plan.price if plan else real,
    )


@inlined
def prefetch_bidders(day: Day, query: int) -> None:
    """Ask for all that a new page needs at once, so that the waits for memory overlap."""
    market, starts = day.market, day.market.matches.query_start
    for match in range(starts[query], min(starts[query + 1], starts[query] + 32) + 7, 8):
        prefetch(market.bid, match)
        prefetch(market.matches.advertiser, match)
        prefetch(day.ledger.searches_entered, match)
        prefetch(day.ledger.highest_price, match)
        prefetch(day.truth.click_value, match)
        if len(market.splits.bid):
            prefetch(market.splits.bid, match)
            prefetch(market.splits.begins, match)
            prefetch(market.splits.ends, match)


@inlined
def make_page(day: Day, auction: Any, query: int, time: float) -> float:
    """Put up the query's page for this time of day. Returns the time at which it expires."""
    clear_page(day, query)
    if day.planned:
        return _follow_timetable(day, query, time)
    tick, tick_ends = tick_at(day.pacer, time)
    return min(_hold_auction(day, auction, query, time, tick), tick_ends)


@inlined
def clear_page(day: Day, query: int) -> None:
    for slot in range(len(day.slots)):
        day.ads[query, slot].match = day.ads[query, slot].advertiser = EMPTY


@inlined
def may_enter(day: Day, match: int, bid: float, reserve: float) -> bool:
    """Under value noise, the search's draw decides whether a bid meets the reserve."""
    meets_the_reserve = (bid >= reserve) | (len(day.factors) > 0)
    return (bid > 0) & meets_the_reserve & (day.ledger.searches_entered[match] == OPEN)


@inlined
def _hold_auction(day: Day, auction: Any, query: int, time: float, tick: int) -> float:
    """Fill the page by auction. Returns the time at which a bidder moves to its other bid."""
    market = day.market
    count, expires = 0, np.inf
    for match in range(market.matches.query_start[query], market.matches.query_start[query + 1]):
        bid, changes = bid_at(market, match, time)
        expires = min(expires, changes)
        enter(day.entrants, count, market, match, bid)
        count += may_enter(day, match, bid, day.entrants[count].reserve)
    sell_page(day, auction, query, count, tick)
    return expires


@inlined
def sell_page(day: Day, auction: Any, query: int, count: int, tick: int) -> int:
    """Hold the auction among the first `count` entrants. Returns how many ads are shown."""
    if day.pacer.changes_bids:
        count = pace(day.pacer, day.market, day.ledger.accounts, day.entrants[:count], tick)
    day.entered[0] = count
    shown = auction(day.entrants[:count], day.options, day.placements) if count else 0
    for slot in range(shown):
        placement = day.placements[slot]
        winner = day.entrants[placement.entrant]
        _place(day, query, slot, signed(winner.match), placement.planned)
        set_price(day, query, slot, placement.price / winner.scale, winner.factor)
    return shown


@inlined
def _follow_timetable(day: Day, query: int, time: float) -> float:
    timetable = day.timetable
    expires = np.inf
    for slot in range(len(day.slots)):
        place = query * len(day.slots) + slot
        interval, end = day.next_interval[place], timetable.first[place + 1]
        while interval < end and timetable.end[interval] <= time:
            interval += 1
        day.next_interval[place] = interval
        if interval == end:
            continue
        if timetable.start[interval] > time:
            expires = min(expires, timetable.start[interval])
            continue
        expires = min(expires, timetable.end[interval])
        match = timetable.match[interval]
        if day.ledger.searches_entered[match] == OPEN:
            price = day.planned_price[day.market.matches.advertiser[match]]
            _place(day, query, slot, match, np.nan)
            set_price(day, query, slot, price, 1.0)
    return expires


@inlined
def _place(day: Day, query: int, slot: int, match: int, planned: float) -> None:
    ad = day.ads[query, slot]
    ad.match, ad.advertiser, ad.planned = match, day.market.matches.advertiser[match], planned


@inlined
def set_price(day: Day, query: int, slot: int, price: float, factor: float) -> None:
    """Turn the price of a click, in a search that drew this factor, into that of one charge."""
    ad, billing = day.ads[query, slot], day.ledger.billing
    price *= clicks_in_a_charge(billing, day.market, signed(ad.match), slot, ad.planned)
    if len(day.factors):
        day.factors[query, slot] = factor
        if len(billing.pays_per) and billing.pays_per[ad.advertiser] == CONVERSION:
            price /= factor  # as conversions are so much more likely
    ad.price = as_charged(day.ledger, signed(ad.match), price)


@inlined
def factor_of(day: Day, query: int, slot: int) -> float:
    return day.factors[query, slot] if len(day.factors) else 1.0


@inlined
def retire_page(day: Day, query: int) -> None:
    """Move the page's searches and clicks into the day's totals."""
    page, totals = day.pages[query], day.totals[query]
    if len(day.pacer.held_back):
        matches = day.market.matches
        for match in range(matches.query_start[query], matches.query_start[query + 1]):
            held_back, day.pacer.held_back[match] = day.pacer.held_back[match], False
            day.ledger.accounts[matches.advertiser[match]].throttled += page.searches * held_back
    if page.searches == 0:
        return
    if len(day.seen):
        _count_by_match(day.truth.crowd, day.ads[query], page.searches, day.seen)
    for slot in range(len(day.slots)):
        ad = day.ads[query, slot]
        if ad.match == EMPTY:
            continue
        account = day.ledger.accounts[unsigned(ad.advertiser)]
        account.impressions += page.searches
        account.positions += page.searches * (slot + 1)
        account.planned_clicks += page.searches * ad.planned
        account.clicks += ad.clicks
        # Without a click any value will do, and the first is in the cache.
        welfare = ad.clicks * day.truth.click_value[unsigned(ad.match * (ad.clicks != 0))]
        welfare *= factor_of(day, query, slot)
        account.welfare += welfare
        totals.impressions += page.searches
        totals.clicks += ad.clicks
        totals.welfare += welfare
        day.slots[slot].impressions += page.searches
        day.slots[slot].clicks += ad.clicks
        ad.clicks = 0.0
    page.searches_before += page.searches
    page.searches = 0.0


@helper
def _count_by_match(crowd: Crowd, ads: Records, searches: float, seen: Records) -> None:
    for kind in range(len(crowd.share)):
        reach = searches * crowd.share[kind]
        for slot, ad in enumerate(ads):
            read, _, go_on = odds(crowd, kind, ad.advertiser, ad.match, slot)
            if ad.match != EMPTY:
                seen[ad.match].looks += reach * read
                seen[ad.match].clicks += ad.clicks * (kind == 0)
            reach *= go_on


@helper
def stop_advertiser(day: Day, advertiser: int, time: float, by_rate: bool) -> None:
    """Close the matches that the advertiser's spend shuts it out of, and mark their pages stale.

    Searches so far are counted, or else worked out from the query's rate.
    """
    ledger, matches = day.ledger, day.market.matches
    account = ledger.accounts[advertiser]
    if np.isnan(account.ran_out_at):
        account.ran_out_at = time
    account.alarm = np.inf
    for match in matches_of(matches, advertiser):
        if ledger.searches_entered[match] != OPEN:
            continue
        if account.spend < ledger.closes_at[match]:
            account.alarm = min(account.alarm, ledger.closes_at[match])
            continue
        query = matches.query[match]
        page = day.pages[query]
        page.until = STALE
        ledger.searches_entered[match] = (
            day.truth.volume[query] * share_done(day.truth.periods, query, time)
            if by_rate
            else page.searches_before + page.searches
        )


@inlined
def stop_the_spent(day: Day, query: int, time: float) -> None:
    """Stop those on the page whose last charge sounded their alarms."""
    for ad in day.ads[query]:
        account = day.ledger.accounts[ad.advertiser]
        if ad.match != EMPTY and account.spend >= account.alarm:
            stop_advertiser(day, signed(ad.advertiser), time, False)


@helper
def stop_the_penniless(day: Day, time: float, by_rate: bool) -> None:
    """Stop those who cannot afford the bids that a day or a period opens with."""
    for advertiser, account in enumerate(day.ledger.accounts):
        if account.spend >= account.alarm:
            stop_advertiser(day, advertiser, time, by_rate)
