"""Which rows of a table are totals.

A label alone is not enough, since "total" is a query and Total an advertiser. A row is a total if
it has a label and names nothing else, if the label is a report's (`Total: Account`), or if its
figures are the sums of the other rows.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from ...mechanisms.core.arrays import Flags, Floats
from ..keys.numbers import DASHES
from ..keywords.spelling import MARKS
from .layout import Layout

_WORDS = (
    "total (?:searches|search volume|volume|queries|keywords|for (?:the )?account)|"
    "(?:grand |sub-?|sous-|overall )?totals?|total g[eé]n[eé]ral|total geral|totaux|"
    "totale(?: complessivo)?|sum|summe|(?:ins)?gesamt|gesamt(?:summe|ergebnis)|zwischensumme|"
    "(?:eind)?totaal|totalt|summa|i alt|yhteensä|kokku|kopā|iš viso|łącznie|razem|suma|ogółem|"
    "celkem|celkom|spolu|összesen|ukupno|skupaj|(?:genel )?toplam|σύνολο|"
    "итого|общий итог|всего|усього|всього|разом|"
    'общо|укупно|סה["״]כ|סך הכו?ל|الإجمالي|المجموع|कुल|รวม|ทั้งหมด|tổng(?: cộng| số)?|jumlah|'
    "kabuuan|[合総總小]計|[合总小]计|총계|합계|전체"
)
_WIDE_COLON = "\uff1a"
_DIRECTION = "\u200e\u200f\u202a-\u202e"  # marks that right-to-left reports put around text
_LABEL = rf"^[ {_DIRECTION}]*((?:{_WORDS})[ \xa0]?(?:[:{_WIDE_COLON}(]|[-–—] |$))"
_KNOWN = re.compile(_LABEL, re.IGNORECASE)
_WORD = rf"(?:[^\W\d]|[{MARKS}{_DIRECTION}\u200c])+"
_ANY_LANGUAGE = re.compile(rf"({_WORD}(?: {_WORD})?[ \xa0]?[:{_WIDE_COLON}]) ?[^\s/]")
_SUBTOTAL = " Total"  # a spreadsheet's, after the name of the group above
_MOST_AT_THE_END = 100
_ROUNDING = 1e-3
_ALIKE_IN_A_REPORT = 3  # fewer rows that begin alike may be a film and its sequel


class Label(NamedTuple):
    row: int
    text: str
    opening: str  # like `Total:`
    form: Literal["known", "subtotal", "foreign"]
    is_subject: bool  # it stands where a row's name or query would
    beside_subject: bool  # another cell gives a name or query

    @property
    def is_capital(self) -> bool:
        return not self.opening[:1].islower()

    @property
    def is_bare(self) -> bool:
        return self.text.endswith(self.opening)

    @property
    def is_a_reports(self) -> bool:
        has_colon = self.opening.endswith((":", _WIDE_COLON))
        return self.form == "known" and self.is_capital and has_colon


class Verdict(Enum):
    ENTRY = auto()
    SUSPECT = auto()  # more likely an entry
    UNCLEAR = auto()
    TOTAL = auto()


def find_labels(subjects: Sequence[Any], others: Sequence[Any], among: Flags) -> list[Label]:
    """The rows that may be totals, from the columns that name a row and all the others."""
    rows = np.flatnonzero(among)
    columns = [cells if among.all() else cells.take(rows) for cells in (*subjects, *others)]
    found: dict[int, Label] = {}
    for index, cells in enumerate(columns):
        for at, text, opening, form in _labels_in(cells):
            names = (
                subject[at].as_py()
                for n, subject in enumerate(columns[: len(subjects)])
                if n != index
            )
            beside = any(name != text and not re.fullmatch(f"({DASHES})?", name) for name in names)
            label = Label(int(rows[at]), text, opening, form, index < len(subjects), beside)
            if label.row not in found or (label.is_a_reports > found[label.row].is_a_reports):
                found[label.row] = label
    return sorted(found.values())


def _labels_in(cells: Any) -> Iterator[tuple[int, str, str, Any]]:
    def matching(mask: Any) -> Iterator[tuple[int, str]]:
        where = np.flatnonzero(np.asarray(mask))
        return zip(where.tolist(), cells.take(where).to_pylist() if len(where) else [], strict=True)

    for at, text in matching(pc.match_substring_regex(cells, _LABEL, ignore_case=True)):
        if known := _KNOWN.match(text):
            yield at, text, known[1], "known"
    for at, text in matching(pc.ends_with(cells, _SUBTOTAL)):
        if at and text == cells[at - 1].as_py() + _SUBTOTAL:
            yield at, text, text, "subtotal"
    # In a language that is not listed, the last rows still begin alike: `Word: ...`.
    last = cells[-_MOST_AT_THE_END:].to_pylist()
    shape = _ANY_LANGUAGE.match(last[-1]) if last else None
    if shape and not shape[1][0].islower() and not _KNOWN.match(last[-1]):
        for back, text in enumerate(reversed(last), 1):
            if not text.startswith(shape[1]):
                break
            yield len(cells) - back, text, shape[1], "foreign"


class _Spread(NamedTuple):
    """One column's figures over some entries."""

    total: float
    least: float
    most: float
    filled: bool

    @classmethod
    def of(cls, figures: Floats) -> "_Spread":
        given = figures[np.isfinite(figures)]
        filled = len(figures) > 0 and not np.isnan(figures).any()
        return cls(given.sum(), given.min(initial=np.inf), given.max(initial=0), filled)


class _Evidence(NamedTuple):
    """How a labelled row's figures stand to those of the entries."""

    adds_up: bool
    exceeds: bool  # it is at least their sum
    is_largest: bool
    has_gap: bool  # it lacks a figure that every entry has
    summed: bool  # the table has figures that people add up, like searches and unlike bids


def _weigh(row: Mapping[str, float], entries: Mapping[str, _Spread], layout: Layout) -> _Evidence:
    columns = layout.columns
    positive = {name: x for name, x in row.items() if 0 < x < np.inf and entries[name].total > 0}
    sums = [name for name in row if columns[name].kind in ("quantity", "count")]
    amounts = [name for name in row if columns[name].kind != "share" or columns[name].required]
    telling = [name for name in sums or amounts if name in positive]
    adding = {n for n in positive if abs(positive[n] - entries[n].total) <= _ROUNDING * positive[n]}
    means = {name for name, x in positive.items() if entries[name].least <= x <= entries[name].most}
    # A person may leave one query's reserve empty, where a program fills in every cell.
    expected = [name for name in row if layout.foreign or not sums or columns[name].required]
    return _Evidence(
        bool(adding & {*telling}) and (bool(sums) or adding | means == positive.keys()),
        bool(telling) and all(positive[n] >= entries[n].total * (1 - _ROUNDING) for n in telling),
        any(positive[name] > entries[name].most for name in telling),
        any(np.isnan(row[name]) and entries[name].filled for name in expected),
        bool(sums) or layout.is_log,
    )


def judge(
    labels: Sequence[Label], rows: int, figures: Mapping[str, Floats], layout: Layout
) -> dict[Label, Verdict]:
    unlabelled = np.ones(rows, bool)
    unlabelled[[label.row for label in labels]] = False
    entries = {name: _Spread.of(column[unlabelled]) for name, column in figures.items()}
    several_entries = unlabelled.sum() > 1
    several_reports = len({each.text for each in labels if each.is_a_reports}) > 1
    verdicts: dict[Label, Verdict] = {}
    section_start = 0
    for _, numbered in groupby(enumerate(labels), lambda pair: pair[1].row - pair[0]):
        block = [label for _, label in numbered]  # labelled rows that follow each other
        section = slice(section_start, block[0].row)
        above = {name: _Spread.of(column[section]) for name, column in figures.items()}
        at_top, at_end = block[0].row == 0, block[-1].row == rows - 1
        repeats = Counter(label.text for label in block)
        for label in block:
            row = {name: float(column[label.row]) for name, column in figures.items()}
            seen = _weigh(row, entries, layout)
            if label.is_capital and seen.summed and section.stop - section.start > 1:
                seen = seen._replace(adds_up=seen.adds_up or _weigh(row, above, layout).adds_up)
            if label.form == "subtotal" or not (label.is_subject or label.beside_subject):
                verdict = Verdict.TOTAL
            elif label.form == "foreign":
                verdict = _foreign(label, seen, several_entries, len(repeats))
            elif label.is_a_reports:
                verdict = _reports(label, seen, at_top or at_end, several_reports)
            elif label.beside_subject or (repeats[label.text] > 1 and not seen.has_gap):
                verdict = Verdict.ENTRY
            else:
                verdict = _plain(label, seen, at_top, at_end, several_entries)
            verdicts[label] = verdict
        _spread_through(block, verdicts)
        section_start = block[-1].row + 1
    return verdicts


def _reports(label: Label, seen: _Evidence, at_edge: bool, several: bool) -> Verdict:
    """A label like `Total: Account`."""
    if label.beside_subject:  # it may be the name of a campaign
        is_total = seen.has_gap or (at_edge and (seen.adds_up or (label.is_subject and several)))
        return Verdict.TOTAL if is_total else Verdict.SUSPECT
    is_total = at_edge or several or seen.adds_up or seen.exceeds or seen.has_gap
    return Verdict.TOTAL if is_total else Verdict.SUSPECT


def _foreign(label: Label, seen: _Evidence, several_entries: bool, spellings: int) -> Verdict:
    """A label shaped like a report's, whose word we do not know."""
    if label.beside_subject or not (seen.summed and (seen.adds_up or seen.exceeds)):
        return Verdict.ENTRY
    if several_entries and (seen.adds_up or spellings >= _ALIKE_IN_A_REPORT):
        return Verdict.TOTAL
    return Verdict.SUSPECT


def _plain(
    label: Label, seen: _Evidence, at_top: bool, at_end: bool, several_entries: bool
) -> Verdict:
    """A label like `Total`, `total` or `Total - all`, which could well be a name."""
    if not (at_top or at_end):
        is_subtotal = label.is_capital and seen.summed and (seen.adds_up or seen.has_gap)
        return Verdict.TOTAL if is_subtotal else Verdict.ENTRY
    if seen.adds_up and (seen.summed or seen.has_gap or several_entries):
        return Verdict.TOTAL
    if seen.has_gap and (seen.summed or seen.exceeds):
        return Verdict.TOTAL
    if label.is_capital and seen.summed and seen.exceeds:
        return Verdict.TOTAL if at_end else Verdict.SUSPECT
    large = seen.is_largest if seen.summed or seen.has_gap else seen.exceeds and several_entries
    return Verdict.UNCLEAR if at_end and large else Verdict.ENTRY


def _spread_through(block: Sequence[Label], verdicts: dict[Label, Verdict]) -> None:
    """Beside one total, rows labelled in the same way are totals too, whatever their figures."""
    totals = [label for label in block if verdicts[label] is Verdict.TOTAL]
    openings = {label.opening for label in totals if not label.is_bare}
    for label in block if totals else ():
        follows = label.row > totals[0].row and label.is_capital and not label.beside_subject
        if follows or label.opening in openings:
            verdicts[label] = Verdict.TOTAL
