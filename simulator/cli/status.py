"""A command's stage, the time that it has left, and what it has found so far, as text."""

import time
from collections import defaultdict
from collections.abc import Callable

from ...mechanisms.core.stages import COMPILING, Stage, found_so_far, share_done

_STARTING = Stage("Starting")
_BAR = 20  # characters


class Status:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._since = clock, clock()
        self._stage: Stage | None = _STARTING
        self._spent: defaultdict[Stage | None, float] = defaultdict(float)
        self._counted, self._work_ends = "", 0.0
        self._first_count: tuple[int, float] | None = None

    def enter(self, stage: Stage | None) -> None:
        now = self._clock()
        self._spent[self._stage] += now - self._since
        self._stage, self._since = stage, now

    def count(self, unit: str, done: int, total: int) -> None:
        """The pace is taken from the first count on, without the time spent compiling."""
        if self._stage is _STARTING:
            self.enter(None)
        worked = self._worked()
        first, then = self._first_count = self._first_count or (done, worked)
        self._counted = f"{done:,} of {total:,} {unit}"
        if done >= first + max(3, total // 20):
            self._work_ends = worked + (total - done) * (worked - then) / (done - first)

    def __str__(self) -> str:
        return f"{self._line()}\n{found_so_far()}".rstrip()

    def _line(self) -> str:
        stage = self._stage or Stage("Running")
        text, left = stage.name, None
        if stage.seconds is not None:
            left = stage.seconds - self._spent_in(stage)
        if stage.bar:
            done = share_done(stage)
            text += f" [{'#' * int(done * _BAR):<{_BAR}}] {done:.0%}"
            left = self._spent_in(stage) * (1 - done) / done if done > 1 / _BAR else None
        if stage.name == "Running" and self._counted:
            text += f": {self._counted}"
            left = self._work_ends - self._worked() if self._work_ends else left
        if left is None:
            return text
        if left < 1:
            return f"{text}; not long now"
        return f"{text}; about {f'{left:.0f} s' if left < 100 else f'{left / 60:,.0f} min'} left"

    def _spent_in(self, stage: Stage) -> float:
        return self._spent[stage] + (self._clock() - self._since) * (stage == self._stage)

    def _worked(self) -> float:
        return self._clock() - self._spent_in(COMPILING)
