"""The line that a terminal shows while a command works: its stage, and the time left."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ...mechanisms.stages import COMPILING, Stage, listening

if TYPE_CHECKING:
    from rich.live import Live

_STARTING = Stage("Starting")
_shown: list[tuple["Status", "Live"]] = []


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
        stage = self._stage or Stage("Running")
        text, left = stage.name, None
        if stage.seconds is not None:
            left = stage.seconds - self._spent_in(stage)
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


@contextmanager
def showing_status() -> Iterator[None]:
    """On a terminal, until the block ends or prints its results."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner

    status, spinner = Status(), Spinner("line")

    def line() -> Spinner:
        spinner.update(text=str(status))
        return spinner

    live = Live(
        console=Console(stderr=True), transient=True, redirect_stdout=False, get_renderable=line
    )
    with ExitStack() as stack:
        stack.enter_context(listening(status.enter))
        stack.callback(end_status)
        _shown.append((status, live))
        live.start(refresh=True)
        yield


def end_status() -> None:
    while _shown:
        _shown.pop()[1].stop()


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Counts `unit`s on the status line, if there is one."""

    def count(done: int, total: int) -> None:
        for status, _ in _shown:
            status.count(unit, done, total)

    yield count
