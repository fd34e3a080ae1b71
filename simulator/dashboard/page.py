"""The page: Mesa's SolaraViz for the controls, and the report's own figures beside them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from threading import Lock
from typing import Any

import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from ...mechanisms.errors import users_fault
from ...scenarios.keys.changes import HOURS
from ..reports.display import overview_of
from ..reports.html import render_inline
from ..results.base import charts_of
from .live import Choices, LiveMarket, Offer

_FIGURES = ("revenue", "bids", "spend")
_one_at_a_time = Lock()  # Play has a thread, and models and Matplotlib cannot be shared


def make_page(offer: Offer) -> Any:
    """Each browser tab gets its own choices and its own market."""
    chosen = {name: solara.reactive(first) for name, first in offer.first._asdict().items()}
    query, hour = solara.reactive(offer.queries[0]), solara.reactive(12)
    controls = {
        "mechanism": {"type": "Select", "label": "Mechanism", "values": list(offer.mechanisms)},
        "reserve": _slider("Reserve", 0, offer.highest_reserve, offer.reserve_step),
        "budget_scale": _slider("Budgets ×", 0.1, 4, 0.1),
    }
    for name, reactive in chosen.items():
        controls[name]["value"] = reactive

    class MarketView(LiveMarket):
        # Mesa passes the controls' values on a reset alone, so each day reads them itself.
        def __init__(self, **kwargs: Any) -> None:  # Mesa 3.3 knows them only by this name
            super().__init__(offer)
            self.failure = ""

        def step(self) -> None:
            if not self.running:  # Mesa may ask for several days at once
                return
            with _one_at_a_time:
                try:
                    self.choose(Choices(*(reactive.peek() for reactive in chosen.values())))
                    super().step()
                except Exception as error:
                    if not (fault := users_fault(error)):
                        raise
                    self.failure, self.running = fault, False

    @solara.component
    def Panels(market: MarketView) -> None:
        update_counter.get()
        if market.failure:
            solara.Text(f"{market.failure} Reset starts again.", style="color: #c00")
            return
        with _one_at_a_time:
            panels, day = _draw_market(market), market.day
        solara.HTML("div", panels)
        if day:
            OnePage(market, day)

    @solara.component
    def OnePage(market: MarketView, day: int) -> None:
        with solara.Row(gap="2rem", style="align-items: center"):
            solara.Select("Query", values=offer.queries, value=query)
            solara.SliderInt("Hour", hour, 0, HOURS - 1)
        with _one_at_a_time:
            steps = overview_of(market.explain(query.value, hour.value / HOURS))
        solara.HTML("div", render_inline(replace(steps, tables=steps.tables[::-1])))

    @solara.component
    def NextDay() -> None:
        kind, reserve, scale = (reactive.value for reactive in chosen.values())
        text = f"Chosen for the next day: {kind}, reserve {reserve:g}, budgets × {scale:g}"
        solara.Text(text, style="opacity: 0.75; margin-top: 0.5rem")

    @solara.component
    def Page() -> None:
        market = solara.use_reactive(solara.use_memo(MarketView, []))
        solara.Title(f"{offer.settings.name} · slotmarket")
        with solara.Column(style="max-width: 62rem; margin: 0 auto; padding: 0 1rem; width: 100%"):
            SolaraViz(market, components=[], model_params=controls, name=offer.settings.name)
            NextDay()
            Panels(market.value)

    return Page


def _slider(label: str, least: float, most: float, step: float) -> dict[str, Any]:
    return {"type": "SliderFloat", "label": label, "min": least, "max": most, "step": step}


def _draw_market(market: LiveMarket) -> str:
    result = market.result() if market.day else None
    charts = itemgetter(*_FIGURES)(charts_of(result)) if result else []
    quick = [chart._replace(draw=partial(_with_fixed_margins, chart.draw)) for chart in charts]
    return render_inline(market.overview(result), quick)


def _with_fixed_margins(draw: Callable[[], Figure]) -> Figure:
    """It is twice as quick, and the axes do not jump from day to day."""
    figure = draw()
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.065, right=0.99, top=0.91, bottom=0.25, wspace=0.17)
    return figure
