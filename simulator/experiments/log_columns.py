"""The two logs that a run can write: a row for each ad shown, or for each candidate."""

from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ...mechanisms.core.arrays import Records
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ...scenarios.tables.auctions.rows import WRITTEN_BY_A_RUN
from ..engines.ledger import MILLIONTHS
from ..engines.pages import Day
from ..engines.periods import on_the_clock
from ..storage.inventory import Role


class ClickColumns:
    role: ClassVar[Role] = Role.CLICK_LOG
    example: ClassVar[str] = "clicks.parquet"
    with_candidates: ClassVar[bool] = False
    metadata: ClassVar[dict[bytes, str] | None] = None

    def __init__(self, settings: Scenario, population: Population, share: float) -> None:
        self._queries, self._ads = pa.array(population.queries), pa.array(population.names)
        self._settings, self._population, self._share = settings, population, share

    @property
    def most_bytes(self) -> float:
        """On disk, for all of the run's searches. A row of `retail` takes 3."""
        settings = self._settings
        return 4 * settings.days * self._population.volume.sum() * settings.users.page_size

    @property
    def fields(self) -> list[tuple[str, Any]]:
        """Those after the day and the search's number."""
        return [
            ("query", pa.string()),
            ("position", pa.int32()),
            ("ad", pa.string()),
            ("clicked", pa.bool_()),
            ("price", pa.float64()),
            *[("converted", pa.bool_())] * self._population.converts,
        ]

    @property
    def schema(self) -> Any:
        search = "auction" if self.with_candidates else "search"
        return pa.schema([("day", pa.int32()), (search, pa.int64()), *self.fields], self.metadata)

    def of(self, shown: Records, day: Day, searches: int) -> dict[str, Any]:
        """Give at least the columns of `fields`."""
        return {
            "query": self._queries.take(shown["query"].copy()),
            "ad": self._ads.take(shown["ad"].copy()),
            "price": shown["price"] / MILLIONTHS.scale,
            **{name: shown[name].copy() for name in ("position", "clicked", "converted")},
        }


class AuctionColumns(ClickColumns):
    role, example = Role.AUCTION_LOG, "auctions.parquet"
    with_candidates = True
    metadata: ClassVar[dict[bytes, str] | None] = {WRITTEN_BY_A_RUN: "1"}

    @property
    def most_bytes(self) -> float:
        population = self._population
        rows = population.volume[population.matches.query].sum()
        if population.auctions:
            rows = max(day["rows"] for day in population.auctions.log.days)
        row_bytes = 24 if population.pacing(self._settings.mechanism).rolls_dice else 6
        return row_bytes * self._settings.days * float(rows)

    @property
    def fields(self) -> list[tuple[str, Any]]:
        is_markov = any(kind.visibility_varies for kind in self._settings.users.kinds_of_user)
        return [
            ("time", pa.float64()),
            *((name, pa.string()) for name in ("query", "advertiser")),
            *((name, pa.float64()) for name in ("bid", "ctr", "value", "budget")),
            ("slot", pa.int32()),
            ("price", pa.float64()),
            ("click", pa.bool_()),
            *[("conversion", pa.bool_())] * self._population.converts,
            *[("continuation", pa.float64())] * is_markov,
        ]

    def of(self, shown: Records, day: Day, searches: int) -> dict[str, Any]:
        """A sample of the searches has that share of each budget."""
        usual, lost = super().of(shown, day, searches), shown["position"] == 0
        budget = day.market.budget[shown["ad"]] * self._share
        return {
            "time": on_the_clock(day.truth.periods, (shown["search"] + 0.5) / searches),
            "query": usual["query"],
            "advertiser": usual["ad"],
            **{name: shown[name].copy() for name in ("bid", "ctr", "value")},
            "budget": pa.array(budget, mask=budget == np.inf),
            "slot": pa.array(usual["position"], mask=lost),
            "price": pa.array(shown["click_price"].copy(), mask=lost),
            "click": usual["clicked"],
            "conversion": usual["converted"],
            "continuation": day.market.continuation[shown["ad"]],
        }
