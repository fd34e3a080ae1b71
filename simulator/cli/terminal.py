"""What commands print: summaries on stdout; progress, warnings and errors on stderr."""

import codecs
import json
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from .waiting import end_status, showing_status

if TYPE_CHECKING:
    from rich.console import Console

    from ..reports.overview import Overview, Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 120
_IN_ASCII = {
    **{"≥": ">=", "≤": "<=", "±": "+/-", "−": "-", "×": "x", "÷": "/", "·": "*", "∞": "inf"},
    **{"–": "-", "—": "--", "…": "...", "“": '"', "”": '"', "ε": "epsilon", "†": "^"},
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """What an output's encoding lacks: a sign is written in ASCII, and the rest as escapes."""
    assert isinstance(error, UnicodeEncodeError)
    signs = "".join(_IN_ASCII.get(sign, sign) for sign in error.object[error.start : error.end])
    return signs.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("slotmarket", _spell_out)


def say(text: str, err: bool = False) -> None:
    """Print text as it is, but for control characters, which could steer the terminal."""
    if not err:
        end_status()
    print(_harmless(text), file=sys.stderr if err else sys.stdout)


def print_json(data: Any) -> None:
    end_status()
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def handling_errors(resumable: bool = False) -> Iterator[None]:
    """Bad input exits with 2 and a failure of the machine with 1, each without a traceback."""
    go_on = " The same command with --resume goes on from what was stored." * resumable

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="slotmarket")  # an ASCII console must not lose a finished run
    try:
        with warnings.catch_warnings(), showing_status():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", err=True)
            yield
    except KeyboardInterrupt:
        say(f"Interrupted.{go_on}", err=True)
        raise typer.Exit(130) from None
    except Exception as error:
        from ...mechanisms.core.errors import users_fault

        if fault := users_fault(error):
            say(f"Error: {fault}", err=True)
            raise typer.Exit(2) from None
        if isinstance(error, BrokenPipeError) or not (failure := _failure(error, go_on)):
            raise
        say(f"Error: {failure}", err=True)
        raise typer.Exit(1) from None


def _failure(error: Exception, go_on: str) -> str | None:
    from ...mechanisms.core.errors import RunError

    if isinstance(error, RunError | ConnectionError):
        return f"{str(error).rstrip('.')}.{go_on}"
    if isinstance(error, PermissionError):
        return f"{error}. Close any program that has it open, or choose another folder.{go_on}"
    if isinstance(error, OSError):
        return f"{error}. Free some space or choose another folder.{go_on}"
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer advertisers, queries, days or workers."
    return None


def show_overview(overview: "Overview") -> None:
    console = _console()
    console.print(_as_shown(overview.title), style="bold")
    if overview.question:
        console.print(_as_shown(overview.question))
    if overview.finding:
        console.print(f"\n{_as_shown(overview.finding)}", style="bold")
    else:
        _show_pairs(overview.facts)
    if overview.points:
        _show_pairs(list(overview.points))
    if overview.checks:
        _show_pairs(
            [
                (f"{c.name}: yes", c.seen)
                if c.passed
                else (f"{c.name}: NO", f"{c.seen}\n{c.remedy}".strip())
                for c in overview.checks
            ]
        )
    for table in overview.tables:
        if not table.aside:
            show_table(table)
    if overview.finding:
        _show_pairs(overview.facts)


def _show_pairs(pairs: list[tuple[str, str]]) -> None:
    from rich.table import Table as Grid

    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="bold", overflow="fold")
    grid.add_column(overflow="fold")
    for name, text in pairs:
        grid.add_row(_as_shown(name), _as_shown(text))
    console = _console()
    console.print()
    console.print(grid)


def show_table(table: "Table") -> None:
    from rich import box
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(table.header):
        left = place < table.text_columns
        grid.add_column(Text(_as_shown(name)), justify="left" if left else "right", overflow="fold")
    for row in table.rows:
        lines = [_as_shown(cell).partition("\n") for cell in row]
        grid.add_row(*(Text.assemble(first, (end + rest, "dim")) for first, end, rest in lines))
    console = _console()
    console.print(f"\n{_as_shown(table.title)}", style="bold")
    console.print(grid)
    meanings = [f"{label}: {meaning}." for label, meaning in table.meanings.items() if meaning]
    if note := " ".join(filter(None, (table.notes, *meanings))):
        console.print(f"\n{_as_shown(note)}", style="dim")


def _console() -> "Console":
    from rich.console import Console

    end_status()
    width = None if sys.stdout.isatty() else _PIPED_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _harmless(text: str) -> str:
    return _CONTROL.sub("?", text)


def _as_shown(text: str) -> str:
    """Columns line up only if signs are spelt out before the text is measured."""
    encoding = sys.stdout.encoding or "utf-8"
    return _harmless(text).encode(encoding, "slotmarket").decode(encoding)
