"""The line that a terminal shows while a command works: its stage, and the time left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live

    from .status import Status

_lines: list["Live"] = []
_statuses: list["Status"] = []


@contextmanager
def showing_status() -> Iterator[None]:
    """On a terminal, until the block ends or prints its results."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("line")

    def line() -> Spinner:
        spinner.update(text=Text(str(_statuses[-1]) if _statuses else "Starting"))  # no markup
        return spinner

    console = Console(stderr=True)
    _lines.append(Live(console=console, transient=True, redirect_stdout=False, get_renderable=line))
    with ExitStack() as stack:
        stack.callback(end_status)
        _lines[-1].start(refresh=True)
        # Only now, as these take a moment to load.
        from ...mechanisms.core.stages import listening
        from .status import Status

        _statuses.append(status := Status())
        stack.enter_context(listening(status.enter))
        yield


def end_status() -> None:
    while _lines:
        _lines.pop().stop()
    _statuses.clear()


def counting(unit: str) -> Callable[[int, int], None]:
    """Counts `unit`s on the status line, if there is one."""

    def count(done: int, total: int) -> None:
        for status in _statuses:
            status.count(unit, done, total)

    return count
