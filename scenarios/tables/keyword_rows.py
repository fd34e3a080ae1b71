"""What any table with a row for each keyword may say of it."""

import re
from typing import Any

from ...mechanisms.core.errors import InputError
from ..keys.numbers import DASHES
from ..keywords.syntax import with_match_type
from ..reading.layout import Column

MATCH = Column("text", ("match type",), failing_that=("criterion type",))


def marked(keywords: list[str], cells: dict[str, Any], place: str, unmarked: str) -> list[str]:
    """The row's keywords with the marks for its match type, which is taken out of `cells`."""
    label = cells.pop("match", None)
    if label is None or re.fullmatch(DASHES, label):
        return keywords
    try:
        return [with_match_type(keyword, label, unmarked) for keyword in keywords]
    except ValueError as problem:
        raise InputError(f"{place}: match: {problem}") from None
