"""The engine for the large-volume limit: exact rates, advanced from one event to the next.

An event is an advertiser's budget shutting it out, a page expiring or an hour ending. Between
events every advertiser spends at a constant rate, so the time of its next event is known.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...agents.billing import billed_on_average
from ...agents.crowd import Crowd, odds
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Floats, Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, kernel, signed
from ...mechanisms.market import matches_of
from .agenda import empty_agenda, next_event, set_time
from .base import Engine, Serving
from .itemized import Recorder
from .ledger import EXACT
from .outcome import Outcome
from .pacing import STEPS, Pacer, lattices, make_pacer
from .pages import (
    EMPTY,
    STALE,
    Day,
    factor_of,
    make_page,
    retire_page,
    stop_advertiser,
    stop_the_penniless,
)
from .periods import rate_at
from .steering import Steering

# A plan spends a budget exactly; rounding must not decide whether that counts as running out.
_SPENT = 1 - 1e-11
_SHORTEST_PAGE = 1e-14  # so that time always moves on
_SHORTEST_PERIOD = 1e-9  # a shorter one lies in an hour with no searches

# `billed` adds up spend page by page, which is more exact than following a changing rate.
# `chances` of a conversion are clicks, each times the factor that value noise gave it.
_PACE = np.dtype(
    [(name, "f8") for name in ("rate", "since", "billed", "chances")] + [("changed", "i8")]
)


class _Flow(NamedTuple):
    agenda: Records  # advertisers, then queries
    paces: Records  # (advertisers,)
    changed: Integers  # a count, then the advertisers whose next event must be worked out again
    shown_since: Floats  # (queries,)
    rate: Floats  # (queries,) searches in a unit of time, since then


class ExpectedEngine(Engine):
    money = EXACT
    steps = STEPS  # fewer will do for MSVV alone, but dice need the whole lattice

    def pacer(self, rules: Rules, number: int) -> Pacer:
        return make_pacer(rules, self.steps, lattice=True, seed=0, day=0)

    def begin_day(
        self, rules: Rules, crowd: Crowd, number: int, steering: Steering, recorder: Recorder | None
    ) -> Serving:
        return _Flowing(self, rules, crowd, number, steering)


class _Flowing(Serving):
    @cached_property
    def _flow(self) -> _Flow:
        advertisers, queries = len(self._day.ledger.accounts), len(self._day.pages)
        return _Flow(
            empty_agenda(advertisers + queries),
            np.zeros(advertisers, _PACE),
            np.zeros(advertisers + 1, np.int64),
            np.zeros(queries),
            np.zeros(queries),
        )

    def _serve(self, day: Day, begins: float, ends: float) -> None:
        if ends - begins <= _SHORTEST_PERIOD:
            return
        if day.pacer.rule.rolls_dice:
            count = lattices(day.pacer.rule, len(day.market.bid), len(self._steering.multiplier))
            pacer = day.pacer._replace(ticks=count * day.pacer.ticks, period=self.period)
            day = day._replace(pacer=pacer._replace(begins=begins, length=ends - begins))
        _serve(day, self._rules.auction, self._flow, begins, ends)
        if len(rate := day.ledger.billing.conversion_rate):
            day.ledger.accounts["conversions"] = self._flow.paces["chances"] * rate

    def close(self) -> Outcome:
        day, accounts = self._day, self._day.ledger.accounts
        day.pages["searches_before"] = day.truth.volume
        used_up = accounts["spend"] >= accounts["limit"] * _SPENT
        accounts["spend"] = np.where(used_up, accounts["limit"], self._flow.paces["billed"])
        return super().close()


@kernel
def _serve(day: Day, auction: Any, flow: _Flow, begins: float, ends: float) -> None:
    matches, advertisers = day.market.matches, len(flow.paces)
    stop_the_penniless(day, begins, True)
    for query in range(len(day.pages)):
        _renew(day, auction, flow, query, begins)
    time = begins
    while True:
        _reschedule(day, flow, time)
        event, time = next_event(flow.agenda)
        if time >= ends - _SHORTEST_PAGE * (ends < 1):
            break
        if event >= advertisers:
            _renew(day, auction, flow, event - advertisers, time)
            continue
        _run_out(day, flow, event, time)
        for match in matches_of(matches, event):
            query = signed(matches.query[match])
            if day.pages[query].until == STALE:
                _renew(day, auction, flow, query, time)
    for query in range(len(day.pages)):
        _take_down(day, flow, query, ends)
        flow.rate[query] = 0.0
    for advertiser in range(advertisers):
        account = day.ledger.accounts[advertiser]
        if account.spend >= account.alarm * _SPENT:
            _run_out(day, flow, advertiser, ends)


@helper
def _run_out(day: Day, flow: _Flow, advertiser: int, time: float) -> None:
    _change_pace(day, flow, advertiser, 0.0, time)
    day.ledger.accounts[advertiser].spend = day.ledger.accounts[advertiser].alarm
    stop_advertiser(day, advertiser, time, True)


@helper
def _renew(day: Day, auction: Any, flow: _Flow, query: int, time: float) -> None:
    _take_down(day, flow, query, time)
    expires = make_page(day, auction, query, time)
    busy, hour_ends = rate_at(day.truth.periods, query, time)
    flow.rate[query], expires = day.truth.volume[query] * busy, min(expires, hour_ends)
    crowd, billing = day.truth.crowd, day.ledger.billing
    for kind in range(len(crowd.share)):
        searches = reach = flow.rate[query] * crowd.share[kind]
        for slot in range(len(day.slots)):
            ad = day.ads[query, slot]
            _, click, go_on = odds(crowd, kind, ad.advertiser, ad.match, slot)
            if ad.match != EMPTY:
                factor = factor_of(day, query, slot)
                charges = billed_on_average(billing, ad.advertiser, searches, reach * click, factor)
                _change_pace(day, flow, ad.advertiser, charges * ad.price, time)
                rate = flow.paces[ad.advertiser].rate
                if day.pacer.rule.by_spend and rate > 0:
                    step = day.ledger.accounts[ad.advertiser].limit / day.pacer.ticks
                    expires = min(expires, time + max(step / rate, _SHORTEST_PAGE))
            reach *= go_on
    day.pages[query].until = expires
    set_time(flow.agenda, len(flow.paces) + query, expires)


@inlined
def _take_down(day: Day, flow: _Flow, query: int, time: float) -> None:
    """Credit the page with what it earned since it was put up."""
    duration = time - flow.shown_since[query]
    flow.shown_since[query] = time
    day.pages[query].searches = flow.rate[query] * duration
    crowd, billing = day.truth.crowd, day.ledger.billing
    for kind in range(len(crowd.share)):
        searches = reach = flow.rate[query] * crowd.share[kind]
        for slot in range(len(day.slots)):
            ad = day.ads[query, slot]
            read, click, go_on = odds(crowd, kind, ad.advertiser, ad.match, slot)
            if ad.match != EMPTY:
                ad.clicks += reach * click * duration
                day.slots[slot].reads += reach * read * duration
                factor = factor_of(day, query, slot)
                charges = billed_on_average(billing, ad.advertiser, searches, reach * click, factor)
                flow.paces[ad.advertiser].billed += charges * duration * ad.price
                day.pages[query].revenue += charges * duration * ad.price
                _change_pace(day, flow, ad.advertiser, -charges * ad.price, time)
            reach *= go_on
    for slot in range(len(day.slots) if len(billing.conversion_rate) else 0):
        ad = day.ads[query, slot]
        if ad.match != EMPTY:
            flow.paces[ad.advertiser].chances += ad.clicks * factor_of(day, query, slot)
    retire_page(day, query)


@inlined
def _change_pace(day: Day, flow: _Flow, advertiser: int, change: float, time: float) -> None:
    pace = flow.paces[advertiser]
    day.ledger.accounts[advertiser].spend += pace.rate * (time - pace.since)
    pace.since = time
    pace.rate += change
    if not pace.changed:
        pace.changed = 1
        flow.changed[0] += 1
        flow.changed[flow.changed[0]] = advertiser


@inlined
def _reschedule(day: Day, flow: _Flow, time: float) -> None:
    for advertiser in flow.changed[1 : flow.changed[0] + 1]:
        pace, account = flow.paces[advertiser], day.ledger.accounts[advertiser]
        pace.changed = 0
        if account.spend >= account.alarm * _SPENT:
            due = time
        else:
            due = time + (account.alarm - account.spend) / pace.rate if pace.rate > 0 else np.inf
        set_time(flow.agenda, advertiser, due)
    flow.changed[0] = 0
