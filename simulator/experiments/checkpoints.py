"""A long run's days and state on disk, as plain numbers, JSON and Parquet."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenarios.keys.limits import check_disk
from ...scenarios.keys.problems import warn
from ..market.plain_state import NotPlain, from_plain, to_plain
from ..market.rows import FileRows
from ..results.platforms import table_of
from ..storage.workspace import read_json, write_json
from .logs import LogWriter

if TYPE_CHECKING:
    from ..market.model import Backstage, MarketModel
    from ..market.platforms import PlatformsModel

_LEAST_SECONDS_APART = 1.0
_WORK_PER_CHECKPOINT = 50  # times as long as the last one took


class _Market(NamedTuple):
    """One market's share of a checkpoint."""

    parts: "Backstage"
    folder: Path
    prefix: str = ""  # of its files' names

    @property
    def days(self) -> Path:
        return self.folder / f"{self.prefix}days.f8"

    @property
    def row_bytes(self) -> int:
        return self.parts.observer.record.width * 8

    def has_rows(self, days: int) -> bool:
        return self.days.exists() and self.days.stat().st_size >= days * self.row_bytes

    def state(self) -> dict[str, Any]:
        return self.parts.trading.state() | self.parts.observer.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        trading, observer = self.parts
        observer.regret = {day: pd.read_parquet(self._regret(day)) for day in state["regret_days"]}
        kept = filter(self._keeps, range(1, state["day"] + 1))
        observer.periods.days = {day: np.load(self._periods(day)) for day in kept}
        trading.restore(state)
        observer.restore(state)

    def write_out(self, after_day: int) -> None:
        for day, table in self.parts.observer.regret.items():
            if day > after_day:
                table.to_parquet(self._regret(day), index=False)
        for day, periods in self.parts.observer.periods.days.items():
            if day > after_day and self._keeps(day):
                np.save(self._periods(day), periods)
        with self.days.open("ab") as file:
            os.fsync(file.fileno())

    def _keeps(self, day: int) -> bool:
        """Whether this day's periods will be in the result."""
        return day >= self.parts.observer.periods.first_in_the_end

    def _periods(self, day: int) -> Path:
        return self.folder / f"{self.prefix}periods-{day}.npy"

    def _regret(self, day: int) -> Path:
        return self.folder / f"{self.prefix}regret-{day}.parquet"


class Checkpoints:
    """Moves a new model's record into `folder`, and brings it to any checkpoint there."""

    def __init__(
        self, model: "MarketModel | PlatformsModel", folder: Path, clicks: LogWriter | None
    ) -> None:
        from ..market.model import MarketModel, backstage
        from ..market.platforms import platforms_backstage

        self._model, self._clicks, self._state = model, clicks, folder / "state.json"
        if isinstance(model, MarketModel):
            self._markets, self._mover = [_Market(backstage(model), folder)], None
        else:
            each = enumerate(model.platforms.values(), 1)
            self._markets = [
                _Market(backstage(platform), folder, table_of(n, "")) for n, platform in each
            ]
            self._mover = platforms_backstage(model).mover
        self._due = time.monotonic() + _LEAST_SECONDS_APART
        state = from_plain(read_json(self._state))
        if state and all(market.has_rows(state["day"]) for market in self._markets):
            self._restore(state)
        self._saved_day = model.day
        # The rows, then their Parquet file, then its copy among the results.
        row_bytes = sum(market.row_bytes for market in self._markets)
        fix = "Free some space, choose another folder, or use fewer days."
        check_disk(folder, 3 * row_bytes * (model.settings.days - model.day), fix)
        for market in self._markets:
            record = market.parts.observer.record
            record.rows = FileRows(market.days, record.width, model.day)

    def save_if_due(self) -> None:
        """Never after the last day, which a resumed run needs to have run itself."""
        started = time.monotonic()
        if started < self._due or not self._model.running:
            return
        first, *rivals = (market.state() for market in self._markets)
        platforms = {"rivals": rivals, "budgets": self._mover.state()} if self._mover else {}
        try:
            state = to_plain(first | platforms)
        except NotPlain as kind:
            warn(
                f"A strategy keeps a {kind} in its memory, so this run cannot be resumed. Keep "
                "only numbers, text, NumPy arrays, and lists or dicts of those."
            )
            self._due = float("inf")
            return
        for market in self._markets:
            market.write_out(self._saved_day)
        logged = {"click_log": self._clicks and self._clicks.checkpoint()}
        write_json(self._state, state | logged)
        self._saved_day, now = self._model.day, time.monotonic()
        self._due = now + max(_LEAST_SECONDS_APART, _WORK_PER_CHECKPOINT * (now - started))

    def _restore(self, state: Mapping[str, Any]) -> None:
        for market, saved in zip(self._markets, [state, *state.get("rivals", ())], strict=True):
            market.restore(saved)
        if self._mover:
            self._mover.restore(state["budgets"])
        if self._clicks:
            self._clicks.restore(state["click_log"])
