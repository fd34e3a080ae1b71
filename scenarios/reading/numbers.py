"""Numbers as spreadsheets write them: `1.234,50 €`, `$1,234.50`, `8%`, `1K – 10K`."""

import math
import re
import unicodedata
from collections.abc import Iterable

from .layout import Kind

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3})(\.\d*)?")
_CODES = (
    "USD|EUR|GBP|JPY|CNY|INR|CAD|AUD|NZD|CHF|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|UAH|BRL|MXN|ARS|"
    "CLP|COP|ZAR|AED|SAR|ILS|KRW|HKD|SGD|TWD|THB|IDR|MYR|PHP|VND|PKR|NGN|EGP"
)
_CURRENCY = rf"[A-Z]{{0,2}}\$|[¢-¥฿\u20a0-\u20c0]|{_CODES}|kr\.?|zł|Kč|Rs\.?"
_WITH_CURRENCY = re.compile(rf"([+-]?)({_CURRENCY})? ?(.*?) ?({_CURRENCY})?", re.DOTALL)
_SPACE_IN_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_SWAP_MARKS = str.maketrans(".,", ",.")
_SIZES = {"k": 1e3, "mil": 1e3, "tsd": 1e3, "тыс": 1e3, "万": 1e4, "m": 1e6, "mio": 1e6, "млн": 1e6}
_ROUNDED = re.compile(rf"(\d+(?:[.,]\d\d?)?) ?({'|'.join(_SIZES)})\.?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}")
_RANGE = re.compile(r"(.+?) ?(?:[-–—~〜]|to) ?(.+)")


def split_currency(cell: str) -> tuple[str, str]:
    found = _WITH_CURRENCY.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    assert found  # every part of the pattern is optional
    return found[1] + found[3], found[2] or found[4] or ""


def _read(cell: str, decimal: str) -> float | None:
    text = _SPACE_IN_THOUSANDS.sub("", split_currency(cell)[0].removesuffix("%").strip())
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    return float(text) if _PLAIN.fullmatch(text) else None


def from_percent(number: float) -> float:
    """Dividing would turn 0.7% into 0.006999...; moving the decimal point does not."""
    return float(f"{number / 100:.15g}")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        readable = [mark for mark in ".," if _read(cell, mark) is not None]
        if len(readable) == 1:
            return readable[0]
    return None


def parse_number(cell: str, kind: Kind, decimal: str | None, point_is_usual: bool) -> float:
    """Read a cell, refusing `1,234` where nothing shows which mark is the decimal one.

    A percent sign is allowed on a share, and left for the caller to apply.
    """
    if kind == "count" and (count := _count(unicodedata.normalize("NFKC", cell))) is not None:
        return count
    number = _read(cell, decimal or ".")
    if number is None or (kind != "share" and is_percent(cell)):
        misplaced = decimal and number is None and _read(cell, decimal.translate(_SWAP_MARKS))
        why = f" with {decimal!r} as the decimal mark, which other cells use" if misplaced else ""
        raise ValueError(f"{cell!r} is not a number{why}. Write it like 1234{decimal or '.'}5.")
    other = _read(cell, ",")
    if decimal is None and other not in (None, number) and ("," in cell or not point_is_usual):
        raise ValueError(
            f"{cell!r} could be {number:g} or {other:g}. Name the decimal mark: --decimal, "
            'or files.decimal = "." or "," in a scenario.'
        )
    return number


def is_percent(cell: str) -> bool:
    return unicodedata.normalize("NFKC", cell).endswith("%")


def is_range(cell: str) -> bool:
    return bool(_RANGE.fullmatch(cell)) or cell.startswith("<")


def _count(text: str) -> float | None:
    """A range counts as its geometric mean, since volumes are long-tailed; one from 0 as half."""
    if text.startswith("<"):
        text = f"0-{text[1:].strip()}"
    if ends := _RANGE.fullmatch(text):
        low, high = _count(ends[1]), _count(ends[2])
        if low is None or high is None or low > high:
            return None
        return round(math.sqrt(low * high) if low else high / 2)
    text = _SPACE_IN_THOUSANDS.sub("", text.removesuffix("+"))
    if rounded := _ROUNDED.fullmatch(text):
        return round(float(rounded[1].replace(",", ".")) * _SIZES[rounded[2].lower()])
    if _THOUSANDS.fullmatch(text):
        text = re.sub("[.,]", "", text)
    return float(text) if text.isdecimal() else None
