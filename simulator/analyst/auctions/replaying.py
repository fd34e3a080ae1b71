"""Replays a log's auctions with no budget stop, and sets each page beside the logged one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....mechanisms import Mechanism
from ....mechanisms.core.arrays import Flags, Floats, Integers, Records
from ....scenarios.building.population import Population
from ....scenarios.keys.schema import Scenario
from ....scenarios.tables.auctions.store import AUCTIONS, CANDIDATES, AuctionLog, LoggedDay
from ...engines.pages import Day
from ...engines.sampled import SampledEngine
from ...engines.steering import UNSTEERED
from ...whatif.frozen_day import FrozenDay

NOBODY = -1
PRICE_TOLERANCE = 0.001  # of the price, beside its rounding

_PARTS_AT_ONCE = 4
_COARSEST_STEP = 0.05  # of a usual price


class Shown(NamedTuple):
    """Each has a row for each auction, and a column for each slot."""

    advertiser: Integers
    price: Floats  # NaN where it is not known


class Stretch:
    """Some parts of a log, as if they were one day."""

    def __init__(self, population: Population, parts: Sequence[int], place: int = 0) -> None:
        assert population.auctions
        self.log = log = population.auctions.log
        self.day = LoggedDay(log, place, parts, rows=0)  # so it is kept in memory
        self._population = replace(population, auctions=self.day, volume=self.day.volume)
        self.auctions = pd.concat(log.read(AUCTIONS, part).to_pandas() for part in parts)
        self.rows = rows = pd.concat(log.read(CANDIDATES, part).to_pandas() for part in parts)
        rows["auction"] = np.repeat(np.arange(len(self.auctions)), self.auctions["candidates"])
        rows["advertiser"] = log.matches.advertiser[rows["match"].to_numpy()]

    def frozen(self, settings: Scenario, mechanism: Mechanism) -> FrozenDay:
        day = FrozenDay.opening(settings, self._population, mechanism).without_budgets()
        return day.with_bids(self.log.usual["bid"])

    def logged_pages(self, slots: int) -> Shown:
        shown = self.rows[self.rows["slot"] > 0]
        price = shown.get("price", np.nan)
        return self._pages(slots, shown["auction"], shown["slot"], shown["advertiser"], price)

    def replayed_pages(self, day: FrozenDay, slots: int) -> Shown:
        winners = _Winners()
        engine = SampledEngine(day.settings, day.population)
        engine.begin_day(day.rules, day.crowd, 1, UNSTEERED, winners).serve_period()
        shown = np.concatenate(winners.shown)
        return self._pages(
            slots, *(shown[key] for key in ("search", "position", "ad", "click_price"))
        )

    def _pages(self, slots: int, *columns: object) -> Shown:
        auction, slot, advertiser, price = map(np.asarray, columns)
        pages = Shown(*(np.full((len(self.auctions), slots), each) for each in (NOBODY, np.nan)))
        pages.advertiser[auction, slot - 1], pages.price[auction, slot - 1] = advertiser, price
        return pages


class _Winners:
    share, with_candidates = 1.0, True

    def __init__(self) -> None:
        self.shown: list[Records] = []

    def begin_day(self, number: int, day: Day, searches: int) -> None:
        pass

    def add(self, shown: Records) -> None:
        self.shown.append(shown[shown["position"] > 0])


def stretches(log: AuctionLog, place: int) -> Iterator[Sequence[int]]:
    parts = log.day(place + 1).parts
    return (parts[first : first + _PARTS_AT_ONCE] for first in range(0, len(parts), _PARTS_AT_ONCE))


def price_step(prices: Floats) -> float:
    """Give the unit that a log's prices are rounded to, or 0 if that is too coarse to forgive."""
    prices = prices[prices > 0]
    for step in 10.0 ** -np.arange(7) if len(prices) else ():
        steps = prices / step
        if (np.abs(steps - np.rint(steps)) <= 1e-6 * np.minimum(steps, 1e4)).all():
            return float(step) if step <= max(_COARSEST_STEP * np.median(prices), 0.01) else 0.0
    return 0.0


def agreement(logged: Shown, replayed: Shown, step: float) -> tuple[Flags, Flags]:
    """Say which auctions have the same page, and which of the logged prices come out."""
    is_same = logged.advertiser == replayed.advertiser
    off = np.abs(logged.price - replayed.price)
    return is_same.all(axis=1), is_same & (off <= step + PRICE_TOLERANCE * logged.price)


def reproduced(logged: Shown, pages: Flags, prices: Flags) -> Flags:
    return pages & (prices | np.isnan(logged.price)).all(axis=1)
