"""A result's finding, checks, facts and tables as text, which terminal and report both show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from .wording import FOOTNOTES

MOST_LISTED = 20_000  # rows of a table that a report can search, which bounds the file's size


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]  # a cell's second line, if any, is a remark on its first
    note: str = ""
    text_columns: int = 1  # how many, from the left, are not numbers
    meanings: Mapping[str, str] = field(default_factory=dict)  # of labels in the first column
    aside: bool = False  # folded away in a page, and not printed in the terminal
    # Where `rows` are a selection: the table of all, which a report lets its reader search.
    whole: Callable[[], "Table"] | None = None

    @property
    def notes(self) -> str:
        """What any marks on its figures mean, and then its own note."""
        figures = "".join(cell for row in self.rows for cell in row[self.text_columns :])
        marks = (f"{mark} {meaning}" for mark, meaning in FOOTNOTES.items() if mark in figures)
        return " ".join((*marks, self.note)).strip()


def selection(first: Callable[[int], Table], shown: int, of: int) -> Table:
    """The first few rows of a long table, given a function that makes it with so many rows."""
    return replace(first(shown), whole=partial(_listed, first, of) if of > shown else None)


def _listed(first: Callable[[int], Table], of: int) -> Table:
    table = first(min(of, MOST_LISTED))
    cut = f" This page holds {len(table.rows):,} of {of:,}; `slotmarket export` writes all."
    return replace(table, note=(table.note + cut * (len(table.rows) < of)).strip())


@dataclass(frozen=True)
class Check:
    """One reason to trust the finding, or not to."""

    name: str
    passed: bool
    seen: str
    remedy: str = ""  # what to do if it failed

    def __str__(self) -> str:
        return self.seen if self.passed else f"{self.seen} {self.remedy}".strip()


@dataclass(frozen=True)
class Overview:
    """A finding comes first, then the first chart and the checks. The facts then come last."""

    title: str
    question: str
    facts: list[tuple[str, str]]
    tables: list[Table]
    finding: str = ""  # the answer, in one to three plain sentences
    checks: Sequence[Check] = ()
    points: Sequence[tuple[str, str]] = ()  # under the finding, each with a heading

    def conclusions(self) -> dict[str, Any]:
        """The finding and the checks, for JSON."""
        checks = [{"name": c.name, "passed": bool(c.passed), "text": str(c)} for c in self.checks]
        finding = "\n".join((self.finding, *map(": ".join, self.points)))
        return {"finding": finding, "checks": checks}
