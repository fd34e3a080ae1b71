"""The engine that draws every search and click."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...agents.click_models import odds
from ...mechanisms.compiled import helper, inlined, kernel
from ...mechanisms.market import Integers, Records
from ...mechanisms.errors import InputError
from ...scenarios.population import Population
from ...scenarios.problems import warn
from ...scenarios.schema import Scenario
from .base import Engine
from .ledger import MILLIONTHS
from .pages import Day, make_page, retire_page, stop_advertiser, stop_the_penniless
from .streams import Keys, Purpose, random_bits, stream_keys
from .traffic import Traffic

MAX_SEARCHES = 1e11

# A chance is a threshold for 31 random bits, so that both 0 and 1 are exact in 32.
_CERTAIN = 2**31
_THRESHOLDS = np.dtype([("read", "u4"), ("click", "u4"), ("go_on", "u4")])


class SampledEngine(Engine):
    money = MILLIONTHS

    def __init__(self, scenario: Scenario, population: Population) -> None:
        super().__init__(scenario, population)
        if population.volume.sum() > MAX_SEARCHES:
            raise InputError(
                f"{scenario.name}: {population.volume.sum():.3g} searches a day is too many to "
                f'draw; the limit is {MAX_SEARCHES:.3g}. Use engine = "expected".'
            )
        self._traffic = Traffic(population.volume, population.log, scenario.seed)
        self._seed = scenario.seed
        if not self._traffic.searches:
            warn("The volumes add up to less than one search a day, so nothing is drawn.")

    def serve(self, day: Day, auction: Any, number: int) -> None:
        dice = stream_keys(self._seed, Purpose.READING, number, len(day.slots))
        thresholds = np.empty(day.ads.shape, _THRESHOLDS)
        reads = np.zeros(len(day.slots), np.int64)
        searches = self._traffic.searches
        for first, queries in self._traffic.batches(number):
            _serve(day, auction, thresholds, reads, dice, queries, first, searches)
        day.slots["reads"] = reads


@kernel
def _serve(
    day: Day,
    auction: Any,
    thresholds: Records,
    reads: Integers,
    dice: Keys,
    queries: Integers,
    first: int,
    searches: int,
) -> None:
    if first == 0:
        stop_the_penniless(day)
    pages = day.pages
    for offset in range(len(queries)):
        search, query = first + offset, np.uint32(queries[offset])
        if search >= pages[query].until:
            _renew(day, auction, thresholds, np.int64(query), search, searches)
        pages[query].searches += 1
        clicked = _read_page(thresholds[query], reads, dice, search)
        while clicked:
            slot = trailing_zeros(clicked)
            clicked &= clicked - np.uint64(1)
            ad = day.ads[query, slot]
            ad.clicks += 1
            account = day.ledger.accounts[np.uint32(ad.advertiser)]
            account.spend = min(account.spend + ad.price, account.limit)
            if account.spend >= account.alarm:
                stop_advertiser(day, np.int64(ad.advertiser), (search + 1) / searches, False)
    if first + len(queries) == searches:
        for number in range(len(pages)):
            retire_page(day, number)


@inlined
def _read_page(thresholds: Records, reads: Integers, dice: Keys, search: int) -> Any:
    """One bit for each slot clicked. Reading to the end is cheaper than a mispredicted exit."""
    clicked = np.uint64(0)
    reached = True
    for slot in range(len(dice)):
        bits = random_bits(dice[slot], search)
        attention, patience = bits >> np.uint64(33), bits & np.uint64(_CERTAIN - 1)
        reads[slot] += reached & (attention < thresholds[slot].read)
        clicked |= np.uint64(reached & (attention < thresholds[slot].click)) << np.uint64(slot)
        reached &= patience < thresholds[slot].go_on
    return clicked


@helper
def _renew(
    day: Day, auction: Any, thresholds: Records, query: int, search: int, searches: int
) -> None:
    """Search s of n happens at time (s + ½) / n, clear of the round times where slots change."""
    retire_page(day, query)
    expires = make_page(day, auction, query, (search + 0.5) / searches)
    day.pages[query].until = expires * searches - 0.5
    for slot in range(len(day.slots)):
        read, click, go_on = odds(day.habits, day.ads[query, slot].advertiser, slot)
        thresholds[query, slot].read = read * _CERTAIN + 0.5
        thresholds[query, slot].click = click * _CERTAIN + 0.5
        thresholds[query, slot].go_on = go_on * _CERTAIN + 0.5
