"""The tables whose rows are a scenario's entries as they stand: queries and click rates."""

from typing import Any

from ..keys.scenario_keys import Files
from ..reading.layout import Column, Layout, with_labels_gathered
from ..reading.tables import InputTable, TableSource, read_table

# A section's entries, and for each the place of its keys in the file.
Section = tuple[list[dict[str, Any]], list[dict[str, str]]]

QUERY = Column(
    "text", ("query", "queries", "search term", "search query", "keyword"), required=True
)
VOLUME_HEADERS = ("searches", "daily searches")
CTR = Column("share", ("click-through rate", "click rate"))

_QUERIES = Layout(
    {
        "text": QUERY,
        "volume": Column("quantity", VOLUME_HEADERS, required=True),
        "reserve": Column("amount", ("reserve price",)),
    },
    statuses=True,
    advice="A query table has the columns query and volume, which is searches a day. Rename or add "
    "one, or give a keyword export to `slotmarket import-planner`.",
)
_CLICK_RATES = Layout(
    {
        "ad": Column("text", ("name", "advertiser"), required=True),
        "query": Column("text", ("text", "search term"), subject=True),
        "ctr": CTR,
        "continuation": Column("share"),
    }
)


def read_queries(source: TableSource, files: Files) -> Section:
    layout = _QUERIES.with_labels(files.labels or ())
    return _plain_rows(read_table(source, layout, files, "queries").active())


def read_click_rates(source: TableSource, files: Files) -> Section:
    return _plain_rows(read_table(source, _CLICK_RATES, files, "click_rates"))


def _plain_rows(table: InputTable) -> Section:
    rows = list(table.records())
    return [with_labels_gathered(cells) for _, cells in rows], [{"": place} for place, _ in rows]
