"""Figures of changing traffic, learning and conversions."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from . import style


def traffic(days: pd.DataFrame, events: list[int]) -> Figure:
    figure, (panel,) = style.panels(1, height=3)
    shown = {
        "Searches": style.line(panel, days["day"], days["searches"], color=style.colour(0)),
        "Forecast": style.line(
            panel, days["day"], days["forecast_searches"], color=style.GREY, ls="--"
        ),
    }
    style.daily(panel, "Searches")
    return _finished(figure, shown, events)


def learning(days: pd.DataFrame, events: list[int]) -> Figure:
    figure, (error, lost) = style.panels(2)
    style.line(error, days["day"], days["ctr_error"], color=style.colour(0))
    style.line(lost, days["day"], days["welfare_lost"], color=style.colour(1))
    lost.axhline(0, color=style.GREY, lw=0.8)
    style.daily(error, "Mean error of the ctr estimates")
    style.daily(lost, "Welfare lost")
    return _finished(figure, {}, events)


def conversions(days: pd.DataFrame, events: list[int]) -> Figure:
    figure, (count, price) = style.panels(2)
    style.line(count, days["day"], days["conversions"], color=style.colour(0))
    style.line(price, days["day"], days["price_per_conversion"], color=style.colour(1))
    style.daily(count, "Conversions")
    style.daily(price, "Price per conversion")
    return _finished(figure, {}, events)


def _finished(figure: Figure, shown: dict[str, Any], events: list[int]) -> Figure:
    if shown := shown | style.mark_events(figure, events):
        style.legend(figure, list(shown.values()), list(shown))
    return figure
