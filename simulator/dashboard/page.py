"""The page: Mesa's buttons and our sliders, above one auction and the report's own panels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from threading import Lock
from time import thread_time
from typing import Any

import solara
import solara.lab
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from ...mechanisms.core.errors import users_fault
from ...scenarios.keys.changes import HOURS
from ..reports.display import overview_of
from ..reports.html import render_inline
from ..reports.overview import Overview, Table
from ..reports.plots.layout import FigureLayout
from ..results.base import Chart, charts_of
from .live import Choices, LiveMarket, Offer

_CAPTIONS = {
    "revenue": "Welfare is what the clicks are worth to advertisers, and revenue is what they pay. "
    "Liquid welfare counts each only up to its budget.",
    "bids": "What advertisers offer for a click. Bids that jump about are smoothed.",
    "spend": "At 100% an advertiser has spent its whole budget.",
    "periods": "An autobidder bids its multiplier times each search's value.",
}
_OPENING_DAYS, _OPENING_SECONDS = 10, 2.0  # a page opens once either has passed
_MOST_DAYS_A_STEP = 50
_STYLE = Path(__file__).with_suffix(".css").read_text("utf-8")
_one_at_a_time = Lock()  # Play has a thread, and models and Matplotlib cannot be shared


def make_page(offer: Offer) -> Any:
    """Each browser tab gets its own choices and its own market."""
    kind, reserve, scale = map(solara.reactive, offer.first)
    query, hour, stride = map(solara.reactive, (offer.queries[0], 12, 1))

    class MarketView(LiveMarket):
        def __init__(self) -> None:
            super().__init__(offer)
            self.failure, deadline = "", thread_time() + _OPENING_SECONDS
            for _ in range(min(_OPENING_DAYS, max(self.settings.days // 2, 1))):
                self.step()
                if thread_time() > deadline:
                    break

        def step(self) -> None:
            if not self.running:  # Mesa may ask for several days at once
                return
            with _one_at_a_time:
                try:
                    self.choose(Choices(kind.peek(), reserve.peek(), scale.peek()))
                    super().step()
                except Exception as error:
                    if not (fault := users_fault(error)):
                        raise
                    self.failure, self.running = fault, False

    @solara.component
    def Controls(market: solara.Reactive[MarketView]) -> None:
        with solara.Div(classes=["controls"]):
            with solara.Div(classes=["buttons"]):
                ModelController(
                    market,
                    play_interval=solara.use_reactive(100),
                    render_interval=stride,
                    use_threads=solara.use_reactive(False),
                )
            solara.Select("Mechanism", values=list(offer.mechanisms), value=kind)
            _slider("Reserve: {:g}", reserve, 0, offer.highest_reserve, offer.reserve_step)
            _slider("Budgets: × {:g}", scale, 0.1, 4, 0.1)
            _slider("Days a step: {}", stride, 1, _MOST_DAYS_A_STEP, 1)

    @solara.component
    def Compiling() -> None:
        chosen = kind.value

        def compile_it() -> None:
            with _one_at_a_time:
                offer.compile(chosen)

        task = solara.lab.use_task(compile_it, dependencies=[chosen])
        if task.pending and chosen not in offer.compiled:
            solara.Info(f"Compiling {chosen}. The first time, this can take a minute.", dense=True)

    @solara.component
    def Panels(market: MarketView) -> None:
        update_counter.get()
        if market.failure:
            solara.Text(f"{market.failure} Reset starts again.", style="color: #c00")
            return
        with _one_at_a_time:
            result, day = market.result(), market.day
            summary = render_inline(market.overview(result))
            charts = charts_of(result)
            figures = [
                _part(charts=[_one_panel(charts, name)]) for name in _CAPTIONS if name in charts
            ]
        solara.HTML("div", summary)
        with solara.Div(classes=["columns"]):
            OneAuction(market, day)
            for figure in figures:
                solara.HTML("div", figure)
            WhoBid(market, day, 1)
            WhoBid(market, day, 0)

    def auction_in(market: MarketView) -> Overview:
        asked = query.value, hour.value / HOURS
        with _one_at_a_time:
            return overview_of(market.explain(*asked))

    @solara.component
    def OneAuction(market: MarketView, day: int) -> None:
        steps = auction_in(market)
        notes = [fact for fact in steps.facts if fact[0] == "Note"]
        with solara.Div():
            solara.HTML("div", render_inline(replace(steps, facts=[], tables=[])))
            with solara.Div(classes=["controls"]):
                solara.Select("Query", values=offer.queries, value=query)
                _slider("Time: {:02}:00", hour, 0, HOURS - 1, 1)
            solara.HTML("div", _part(tables=steps.tables[-1:]) + _part(facts=notes))

    @solara.component
    def WhoBid(market: MarketView, day: int, table: int) -> None:
        solara.HTML("div", _part(tables=auction_in(market).tables[:-1][table : table + 1]))

    @solara.component
    def Page() -> None:
        market = solara.use_reactive(solara.use_memo(MarketView, []))
        solara.Title(f"{offer.settings.name} · slotmarket")
        with solara.Div(classes=["live"]):
            solara.Style(_STYLE)
            with solara.Row(classes=["heading"]):
                solara.Text(offer.settings.name, style="font-size: 1.3rem; font-weight: 700")
                solara.Text(offer.settings.question)
            Controls(market)
            Compiling()
            Panels(market.value)

    return Page


def _slider(label: str, chosen: Any, least: float, most: float, step: float) -> None:
    """Its value is always shown, in the label above it."""
    with solara.Div(classes=["slider"]):
        solara.Text(label.format(chosen.value))
        slider = solara.SliderInt if isinstance(step, int) else solara.SliderFloat
        slider("", chosen, least, most, step, thumb_label=False)


def _part(
    facts: Sequence[tuple[str, str]] = (),
    tables: Sequence[Table] = (),
    charts: Sequence[Chart] = (),
) -> str:
    return render_inline(Overview("", "", list(facts), list(tables)), charts)


def _one_panel(charts: Mapping[str, Chart], name: str) -> Chart:
    """One panel fits both a column of the page and a phone."""
    title, whole = charts[name].title, charts[name].draw
    panel = whole.panels.get("multipliers") or next(iter(whole.panels.values()))
    return Chart(title, _CAPTIONS[name], FigureLayout({name: panel}).narrowed())
