"""Figures of changing traffic, learning and conversions."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from . import style
from .layout import FigureLayout
from .market import Events


def traffic(days: pd.DataFrame, events: Events) -> FigureLayout:
    def searches(panel: Axes) -> None:
        day, forecast = days["day"], days["forecast_searches"]
        shown = {
            "Searches": style.line(panel, day, days["searches"], color=style.colour(0)),
            "Forecast": style.line(panel, day, forecast, color=style.GREY, ls="--"),
        }
        style.daily(panel, "Searches", events=events)
        style.key(panel, shown)

    return FigureLayout({"traffic": searches}, height=3)


def learning(days: pd.DataFrame, events: Events) -> FigureLayout:
    one = partial(_one_line, days, events)
    return FigureLayout(
        {
            "learning": partial(one, "ctr_error", "Mean error of the ctr estimates", 0),
            "welfare-lost": partial(one, "welfare_lost", "Welfare lost", 1),
        }
    )


def conversions(days: pd.DataFrame, events: Events) -> FigureLayout:
    one = partial(_one_line, days, events)
    return FigureLayout(
        {
            "conversions": partial(one, "conversions", "Conversions", 0),
            "price-per-conversion": partial(one, "price_per_conversion", "Price per conversion", 1),
        }
    )


def _one_line(
    days: pd.DataFrame, events: Events, column: str, heading: str, colour: int, panel: Axes
) -> None:
    style.line(panel, days["day"], days[column], color=style.colour(colour))
    if days[column].min() < 0:
        panel.axhline(0, color=style.GREY, lw=0.8)
    style.daily(panel, heading, events=events)
