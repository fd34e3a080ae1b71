"""The parts of the page that show the market, as HTML made from the report's own pieces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...scenarios.keys.changes import HOURS
from ..reports.display import overview_of
from ..reports.html import render_inline
from ..reports.overview import Overview, Table
from ..reports.plots.layout import FigureLayout
from ..results.base import Chart
from ..results.result import charts_marked
from .live import LiveMarket

_CAPTIONS = {
    "revenue": "Welfare is what the clicks are worth to advertisers, and revenue is what they pay. "
    "Liquid welfare counts each only up to its budget.",
    "bids": "What advertisers offer for a click. Bids that jump about are smoothed.",
    "spend": "At 100% an advertiser has spent its whole budget.",
    "periods": "An autobidder bids its multiplier times each search's value.",
}


def of_the_day(market: LiveMarket) -> dict[str, Any]:
    result = market.result()
    marks = {day: text for day, text in market.marks(result).items() if day <= market.day}
    charts = charts_marked(result, marks)
    figures = [
        _part(charts=[_one_panel(charts[name], name)]) for name in _CAPTIONS if name in charts
    ]
    return {"summary": render_inline(market.overview(result)), "figures": figures}


def of_an_auction(market: LiveMarket, query: str, hour: int, advertiser: str) -> dict[str, Any]:
    """`title` and `answer` are plain text."""
    auction = market.explain(query, hour / HOURS)
    steps = overview_of(auction)
    notes = [("Note", note) for note in auction.notes]
    tables = [
        replace(table, note=table.note.replace("--json has all", "look up any other above"))
        for table in steps.tables
    ]
    shown = [tables.pop()] if len(auction.page) else []
    empty = [] if shown else [("No ads", steps.question or "Nobody is placed on this page.")]
    name = advertiser.strip()
    return {
        "title": steps.title,
        "page": _part(empty, shown) + _part(notes),
        "answer": market.look_up(auction, name) if name else "",
        "bidders": [_part(tables=[table]) for table in reversed(tables)],
    }


def _part(
    facts: Sequence[tuple[str, str]] = (),
    tables: Sequence[Table] = (),
    charts: Sequence[Chart] = (),
) -> str:
    return render_inline(Overview("", "", list(facts), list(tables)), charts, wide=False)


def _one_panel(chart: Chart, name: str) -> Chart:
    panels = chart.draw.panels
    panel = panels.get("multipliers") or next(iter(panels.values()))
    return Chart(
        chart.title, _CAPTIONS[name], FigureLayout({name: panel}, height=chart.draw.height)
    )
