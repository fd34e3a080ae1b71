"""The engine that draws every search and click."""

from typing import Any

import numpy as np

from ...agents.crowd import odds
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ...mechanisms.jit.intrinsics import prefetch, trailing_zeros
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .base import Engine
from .itemized import Items, Recorder, itemize, start_items
from .ledger import MILLIONTHS, charge
from .paced.serve import PacedDay, close_paced_day, note_clicks, paced_day_for, serve_paced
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
        if paced := paced_day_for(
            rules, day, bool(recorder)
        ):  # it counts those held back by itself
            day = day._replace(pacer=day.pacer._replace(held_back=np.zeros(0, bool)))
        kinds, slots, searches = day.truth.crowd.share, len(day.slots), self._traffic.searches
        reading = start_reading(len(day.pages) * len(kinds), slots, self._seed, number)
        size = _BATCH // slots if recorder else _BATCH
        items = start_items(day, recorder, min(size, searches), self._seed, number)
        for batch in self._traffic.batches(number, kinds, size):
            _serve(day, rules.auction, paced, reading, items, batch, searches)
            if recorder:
                recorder.add(number, items.shown[: items.filled[0]])
                items.filled[0] = 0
        if recorder:
            recorder.end_day(searches)
        if paced:
            close_paced_day(day, paced)
        day.slots["reads"] = reads_by_slot(reading, slots)


@kernel
def _serve(
    day: Day,
    auction: Any,
    paced: PacedDay | None,
    reading: Reading,
    items: Items,
    batch: Batch,
    searches: int,
) -> None:
    """Numba compiles this apart for a `paced` of None, and drops the dead branches."""
    first, queries, views = batch.first, batch.queries, batch.views
    accounts = day.ledger.accounts
    if first == 0:
        stop_the_penniless(day)
    for start in range(0, len(queries), BLOCK):
        roll_block(reading, first + start)
        offset, end = start, min(start + BLOCK, len(queries))
        while offset < end:
            if paced is not None:
                offset = serve_paced(day, auction, paced, reading, batch, offset, end, searches)
                if offset == end:
                    break
            query = signed(queries[offset])
            if first + offset >= day.pages[query].until:
                _renew(day, auction, reading, query, first + offset, searches)
            if items.wanted:
                day.pages[query].searches += 1
                clicks = read_page(reading, signed(views[offset]), offset - start)
                offset, alarmed = offset + 1, itemize(day, items, query, first + offset, clicks)
            else:
                offset, alarmed = _search(
                    day.pages, day.ads, accounts, reading, queries, views, first, offset, end
                )
            if paced is not None:
                note_clicks(day, paced, query)
            if alarmed:
                _stop_the_spent(day, signed(queries[offset - 1]), (first + offset) / searches)
    if first + len(queries) == searches:
        for number in range(len(day.pages)):
            retire_page(day, number)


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
    day: Day, auction: Any, reading: Reading, query: int, search: int, searches: int
) -> None:
    """Search s of n happens at time (s + ½) / n, clear of the round times where slots change."""
    prefetch_bidders(day, query)
    retire_page(day, query)
    day.pages[query].until = (
        make_page(day, auction, query, (search + 0.5) / searches) * searches - 0.5
    )
    crowd = day.truth.crowd
    for kind in range(len(crowd.share)):
        for slot in range(len(day.slots)):
            ad, view = day.ads[query, slot], query * len(crowd.share) + kind
            set_odds(reading, view, slot, odds(crowd, kind, ad.advertiser, ad.match, slot))
