"""The days that a report covers, from dates as reports write them."""

import calendar
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from .languages import place_among

_WORD = r"[^\W\d_]{3,}\.?"
_DATE = re.compile(
    rf"""(?<!\d)(?:
      (?P<y0>20\d\d) (?P<mark>[-./_]?) (?P<m0>\d\d) (?P=mark) (?P<d0>\d\d)
    | (?P<d1>\d\d?) \.?[ -] (?:de\ )? (?P<m1>{_WORD}) ,?[ -] (?:de\ )? (?P<y1>20\d\d)
    | (?P<m2>{_WORD}) \  (?P<d2>\d\d?) ,?\  (?P<y2>20\d\d)
    | (?P<d3>\d\d?) (?P<between>[./-]) (?P<m3>\d\d?) (?P=between) (?P<y3>(?:20)?\d\d)
    )(?!\d)""",
    re.VERBOSE,
)
_MONTH = re.compile(rf"({_WORD}) (?:de )?(20\d\d)|(20\d\d)-(\d\d)(?:-01.*)?")
_ENOUGH_DATES_TO_JUDGE = 3


class Period(NamedTuple):
    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(map(date.isoformat, self)))


def period_in(texts: Iterable[str], fewest: int = 1) -> Period | None:
    """From the earliest date in these texts to the latest, if there are at least `fewest`.

    `1/2/2025` is read in the order that suits all of the dates. If both do, many dates are taken
    to lie close together, and a few are not understood.
    """
    found = [match for text in texts for match in _DATE.finditer(" ".join(text.split()))]
    readings = set()
    for month_first in (False, True):
        with suppress(ValueError):
            if len(dates := list(_dates(found, month_first))) >= fewest:
                readings.add(Period(min(dates), max(dates)))
    if len(readings) > 1 and len(found) < _ENOUGH_DATES_TO_JUDGE:
        return None
    return min(readings, key=lambda period: period.days, default=None)


def period_of_weeks(texts: Iterable[str]) -> Period | None:
    starts = period_in(texts)
    return starts and starts._replace(last=starts.last + timedelta(6))


def period_of_months(texts: Iterable[str]) -> Period | None:
    months = sorted(
        (int(found[2] or found[3]), month)
        for found in filter(None, map(_MONTH.fullmatch, texts))
        if 1 <= (month := _month(found[1] or found[4])) <= 12
    )
    if not months:
        return None
    return Period(date(*months[0], 1), date(*months[-1], calendar.monthrange(*months[-1])[1]))


def _dates(found: list[re.Match[str]], month_first: bool) -> Iterator[date]:
    for match in found:
        form = next(form for form in "0123" if match[f"y{form}"])
        year, month, day = (match[part + form] for part in "ymd")
        if form == "3" and month_first and match["between"] != ".":
            month, day = day, month
        if month.isdecimal() or _month(month):
            yield date(2000 + int(year[-2:]), _month(month), int(day))


def _month(text: str) -> int:
    """0 for a word that is no month."""
    if text.isdecimal():
        return int(text)
    return 0 if (place := place_among("months", text)) is None else place + 1
