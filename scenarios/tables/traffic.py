"""A table of traffic by weekday, by hour or by both, such as Google's day-and-hour report."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...mechanisms.core.arrays import Integers
from ...mechanisms.core.errors import InputError
from ..keys.changes import HOURS, WEEK
from ..keys.scenario_keys import Files
from ..reading.layout import Column, Layout
from ..reading.tables import InputTable, TableSource, read_table
from .languages import headers, place_among

_TRAFFIC = Layout(
    {
        "weekday": Column("text", headers("weekday"), failing_that=headers("date"), subject=True),
        "hour": Column("text", headers("hour"), subject=True),
        "volume": Column(
            "quantity",
            ("searches", *headers("impressions")),
            required=True,
            failing_that=headers("clicks"),
        ),
    },
    foreign=True,
    advice="Traffic needs a weekday or an hour, and a volume or impressions.",
)
_HOUR = re.compile(r"(\d\d?)(?::00){0,2}\s*(?:([ap])\.? ?m\.?|h|uhr)?(?:\s*[-–].*)?", re.IGNORECASE)


def read_traffic(source: TableSource, files: Files) -> dict[str, Any]:
    """The key `hours` or `weekdays`. The week starts on Monday, and what is not listed is 0."""
    table = read_table(source, _TRAFFIC, files, "traffic")
    if not table.text:
        raise InputError(f"{table.label}: has no column of weekdays or hours. Add one, or both.")
    volume = table.amounts("volume")
    if not volume.any():
        raise InputError(f"{table.label}: every volume is 0. Give a period with some traffic.")
    place, size = np.zeros(len(table), np.int64), 1
    if "weekday" in table.text:
        place, size = _places(table, "weekday", _weekday, "Monday, or 1 to 7 from Monday"), WEEK
    if "hour" in table.text:
        place = place * HOURS + _places(table, "hour", _hour, "0 to 23, or like 1 PM")
        size *= HOURS
    return {"weekdays" if size == WEEK else "hours": np.bincount(place, volume, size).tolist()}


def _places(
    table: InputTable, column: str, read: Callable[[str], int | None], like: str
) -> Integers:
    texts, rows = table.distinct(column)
    places = np.array([-1 if (place := read(text)) is None else place for text in texts])[rows]
    odd = texts[rows[places.argmin()]]
    table.require(places >= 0, column, f"{odd!r} is not understood. Write it as {like}.")
    return places


def _weekday(text: str) -> int | None:
    return int(text) - 1 if re.fullmatch("[1-7]", text) else place_among("weekdays", text)


def _hour(text: str) -> int | None:
    if not (found := _HOUR.fullmatch(text)):
        return None
    hour = int(found[1])
    if found[2]:
        return hour % 12 + 12 * (found[2].lower() == "p") if 1 <= hour <= 12 else None
    return hour if hour < HOURS else None
