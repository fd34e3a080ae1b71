"""When a log's rows happened, from dates and times as logs write them."""

from datetime import date, timedelta
from enum import Enum
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....mechanisms.core.arrays import Flags, Floats
from ....mechanisms.core.errors import InputError
from ...reading.tables import InputTable

DAY = 86_400.0

_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
_ZONE = r"\s*(?:(?P<utc>Z|UTC|GMT)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?)"
_DATE = r"(?P<first>\d{1,4})(?P<mark>[-/.])(?P<middle>\d\d?)[-/.](?P<last>\d{1,4})"
_MOMENT = rf"(?i)^(?:{_DATE})?,?[T\s]*(?:{_CLOCK}{_ZONE})?$"
_EPOCH = date(1970, 1, 1)
_LEAST_EPOCH_TIME = 1e8  # seconds, in 1973
_SHEET_DAYS_TO_1970, _SHEET_DAYS_TO_2000, _SHEET_DAYS_TO_2050 = 25_569, 36_526, 54_789
_LONGEST_SHEET = 400  # days; numbers that are farther apart may be the seconds of one day
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_EXAMPLE = "Write it like 2025-03-01 14:05:00, or as seconds since 1970"


class Form(Enum):
    """How a column gives its moments. All become seconds, but for plain numbers."""

    NUMBER = "a plain number"
    CLOCK = "a time with no date"
    LOCAL = "a date with no time zone"
    UNIVERSAL = "a time in a known zone"


class MomentColumn:
    """Reads one column, a part at a time, and holds every row to the form of the first."""

    def __init__(self, name: str, zone: str | None, day_first: bool | None) -> None:
        self._name, self._zone, self._day_first = name, zone, day_first
        self.form: Form | None = None
        self.offsets: dict[float, str] = {}  # from UTC in seconds, and a row that has each
        self.largest, self.has_fractions = -np.inf, False  # of a day, or of a plain number
        self._first_place = ""
        self.is_a_sheets = False  # whether its numbers are days, as a spreadsheet counts them

    def read(self, table: InputTable) -> Floats:
        encoded = table.text[self._name].combine_chunks().dictionary_encode()
        cells, code = encoded.dictionary, np.asarray(encoded.indices)

        def require(holds: Flags, problem: str) -> None:
            if not holds.all():
                row = holds[code].argmin()
                text = cells[int(code[row])].as_py()
                raise InputError(f"{table.place(row)}: {self._name}: {text!r} {problem}")

        require(np.asarray(pc.not_equal(cells, "")), "is empty. Fill it in on every row.")
        try:
            numbers = np.asarray(pc.replace_substring(cells, ",", ".").cast(pa.float64()))
            require(np.isfinite(numbers), f"is no time. {_EXAMPLE}.")
            seconds, forms, offsets = _from_numbers(numbers)
            self.is_a_sheets |= self.form is None and _are_a_sheets(numbers)
            if self.is_a_sheets:
                seconds, forms[:] = ((numbers - _SHEET_DAYS_TO_1970) * DAY).round(3), Form.LOCAL
        except pa.ArrowInvalid:
            seconds, forms, offsets = self._from_text(cells, require)
        if self._zone:  # the times that name no zone are in the user's
            zoned = forms == Form.UNIVERSAL
            seconds[zoned], forms[zoned] = _in_zone(seconds[zoned], self._zone), Form.LOCAL
        else:
            for offset in np.unique(offsets[~np.isnan(offsets)]).tolist():
                self.offsets.setdefault(offset, table.place((offsets[code] == offset).argmax()))
        if self.form is None:
            self.form, self._first_place = forms[code[0]], table.place(0)
        assert self.form
        unlike = forms != self.form
        other = forms[code[unlike[code].argmax()]]
        zones = {other, self.form} == {Form.LOCAL, Form.UNIVERSAL}
        fix = "Name the zone of those without one: --timezone NAME." if zones else "Use one form."
        require(~unlike, f"is {other.value}, but {self._first_place} has {self.form.value}. {fix}")
        self.largest = max(self.largest, seconds.max())
        self.has_fractions |= bool((seconds % (1 if self.form is Form.NUMBER else DAY)).any())
        return seconds[code]

    @property
    def shift(self) -> float:
        """What turns its seconds into the time where days are cut: the log's one zone, or UTC."""
        return next(iter(self.offsets)) if len(self.offsets) == 1 else 0.0

    def _from_text(self, cells: Any, require: Any) -> tuple[Floats, Any, Floats]:
        found = pc.extract_regex(_without_month_names(cells), _MOMENT)
        require(np.asarray(found.is_valid()), f"is no date or time that can be read. {_EXAMPLE}.")

        def number(part: str) -> Floats:
            text = pc.replace_substring(found.field(part), ",", ".")
            return np.asarray(pc.if_else(pc.equal(text, ""), "nan", text).cast(pa.float64()))

        def is_written(part: str, *spellings: str) -> Flags:
            return np.asarray(pc.is_in(pc.utf8_upper(found.field(part)), pa.array(spellings)))

        hour, minute, second = np.nan_to_num([*map(number, ("hour", "minute", "second"))])
        require((hour <= 24) & (minute < 60) & (second < 61), f"is no time of day. {_EXAMPLE}.")
        hour[is_written("half", "AM", "PM")] %= 12
        hour[is_written("half", "PM")] += 12
        first, middle, last = map(number, ("first", "middle", "last"))
        has_date, year_first = ~np.isnan(first), first > 31
        unclear = has_date & ~year_first & ~is_written("mark", ".")
        if self._day_first is None and unclear.any():
            shown = {True} if (first[unclear] > 12).any() else set[bool]()
            shown |= {False} if (middle[unclear] > 12).any() else set()
            require(
                ~unclear | (len(shown) == 1),
                "could have the day or the month first. Say which: --dates day-first, or "
                "--dates month-first.",
            )
            self._day_first = shown.pop()
        by_day = ~year_first & (is_written("mark", ".") | bool(self._day_first))
        year = np.where(year_first, first, np.where(last < 100, last + 2000, last))
        month = np.where(year_first | by_day, middle, first)
        days = _days(year, month, np.select([year_first, by_day], [last, first], middle))
        require(~has_date | ~np.isnan(days), f"is no date. {_EXAMPLE}.")
        offsets = _offsets(found.field("offset"), ~is_written("utc", ""))
        seconds = np.nan_to_num(days) * DAY + 3600 * hour + 60 * minute + second
        offsets[~has_date] = np.nan
        forms: Any = np.where(has_date, Form.LOCAL, Form.CLOCK)  # type: ignore[call-overload]
        forms[~np.isnan(offsets)] = Form.UNIVERSAL
        return seconds - np.nan_to_num(offsets), forms, offsets


def _are_a_sheets(numbers: Floats) -> bool:
    least, most = numbers.min(), numbers.max()
    is_near = most - least <= _LONGEST_SHEET
    return bool(is_near and _SHEET_DAYS_TO_2000 <= least <= _SHEET_DAYS_TO_2050)


def _without_month_names(cells: Any) -> Any:
    """Write `15 Mar 2025` and `March 15, 2025` as `15.3.2025`."""
    if pc.any(pc.match_substring_regex(cells, f"(?i){_MONTHS.replace(' ', '|')}")).as_py():
        for number, month in enumerate(_MONTHS.split(), 1):
            for form in (rf"(\d\d?)[- ]{month}[a-z.]*,?[- ]", rf"{month}[a-z.]* (\d\d?),? "):
                cells = pc.replace_substring_regex(cells, f"(?i)^{form}", rf"\1.{number}.")
    return cells


def _from_numbers(numbers: Floats) -> tuple[Floats, Any, Floats]:
    """Dates like 20250301, times since 1970 in seconds or a smaller unit, and plain numbers."""
    seconds, forms = numbers.copy(), np.full(len(numbers), Form.NUMBER)
    since_1970 = numbers >= _LEAST_EPOCH_TIME
    thousands = (np.log10(numbers[since_1970] / _LEAST_EPOCH_TIME) // 3).clip(0, 3)
    seconds[since_1970] /= 1000.0**thousands
    forms[since_1970] = Form.UNIVERSAL
    for digits, unit in ((8, 1.0), (14, 1e6)):  # the longer form has the time too
        years = numbers / 10 ** (digits - 4)
        dated = np.flatnonzero((years >= 1990) & (years < 2100))
        whole, clock = np.divmod(numbers[dated], unit)
        days = _days(whole // 10_000, whole // 100 % 100, whole % 100)
        moments = days * DAY + clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
        seconds[dated[days >= 0]], forms[dated[days >= 0]] = moments[days >= 0], Form.LOCAL
    return seconds, forms, np.full(len(numbers), np.nan)


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Count from 1970. NaN where there is no such date."""
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    first, following = (each.astype("M8[D]").astype(float) for each in (months, months + 1))
    is_real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(is_real & (year >= 1970) & (year < 2200), first + day - 1, np.nan)


def _offsets(written: Any, says_utc: Flags) -> Floats:
    encoded = pc.replace_substring(written, ":", "").dictionary_encode()
    seconds = [
        int(f"{text[0]}1") * (3600 * int(text[1:3]) + 60 * int(text[3:] or 0)) if text else np.nan
        for text in encoded.dictionary.to_pylist()
    ]
    offsets = np.array(seconds, float)[np.asarray(encoded.indices)]
    return np.where(np.isnan(offsets) & says_utc, 0.0, offsets)


def _in_zone(seconds: Floats, zone: str) -> Floats:
    moments = pd.to_datetime(np.floor(seconds).astype(np.int64), unit="s", utc=True)
    there = moments.tz_convert(ZoneInfo(zone)).tz_localize(None) - moments.tz_localize(None)
    return seconds + there.total_seconds().to_numpy()


class Calendar:
    """Turns a log's columns of days and of times into one number: days, with their fractions."""

    def __init__(self, zone: str | None, dates: str | None) -> None:
        if dates not in (None, "day-first", "month-first"):
            raise InputError(f'dates must be "day-first" or "month-first", not {dates!r:.60}.')
        try:
            _ = zone and ZoneInfo(zone)
        except (KeyError, ValueError, TypeError, OSError):
            raise InputError(
                f"The time zone {zone!r:.60} is unknown. Name one like Europe/Berlin, or UTC."
            ) from None
        day_first = None if dates is None else dates == "day-first"
        self.columns = {name: MomentColumn(name, zone, day_first) for name in ("day", "time")}

    @property
    def has_own_days(self) -> bool:
        """Whether a column says which day each auction belongs to."""
        days, times = self.columns.values()
        return bool(days.form and not (days.has_fractions or self._has_date(times)))

    @property
    def has_times(self) -> bool:
        days, times = self.columns.values()
        return times.has_fractions or days.has_fractions or times.form is Form.NUMBER

    def moments(self, day: Floats | None, time: Floats | None, rows: int) -> Floats:
        """Call it once every row has been read. A time that has a date needs no day."""
        days, times = self.columns.values()
        if time is not None and self._has_date(times):
            return (time + times.shift) / DAY
        whole = np.zeros(rows)
        if day is not None:
            whole = day if days.form is Form.NUMBER else (day + days.shift) / DAY
        if time is None:
            return whole
        length = DAY if times.form is Form.CLOCK else np.floor(times.largest) + 1
        return np.floor(whole) + (time / max(length, 1)).clip(0, 1 - 1e-9)

    def name(self, day: float) -> str:
        if any(map(self._has_date, self.columns.values())):
            return (_EPOCH + timedelta(day)).isoformat()
        return f"day {day:.0f}" if self.columns["day"].form else "one day"

    def notes(self) -> list[str]:
        """Say where days are cut, if that was a choice."""
        days, times = self.columns.values()
        used = times if self._has_date(times) else days
        if len(used.offsets) > 1:
            (one, here), (other, there), *_ = used.offsets.items()
            return [
                f"Times are in several zones: {_zone_name(one)} in {here}, and {_zone_name(other)} "
                f"in {there}. All were put in UTC, and days cut at its midnight; --timezone "
                "chooses another."
            ]
        if used.form is Form.UNIVERSAL:
            zone = _zone_name(used.shift)
            return [f"Days are cut at midnight in {zone}; --timezone chooses another zone."]
        if used.is_a_sheets:
            return ["The dates are plain numbers, and were read as a spreadsheet counts its days."]
        if times.form is Form.NUMBER and times.largest >= 1:
            return ["The times are plain numbers, so they only order the auctions within a day."]
        return []

    @staticmethod
    def _has_date(column: MomentColumn) -> bool:
        return column.form in (Form.LOCAL, Form.UNIVERSAL)


def _zone_name(offset: float) -> str:
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return "UTC" + f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" * bool(offset)
