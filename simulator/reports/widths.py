"""How wide a table is in a page, so that its style sheet can lay it out without cutting a figure.

Widths are in rem, and allow for a wide font: a table that is thought too wide is only laid out
as blocks a little sooner.
"""

from itertools import zip_longest
from math import ceil
from typing import NamedTuple

from .overview import Table

_CHARACTER, _BETWEEN_COLUMNS = 0.58, 0.8
_SMALL, _BOLD = 0.9, 1.1  # against a cell's first line
_WRAPPED = 14  # characters to which a column of text may shrink
_PHONE = 23.0  # with one more gap between columns


class Widths(NamedTuple):
    table: float  # in less than this, each row becomes a block
    cell: float  # of a figure in such a block
    labels: float  # that the first column keeps, so that a short name stays on one line


def widths_of(table: Table) -> Widths:
    across, labels, figures = 0.0, 0.0, []
    for place, (name, *cells) in enumerate(zip_longest(table.header, *table.rows, fillvalue="")):
        longest, heading = _longest_line(cells), _longest_word([name.replace("-", "- ")])
        if place < table.text_columns:
            longest = _WRAPPED if table.meanings else min(longest, _WRAPPED)
            labels = labels if place else longest
            longest = max(longest, _longest_word(cells))
        else:  # in a block, a long cell may break at its spaces
            figures.append(max(min(longest, _WRAPPED), _longest_word(cells), _SMALL * heading))
        across += _in_rem(max(longest, _BOLD * heading))
    widest, number = _in_rem(max(figures, default=0)), max(len(figures), 1)
    # On a phone, four figures go as two and two, and not as three and one.
    lines = ceil(number / max(_PHONE // widest, 1))
    cell = max(widest, _PHONE / ceil(number / lines)) - _BETWEEN_COLUMNS
    return Widths(round(across, 1), round(cell, 2), round(_CHARACTER * labels, 1))


def _in_rem(characters: float) -> float:
    return _CHARACTER * characters + _BETWEEN_COLUMNS


def _longest_line(cells: list[str]) -> float:
    lines = (line for cell in cells for line in enumerate(cell.split("\n")))
    return max((len(text) * (_SMALL if place else 1) for place, text in lines), default=0)


def _longest_word(cells: list[str]) -> int:
    return max(map(len, " ".join(cells).split()), default=0)
