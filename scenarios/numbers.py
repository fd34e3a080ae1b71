"""Numbers as spreadsheets write them: `1.234,50 €`, `$1,234.50`, `8%`."""

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(inf|nan)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3})(\.\d*)?")
_CURRENCY_CODE = re.compile(r"^(?!INF|NAN)[A-Z]{3}(?= ?[\d+-])|(?<=[\d ])[A-Z]{3}$")
_SPACE_IN_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_SWAP_MARKS = str.maketrans(".,", ",.")


def _read(cell: str, decimal: str) -> float | None:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = "".join(c for c in _CURRENCY_CODE.sub("", text) if unicodedata.category(c) != "Sc")
    percent = text.endswith("%")
    text = _SPACE_IN_THOUSANDS.sub("", text.removesuffix("%").strip())
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    if not _PLAIN.fullmatch(text):
        return None
    # Dividing would turn 0.7% into 0.006999...; moving the decimal point does not.
    return float(f"{float(text) / 100:.15g}") if percent else float(text)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            readable = [mark for mark in ".," if _read(cell, mark) is not None]
            if len(readable) == 1:
                return readable[0]
    return None


def parse_number(cell: str, decimal: str | None, point_is_usual: bool) -> float:
    """Read a cell, refusing `1,234` where nothing shows which mark is the decimal one."""
    if cell.isascii() and cell.isdigit():
        return float(cell)
    number = _read(cell, decimal or ".")
    if number is None:
        mark = (
            f" with {decimal!r} as the decimal mark" if decimal and re.search("[.,]", cell) else ""
        )
        raise ValueError(f"{cell!r} is not a number{mark}. Write it like 1234{decimal or '.'}5.")
    if decimal is None and ("," in cell or ("." in cell and not point_is_usual)):
        raise ValueError(
            f"{cell!r} could be {number:g} or {_read(cell, ','):g}. "
            'Name the decimal mark: files = { decimal = "." } or ",".'
        )
    return number
