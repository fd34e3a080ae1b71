"""A long run's days and state on disk, as plain numbers, JSON and Parquet."""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...scenarios.keys.limits import check_disk
from ...scenarios.keys.problems import warn
from ..market.plain_state import NotPlain, from_plain, to_plain
from ..market.rows import FileRows
from ..results.workspace import read_json, write_json
from .click_log import ClickLogWriter

if TYPE_CHECKING:
    from ..market.model import Backstage, MarketModel

_LEAST_SECONDS_APART = 1.0
_WORK_PER_CHECKPOINT = 50  # times as long as the last one took


class Checkpoints:
    """Moves a new model's record into `folder`, and brings it to any checkpoint there."""

    def __init__(
        self, model: "MarketModel", parts: "Backstage", folder: Path, clicks: ClickLogWriter | None
    ) -> None:
        self._model, self._folder, self._clicks = model, folder, clicks
        self._trading, self._observer = parts
        record = self._observer.record
        self._state, self._days = folder / "state.json", folder / "days.f8"
        self._due = time.monotonic() + _LEAST_SECONDS_APART
        state, row_bytes = from_plain(read_json(self._state)), record.width * 8
        if state and self._days.exists() and self._days.stat().st_size >= state["day"] * row_bytes:
            self._observer.regret = {
                day: pd.read_parquet(self._regret_file(day)) for day in state["regret_days"]
            }
            self._trading.restore(state)
            self._observer.restore(state)
            if clicks:
                clicks.restore(state["click_log"])
        self._saved_day = model.day
        # The rows, then their Parquet file, then its copy among the results.
        fix = "Free some space, choose another folder, or use fewer days."
        check_disk(folder, 3 * row_bytes * (model.settings.days - model.day), fix)
        record.rows = FileRows(self._days, record.width, model.day)

    def save_if_due(self) -> None:
        """Never after the last day, which a resumed run needs to have run itself."""
        started = time.monotonic()
        if started < self._due or not self._model.running:
            return
        try:
            state = to_plain(self._trading.state() | self._observer.state())
        except NotPlain as kind:
            warn(
                f"A strategy keeps a {kind} in its memory, so this run cannot be resumed. Keep "
                "only numbers, text, NumPy arrays, and lists or dicts of those."
            )
            self._due = float("inf")
            return
        for day, table in self._observer.regret.items():
            if day > self._saved_day:
                table.to_parquet(self._regret_file(day), index=False)
        with self._days.open("ab") as file:
            os.fsync(file.fileno())
        logged = {"click_log": self._clicks and self._clicks.checkpoint()}
        write_json(self._state, state | logged)
        self._saved_day, now = self._model.day, time.monotonic()
        self._due = now + max(_LEAST_SECONDS_APART, _WORK_PER_CHECKPOINT * (now - started))

    def _regret_file(self, day: int) -> Path:
        return self._folder / f"regret-{day}.parquet"
