"""The engine that draws every search and click."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...agents.crowd import odds
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ...mechanisms.jit.intrinsics import prefetch
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .base import Engine
from .itemized import Items, Recorder, itemize, start_items
from .lasting import Lasting, has_lasted, lasting_for, next_move, note_how_long
from .ledger import MILLIONTHS, charge
from .paced.bidder_blocks import count_the_held_back, note_spend
from .paced.serve import Glance, add_impressions, glance_at_searches, glance_for
from .pacing import Pacer, make_pacer
from .pages import (
    EMPTY,
    Day,
    make_page,
    prefetch_bidders,
    retire_page,
    stop_advertiser,
    stop_the_penniless,
)
from .reading import (
    BLOCK,
    Reading,
    prefetch_view,
    read_page,
    reads_by_slot,
    roll_block,
    set_odds,
    start_reading,
)
from .shortlist import Shortlist, expect_query, make_paced_page, shortlist_for
from .traffic import Batch, SearchStream

# Small enough to stay in cache and to let Ctrl-C through; large enough to hide the cost of a call.
_BATCH = 1 << 19
_LOOK_AHEAD = 12  # searches: time enough for a page to arrive from main memory


class SampledEngine(Engine):
    money = MILLIONTHS

    def __init__(self, scenario: Scenario, population: Population, by_match: bool = False) -> None:
        super().__init__(scenario, population, by_match)
        self._traffic = SearchStream(population.volume, population.log, self.periods, scenario.seed)
        self._seed = scenario.seed

    def pacer(self, rules: Rules, number: int) -> Pacer:
        return make_pacer(rules, self._traffic.searches, False, self._seed, number)

    def serve(self, day: Day, rules: Rules, number: int, recorder: Recorder | None) -> None:
        shortlist = shortlist_for(rules, day)
        glance = glance_for(rules, day, shortlist, bool(recorder))
        lasting = lasting_for(rules, day)
        if shortlist:  # it counts those held back by itself
            day = day._replace(pacer=day.pacer._replace(held_back=np.zeros(0, bool)))
        kinds, slots, searches = day.truth.crowd.share, len(day.slots), self._traffic.searches
        reading = start_reading(len(day.pages) * len(kinds), slots, self._seed, number)
        size = _BATCH // slots if recorder else _BATCH
        items = start_items(day, recorder, min(size, searches), self._seed, number)
        for batch in self._traffic.batches(number, kinds, size):
            _serve(day, rules.auction, shortlist, glance, lasting, reading, items, batch, searches)
            if recorder:
                recorder.add(number, items.shown[: items.filled[0]])
                items.filled[0] = 0
        if recorder:
            recorder.end_day(searches)
        if glance:
            add_impressions(day, glance)
        if shortlist:
            day.ledger.accounts["throttled"] = day.market.matches.total(shortlist.held_back)
        day.slots["reads"] = reads_by_slot(reading, slots)


@kernel
def _serve(
    day: Day,
    auction: Any,
    shortlist: Shortlist | None,
    glance: Glance | None,
    lasting: Lasting | None,
    reading: Reading,
    items: Items,
    batch: Batch,
    searches: int,
) -> None:
    """Numba compiles it apart for each argument that may be None, and drops the dead branches."""
    first, queries, views = batch.first, batch.queries, batch.views
    accounts = day.ledger.accounts
    if first == 0:
        stop_the_penniless(day)
    for start in range(0, len(queries), BLOCK):
        roll_block(reading, first + start)
        offset, end = start, min(start + BLOCK, len(queries))
        while offset < end:
            if glance is not None:
                offset = glance_at_searches(
                    day, auction, glance, reading, batch, offset, end, searches
                )
                if offset == end:
                    break
            query = signed(queries[offset])
            if shortlist is not None:
                expect_query(day, shortlist, signed(queries[min(offset + 3, len(queries) - 1)]))
                retire_page(day, query)
                make_paced_page(day, auction, shortlist, query, first + offset, glance is not None)
                _set_odds(day, reading, query)
            elif first + offset >= day.pages[query].until:
                _renew(day, auction, lasting, reading, query, first + offset, searches)
            if items.wanted:
                day.pages[query].searches += 1
                clicks = read_page(reading, signed(views[offset]), offset - start)
                offset, alarmed = offset + 1, itemize(day, items, query, first + offset, clicks)
            else:
                offset, alarmed = _search(
                    day.pages, day.ads, accounts, reading, queries, views, first, offset, end
                )
            if glance is not None:
                _note_clicks(day, glance, query)
            if alarmed:
                _stop_the_spent(day, signed(queries[offset - 1]), (first + offset) / searches)
    if first + len(queries) == searches:
        for number in range(len(day.pages)):
            retire_page(day, number)
            if glance is not None:
                count_the_held_back(glance.lineups, number)


@inlined
def _note_clicks(day: Day, glance: Glance, query: int) -> None:
    for ad in day.ads[query]:
        if ad.clicks and day.pacer.rule.by_spend:
            note_spend(glance.lineups, day.ledger.accounts[ad.advertiser], signed(ad.advertiser))


@inlined
def _stop_the_spent(day: Day, query: int, time: float) -> None:
    for ad in day.ads[query]:
        account = day.ledger.accounts[ad.advertiser]
        if ad.match != EMPTY and account.spend >= account.alarm:
            stop_advertiser(day, signed(ad.advertiser), time, False)


@helper
def _search(
    pages: Records,
    ads: Records,
    accounts: Records,
    reading: Reading,
    queries: Integers,
    views: Integers,
    first: int,
    offset: int,
    end: int,
) -> tuple[int, bool]:
    """The inner loop: serve searches until a page must be remade or a budget sounds its alarm.

    Returns the next offset, and whether it stopped for an alarm. It takes plain arrays, not the
    whole day, so that they stay in registers.
    """
    alarmed = False
    while True:
        soon = unsigned(min(offset + _LOOK_AHEAD, len(queries) - 1))
        prefetch(pages, queries[soon])
        prefetch(ads, queries[soon])
        prefetch_view(reading, views[soon])

        query = np.uint32(queries[unsigned(offset)])
        pages[query].searches += 1
        clicked = read_page(
            reading, signed(np.uint32(views[unsigned(offset)])), offset & (BLOCK - 1)
        )
        while clicked:
            ad = ads[query, unsigned(trailing_zeros(clicked))]
            clicked &= clicked - 1
            ad.clicks += 1
            alarmed |= charge(accounts[unsigned(ad.advertiser)], pages[query], ad.price)
        offset += 1
        if (
            alarmed
            or offset == end
            or first + offset >= pages[np.uint32(queries[unsigned(offset)])].until
        ):
            return offset, alarmed


@inlined
def _renew(
    day: Day,
    auction: Any,
    lasting: Lasting | None,
    reading: Reading,
    query: int,
    search: int,
    searches: int,
) -> None:
    """Search s of n happens at time (s + ½) / n, clear of the round times where slots change."""
    page, time = day.pages[query], (search + 0.5) / searches
    prefetch_bidders(day, query)
    retire_page(day, query)  # even if it lasts, so that sums are made in the same order
    if lasting is not None:  # noqa: SIM102 (Numba drops only a branch that tests nothing else)
        if has_lasted(day, lasting, query, time):
            page.until = next_move(day.market, query, time) * searches - 0.5
            return
    page.until = make_page(day, auction, query, time) * searches - 0.5
    _set_odds(day, reading, query)
    if lasting is not None:
        note_how_long(day, lasting, query, time)


@inlined
def _set_odds(day: Day, reading: Reading, query: int) -> None:
    crowd = day.truth.crowd
    for kind in range(len(crowd.share)):
        for slot in range(len(day.slots)):
            ad, view = day.ads[query, slot], query * len(crowd.share) + kind
            set_odds(reading, view, slot, odds(crowd, kind, ad.advertiser, ad.match, slot))
