"""The engine that serves one search at a time, and draws its clicks.

An auction log's searches come one at a time under either `engine`, so its expected clicks are
added up here too.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...agents.crowd import Crowd, odds
from ...mechanisms.base import Rules
from ...mechanisms.core.arrays import Integers, Records
from ...mechanisms.core.stages import advance
from ...mechanisms.jit.decorators import helper, inlined, kernel, signed, unsigned
from ...mechanisms.jit.intrinsics import prefetch, trailing_zeros
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from .base import Engine, Serving
from .itemized import (
    Items,
    Recorder,
    is_logged,
    itemize,
    note_candidates,
    rows_a_search,
    start_items,
)
from .ledger import EXACT, MILLIONTHS, charge
from .logged import Candidates, expect_clicks, logged_searches, make_logged_page
from .outcome import Outcome
from .paced.serve import PacedDay, close_paced_day, note_charges, paced_day_for, serve_paced
from .pacing import Pacer, make_pacer
from .pages import (
    STALE,
    Day,
    Truth,
    make_page,
    prefetch_bidders,
    retire_page,
    stop_the_penniless,
    stop_the_spent,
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
from .steering import Steering
from .traffic import Batch, Run, SearchStream

# Small enough to stay in cache and to let Ctrl-C through; large enough to hide the cost of a call.
_BATCH = 1 << 19
_LOOK_AHEAD = 12  # searches: time enough for a page to arrive from main memory


class SampledEngine(Engine):
    money = MILLIONTHS
    draws_clicks = True

    def __init__(self, scenario: Scenario, population: Population, by_match: bool = False) -> None:
        super().__init__(scenario, population, by_match)
        self.traffic = SearchStream(population.volume, population.log, self.periods, scenario.seed)
        self._click_scale = scenario.auction_log.click_scale if scenario.auction_log else 1.0

    def truth(self, crowd: Crowd) -> Truth:
        if self.population.auctions:  # each auction writes in the click rates of its winners
            crowd = crowd._replace(query_ctr=np.zeros(len(self.population.keyword_bid)))
        return super().truth(crowd)

    def runs(self, rules: Rules, number: int, size: int, cuts: list[int]) -> Iterator[Run]:
        if logged := self.population.auctions:
            return logged_searches(logged, rules, self._click_scale, self.draws_clicks, size, cuts)
        return self.traffic.runs(number, size, cuts)

    def pacer(self, rules: Rules, number: int) -> Pacer:
        return make_pacer(rules, self.traffic.searches, False, self.seed, number)

    def begin_day(
        self, rules: Rules, crowd: Crowd, number: int, steering: Steering, recorder: Recorder | None
    ) -> Serving:
        return _Sampling(self, rules, crowd, number, steering, recorder)


class ExpectedLogEngine(SampledEngine):
    money = EXACT
    draws_clicks = False


class _Sampling(Serving):
    def __init__(
        self,
        engine: SampledEngine,
        rules: Rules,
        crowd: Crowd,
        number: int,
        steering: Steering,
        recorder: Recorder | None,
    ) -> None:
        super().__init__(engine, rules, crowd, number, steering)
        day, traffic, slots = self._day, engine.traffic, len(self._day.slots)
        self._recorder, self._searches, self._served = recorder, traffic.searches, 0
        self._draws_clicks, self._paced = engine.draws_clicks, None
        if recorder and recorder.with_candidates:  # a kept page has forgotten who lost
            self._day = day._replace(pacer=day.pacer._replace(ticks=traffic.searches))
        elif paced := paced_day_for(self._rules, day):
            self._paced = paced  # it counts those held back by itself
            self._day = day._replace(pacer=day.pacer._replace(held_back=np.zeros(0, bool)))
        self._reading = start_reading(len(day.pages) * len(crowd.share), slots, engine.seed, number)
        size = max(_BATCH // rows_a_search(day, recorder), 1) if recorder else _BATCH
        self._items = start_items(day, recorder, min(size, self._searches), engine.seed, number)
        self._cuts = traffic.searches_before(steering.starts)
        runs = engine.runs(self._rules, number, size, self._cuts)
        self._batches = traffic.batches(number, crowd.share, size, runs)
        if recorder:
            recorder.begin_day(number, day, self._searches)

    def _serve(self, day: Day, begins: float, ends: float) -> None:
        items, (first, end) = self._items, self._cuts[self.period : self.period + 2]
        span, auction = _Span(first, end, self._searches), self._rules.auction
        if self.period and not day.pacer.ticks:
            _renew_the_busy(day, auction, self._reading, span)
        while self._served < end:
            batch = next(self._batches)
            _serve(day, auction, self._paced, batch.candidates, self._reading, items, batch, span)
            self._served += len(batch.queries)
            advance("searches", self._served / self._searches)
            if self._recorder:
                self._recorder.add(items.shown[: items.filled[0]])
                items.filled[0] = 0

    def close(self) -> Outcome:
        if self._paced:
            close_paced_day(self._day, self._paced)
        if self._draws_clicks:
            self._day.slots["reads"] = reads_by_slot(self._reading, len(self._day.slots))
        return super().close()


class _Span(NamedTuple):
    """A period's searches, among those of the whole day."""

    first: int
    end: int
    searches: int


@kernel
def _serve(
    day: Day,
    auction: Any,
    paced: PacedDay | None,
    logged: Candidates | None,
    reading: Reading,
    items: Items,
    batch: Batch,
    span: _Span,
) -> None:
    """Numba compiles this apart where `paced` or `logged` is None, and drops the dead branches."""
    first, queries, views, searches = batch.first, batch.queries, batch.views, span.searches
    accounts = day.ledger.accounts
    if first == span.first:
        stop_the_penniless(day, first / searches, False)
    for start in range(0, len(queries), BLOCK):
        roll_block(reading, first + start)
        offset, end = start, min(start + BLOCK, len(queries))
        while offset < end:
            if paced is not None:
                offset = serve_paced(day, auction, paced, reading, items, batch, offset, end)
                if offset == end:
                    break
            query = signed(queries[offset])
            search = first + offset
            if logged is not None:
                retire_page(day, query)
                time = (search + 0.5) / searches
                make_logged_page(day, auction, logged, offset, query, search, time)
                if logged.draws_clicks:
                    _set_odds(day, reading, query)
            elif search >= day.pages[query].until:
                prefetch_bidders(day, query)
                _renew(day, auction, reading, query, search, searches)
            if logged is not None and not logged.draws_clicks:
                day.pages[query].searches += 1
                offset, alarmed = offset + 1, expect_clicks(day, query)
            elif items.wanted or logged is not None:
                day.pages[query].searches += 1
                clicks = read_page(reading, signed(views[offset]), offset - start)
                offset, alarmed = offset + 1, itemize(day, items, query, search, clicks)
                if items.with_candidates and is_logged(items, search):
                    note_candidates(day, items, query, search)
            else:
                offset, alarmed = _search(
                    day.pages, day.ads, accounts, reading, queries, views, first, offset, end
                )
            if paced is not None:
                note_charges(day, paced, items, query)
            if alarmed:
                stop_the_spent(day, signed(queries[offset - 1]), (first + offset) / searches)
    if first + len(queries) == span.end:
        for number in range(len(day.pages)):
            retire_page(day, number)


@kernel
def _renew_the_busy(day: Day, auction: Any, reading: Reading, span: _Span) -> None:
    """Remake the stale pages that this period will probably need. In order, that is quicker."""
    for query, volume in enumerate(day.truth.volume):
        if day.pages[query].until == STALE and volume * (span.end - span.first) > span.searches:
            _renew(day, auction, reading, query, span.first, span.searches)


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
    retire_page(day, query)
    day.pages[query].until = (
        make_page(day, auction, query, (search + 0.5) / searches) * searches - 0.5
    )
    _set_odds(day, reading, query)


@inlined
def _set_odds(day: Day, reading: Reading, query: int) -> None:
    crowd = day.truth.crowd
    for kind in range(len(crowd.share)):
        for slot in range(len(day.slots)):
            ad, view = day.ads[query, slot], query * len(crowd.share) + kind
            set_odds(reading, view, slot, odds(crowd, kind, ad.advertiser, ad.match, slot))
