"""The columns of one kind of table, and how to recognise its header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from ...mechanisms.errors import InputError, suggest
from ..keys.problems import some_of, warn
from ..keywords.matching import normalise

MOST_TITLE_ROWS = 30

# An amount may have a currency sign, and a share a percent sign. A count is a whole number, or a
# range like "1K – 10K".
Kind = Literal["text", "amount", "share", "count"]

_UNIT = re.compile(r"\s*[(\[]\s*([A-Z]{3}|[A-Z]{0,2}[$€£¥₹]|%)\s*[)\]]$|\s*(%)$", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    kind: Kind
    also: Sequence[str] = ()  # other accepted headers
    required: bool = False
    guarded: bool = True  # whether a header that is nearly this one's is refused as a slip


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Column]
    # Another program's export: it has columns that we do not need, and dashes for no value.
    foreign: bool = False
    totals: bool = True  # whether a row of totals makes sense, and so is looked for
    advice: str = "Add what is missing."

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        return {_spelling(h): name for name, own in self.columns.items() for h in (name, *own.also)}

    def recognise(self, header: Any) -> str | None:
        text = str(header).strip()
        return self._by_spelling.get(_spelling(_UNIT.sub("", text)))

    def is_text(self, header: Any) -> bool:
        return (name := self.recognise(header)) is not None and self.columns[name].kind == "text"

    def score(self, row: Sequence[Any]) -> int:
        return len({self.recognise(cell) for cell in row} - {None})

    def no_header(self, label: str) -> InputError:
        needed = ", ".join(name for name, column in self.columns.items() if column.required)
        return InputError(f"{label}: has no header row with the columns {needed}. {self.advice}")

    def assign(self, place: str, headers: Sequence[str]) -> dict[str, int]:
        """Where each known column is."""
        names = [self.recognise(header) for header in headers]
        unknown = [
            header for header, name in zip(headers, names, strict=True) if header and not name
        ]
        absent = [name for name in self.columns if name not in names]
        guarded = [name for name in absent if self.columns[name].guarded]
        for header in () if self.foreign else unknown:
            if (hint := suggest(header, guarded, cutoff=0.75)).endswith("?"):
                raise InputError(f"{place}: the column {header!r} is unknown. {hint}")
        for name, column in self.columns.items():
            if names.count(name) > 1:
                twins = " and ".join(
                    repr(h) for h, n in zip(headers, names, strict=True) if n == name
                )
                raise InputError(f"{place}: two columns give {name!r}: {twins}. Remove one.")
            if column.required and name in absent:
                raise InputError(f"{place}: the column {name!r} is missing. {self.advice}")
        if unknown and not self.foreign:
            warn(f"{place}: not using the columns {some_of(unknown)}.")
        return {name: index for index, name in enumerate(names) if name}


def unit(header: str) -> str:
    """The currency or percent sign that ends a header, as in `Bid (USD)` or `CTR %`."""
    found = _UNIT.search(header.strip())
    return (found[1] or found[2]).upper() if found else ""


def _spelling(header: str) -> str:
    return re.sub(r"[\W_]+", "", normalise(header))
