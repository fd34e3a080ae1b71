"""The engine that draws every search and click."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...agents.click_models import odds
from ...mechanisms.base import Rules
from ...mechanisms.compiled import helper, kernel, signed, unsigned
from ...mechanisms.market import Integers, Records
from ...scenarios.population import Population
from ...scenarios.problems import warn
from ...scenarios.schema import Scenario
from .base import Engine
from .ledger import MILLIONTHS
from .machine import prefetch
from .pacing import Pacer, make_pacer
from .pages import EMPTY, Day, make_page, retire_page, stop_advertiser, stop_the_penniless
from .reading import (
    BLOCK,
    Reading,
    expect_query,
    read_page,
    reads_by_slot,
    roll_block,
    set_odds,
    start_reading,
)
from .traffic import Traffic

_LOOK_AHEAD = 12  # searches: time enough for a page to arrive from main memory


class SampledEngine(Engine):
    money = MILLIONTHS

    def __init__(self, scenario: Scenario, population: Population) -> None:
        super().__init__(scenario, population)
        self._traffic = Traffic(population.volume, population.log, scenario.seed)
        self._seed = scenario.seed
        if not self._traffic.searches:
            warn("The volumes add up to less than one search a day, so nothing is drawn.")

    def pacer(self, rules: Rules, number: int) -> Pacer:
        return make_pacer(rules, self._traffic.searches, False, self._seed, number)

    def serve(self, day: Day, auction: Any, number: int) -> None:
        reading = start_reading(len(day.pages), len(day.slots), self._seed, number)
        for first, queries in self._traffic.batches(number):
            _serve(day, auction, reading, queries, first, self._traffic.searches)
        day.slots["reads"] = reads_by_slot(reading, len(day.slots))


@kernel
def _serve(
    day: Day, auction: Any, reading: Reading, queries: Integers, first: int, searches: int
) -> None:
    if first == 0:
        stop_the_penniless(day)
    for start in range(0, len(queries), BLOCK):
        roll_block(reading, first + start)
        offset, end = start, min(start + BLOCK, len(queries))
        while offset < end:
            query = signed(queries[offset])
            if first + offset >= day.pages[query].until:
                _renew(day, auction, reading, query, first + offset, searches)
            accounts = day.ledger.accounts
            offset, alarmed = _search(
                day.pages, day.ads, accounts, reading, queries, first, offset, end
            )
            if alarmed:
                for ad in day.ads[queries[offset - 1]]:
                    if (
                        ad.match != EMPTY
                        and accounts[ad.advertiser].spend >= accounts[ad.advertiser].alarm
                    ):
                        stop_advertiser(
                            day, signed(ad.advertiser), (first + offset) / searches, False
                        )
    if first + len(queries) == searches:
        for number in range(len(day.pages)):
            retire_page(day, number)


@helper
def _search(
    pages: Records,
    ads: Records,
    accounts: Records,
    reading: Reading,
    queries: Integers,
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
        soon = queries[unsigned(min(offset + _LOOK_AHEAD, len(queries) - 1))]
        prefetch(pages, soon)
        prefetch(ads, soon)
        expect_query(reading, soon)

        query = np.uint32(queries[unsigned(offset)])
        pages[query].searches += 1
        clicked = read_page(reading, signed(query), offset & (BLOCK - 1))
        while clicked:
            ad = ads[query, unsigned(trailing_zeros(clicked))]
            clicked &= clicked - 1
            ad.clicks += 1
            account = accounts[unsigned(ad.advertiser)]
            account.spend = min(account.spend + ad.price, account.limit)
            alarmed |= account.spend >= account.alarm
        offset += 1
        if (
            alarmed
            or offset == end
            or first + offset >= pages[np.uint32(queries[unsigned(offset)])].until
        ):
            return offset, alarmed


@helper
def _renew(
    day: Day, auction: Any, reading: Reading, query: int, search: int, searches: int
) -> None:
    """Search s of n happens at time (s + ½) / n, clear of the round times where slots change."""
    retire_page(day, query)
    expires = make_page(day, auction, query, (search + 0.5) / searches)
    day.pages[query].until = expires * searches - 0.5
    for slot in range(len(day.slots)):
        set_odds(reading, query, slot, odds(day.habits, day.ads[query, slot].advertiser, slot))
