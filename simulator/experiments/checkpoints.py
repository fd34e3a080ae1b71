"""A long run's days and state on disk, as plain numbers, JSON and Parquet."""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...scenarios.keys.limits import check_disk
from ...scenarios.keys.problems import warn
from ..market.rows import FileRows
from ..results.workspace import read_json, write_json
from .click_log import ClickLogWriter

if TYPE_CHECKING:
    from ..market.model import MarketModel

_LEAST_SECONDS_APART = 1.0
_WORK_PER_CHECKPOINT = 50  # times as long as the last one took


class Checkpoints:
    """Moves a new model's log into `folder`, and brings it to the last checkpoint there, if any."""

    def __init__(self, model: "MarketModel", folder: Path, clicks: ClickLogWriter | None) -> None:
        self._model, self._folder, self._clicks = model, folder, clicks
        self._state, self._days = folder / "state.json", folder / "days.f8"
        self._due = time.monotonic() + _LEAST_SECONDS_APART
        state, row_bytes = read_json(self._state), model._log.width * 8
        if state and self._days.exists() and self._days.stat().st_size >= state["day"] * row_bytes:
            model._regret = {
                day: pd.read_parquet(self._regret_file(day)) for day in state["regret_days"]
            }
            model._restore(state)
            if clicks:
                clicks.restore(state["click_log"])
        self._saved_day = model.day
        # The rows, then their Parquet file, then its copy among the results.
        fix = "Free some space, choose another folder, or use fewer days."
        check_disk(folder, 3 * row_bytes * (model.settings.days - model.day), fix)
        model._log.rows = FileRows(self._days, model._log.width, model.day)

    def save_if_due(self) -> None:
        """Never after the last day, which a resumed run needs to have run itself."""
        started = time.monotonic()
        if started < self._due or not self._model.running:
            return
        state = self._model._state()
        if state is None:
            warn("A strategy keeps more than numbers in its memory, so this run cannot be resumed.")
            self._due = float("inf")
            return
        for day, table in self._model._regret.items():
            if day > self._saved_day:
                table.to_parquet(self._regret_file(day), index=False)
        with self._days.open("ab") as file:
            os.fsync(file.fileno())
        write_json(self._state, state | {"click_log": self._clicks and self._clicks.checkpoint()})
        self._saved_day, now = self._model.day, time.monotonic()
        self._due = now + max(_LEAST_SECONDS_APART, _WORK_PER_CHECKPOINT * (now - started))

    def _regret_file(self, day: int) -> Path:
        return self._folder / f"regret-{day}.parquet"
