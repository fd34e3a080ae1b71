"""The cells of an xlsx workbook, as they are shown."""

import datetime
import io
import re
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...mechanisms.core.errors import InputError
from ..keys.limits import MAX_WORKBOOK_BYTES, check_file

# openpyxl reports the first of these as set even where the file leaves it out.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number format


class Lost(NamedTuple):
    """A cell that does not hold what its author meant it to."""

    problem: str
    date: str = ""  # if it is one


class Percent(NamedTuple):
    shown: float  # 4 for 4%


def read_sheets(path: Path, content: bytes) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet."""
    import openpyxl

    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_file(path, sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            calculated = _is_calculated(content)
            return {
                sheet.title: _cells(sheet, formulas[sheet.title], calculated)
                for sheet in results.worksheets
                if sheet.sheet_state == "visible"
            }
    except Exception as error:  # openpyxl lets through whatever zip and XML parsers raise
        raise InputError(
            f"{path}: is not a readable xlsx workbook ({error}). Save it as CSV."
        ) from None


def _is_calculated(content: bytes) -> bool:
    """Libraries that cannot calculate save 0 for each formula, and ask the reader to do it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        books = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
        return not any(_NOT_CALCULATED.search(archive.read(name)) for name in books)


def _cells(results: Any, formulas: Any, calculated: bool) -> list[list[Any]]:
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table
    rows = zip(results.rows, formulas.rows, strict=True)
    return [[_shown(*cells, calculated) for cells in zip(*pair, strict=True)] for pair in rows]


def _shown(result: Any, formula: Any, calculated: bool) -> Any:
    value = result.value
    if formula.data_type == "f" and (
        (value is None and result.data_type != "str")
        or (not calculated and value == 0 and value is not False)
    ):
        return Lost(
            f"cell {formula.coordinate} is a formula with no saved result. "
            "Open the workbook, recalculate it and save it again."
        )
    if result.data_type == "e" and value:
        return Lost(f"cell {result.coordinate} {holds_error(value)}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Lost(
            f"cell {result.coordinate} has become the date {value}. "
            "Format the column as text or numbers, and retype it.",
            str(value),
        )
    if type(value) not in (int, float):
        return value
    style = (result.number_format or "").split(";")[0]
    if type(value) is int and re.fullmatch("00+", style):
        return str(value).zfill(len(style))  # 7, shown as 007
    if "%" in style:  # in quotes it is only a sign, and does not multiply
        return Percent(value * 100 if "%" in _LITERAL.sub("", style) else value)
    return value


def holds_error(code: str) -> str:
    fix = "Retype it; a keyword that begins with + or - needs an apostrophe first."
    return f"holds the spreadsheet error {code}, which is not a number or a name. {fix}"
