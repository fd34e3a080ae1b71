"""What the per-search loop needs to serve an auction log: searches that are read, and not drawn.

A candidate's logged bid is multiplied by its advertiser's bid now ÷ its mean logged bid, so that
whatever moves that one bid scales them all. Its value gives the factor that value noise would draw.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from ...agents.crowd import odds
from ...mechanisms.auction import enter
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.core.stages import Stage, during
from ...mechanisms.jit.decorators import inlined, signed, unsigned
from ...mechanisms.market import bid_at
from ...scenarios.tables.auctions.store import LoggedDay
from .ledger import charge
from .pages import EMPTY, Day, clear_page, factor_of, may_enter, sell_page
from .traffic import Run, cut_up

_ROWS_WORTH_A_BAR = 5_000_000


class Candidates(NamedTuple):
    """Those of a batch of searches."""

    start: Integers  # (searches + 1,) where each one's rows begin
    match: Integers
    bid: Floats
    ctr: Floats
    weight: Floats
    value: Floats
    mean_bid: Floats  # (advertisers,)
    mean_value: Floats  # (advertisers,)
    click_scale: float
    draws_clicks: bool


def replaying(day: LoggedDay | None, number: int, what: str = "") -> AbstractContextManager[None]:
    """Show a bar while a large day of a log is served."""
    if not day or day.rows < _ROWS_WORTH_A_BAR:
        return nullcontext()
    return during(Stage(f"Replaying day {number}{what}", bar="searches"))


def logged_searches(
    day: LoggedDay, rules: Rules, click_scale: float, draws_clicks: bool, size: int, cuts: list[int]
) -> Iterator[Run]:
    """Give the day's searches, at most `size` at a time and never across a cut."""
    first, means = 0, (day.log.usual["bid"], day.log.usual["value"])
    for auctions in day:
        weight, count = rules.weigh(auctions.match, auctions.ctr), len(auctions.query)
        weight.flags.writeable = False  # or its type would depend on the mechanism
        rows = auctions.match, auctions.bid, auctions.ctr, weight, auctions.value
        for begins, ends in cut_up(first, first + count, size, cuts):
            start = auctions.start[begins - first : ends - first + 1]
            candidates = Candidates(start, *rows, *means, click_scale, draws_clicks)
            yield begins, auctions.query[begins - first : ends - first].copy(), candidates
        first += count


@inlined
def make_logged_page(
    day: Day, auction: Any, rows: Candidates, place: int, query: int, search: int, time: float
) -> None:
    """Hold the auction at this place in the batch."""
    market, count = day.market, 0
    for row in range(rows.start[place], rows.start[place + 1]):
        at = unsigned(row)
        match = unsigned(rows.match[at])
        advertiser = unsigned(market.matches.advertiser[match])
        bid = rows.bid[at] * (bid_at(market, match, time)[0] / rows.mean_bid[advertiser])
        enter(day.entrants, count, market, match, bid)
        entrant = day.entrants[count]
        entrant.ctr, entrant.weight = rows.ctr[at], rows.weight[at]
        entrant.factor = rows.value[at] / rows.mean_value[advertiser]
        count += may_enter(day, match, bid, entrant.reserve) & (bid >= entrant.reserve)
    clear_page(day, query)
    for slot in range(sell_page(day, auction, query, count, search)):
        winner = day.entrants[day.placements[slot].entrant]
        day.truth.crowd.query_ctr[winner.match] = min(winner.ctr * rows.click_scale, 1.0)


@inlined
def expect_clicks(day: Day, query: int) -> bool:
    """Account for one search by its chances of a click. Returns whether an alarm sounded."""
    crowd, rates, alarmed = day.truth.crowd, day.ledger.billing.conversion_rate, False
    for kind in range(len(crowd.share)):
        reach = crowd.share[kind]
        for slot in range(len(day.slots)):
            ad = day.ads[query, slot]
            if ad.match == EMPTY:
                break
            read, click, go_on = odds(crowd, kind, signed(ad.advertiser), signed(ad.match), slot)
            account = day.ledger.accounts[unsigned(ad.advertiser)]
            ad.clicks += reach * click
            day.slots[slot].reads += reach * read
            if len(rates):
                chance = rates[ad.advertiser] * factor_of(day, query, slot)
                account.conversions += reach * click * chance
            alarmed |= charge(account, day.pages[query], reach * click * ad.price)
            reach *= go_on
    return alarmed
