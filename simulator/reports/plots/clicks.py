"""Figures of fitted click models."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..wording import CLICK_MODELS
from . import style
from .layout import FigureLayout


def positions(table: pd.DataFrame) -> FigureLayout:
    def draw(measure: str, panel: Axes) -> None:
        place, is_rate = table["position"], measure == "click_rate"
        shown = {}
        if is_rate:
            shown["Observed"] = panel.bar(place, table["test_click_rate"], 0.6, color="#d5d5d5")
            style.numbers(panel.yaxis, is_share=True)
        for number, (model, label) in enumerate(CLICK_MODELS.items()):
            look = {"color": style.colour(number), "ls": ("-", "--", ":")[number]}
            shown[label] = style.line(panel, place, table[f"{model}_{measure}"], **look)
        style.title(panel, "Click rate" if is_rate else "Perplexity")
        panel.set_xlabel("Position")
        panel.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        style.key(panel, shown)

    return FigureLayout(
        {"click-rate": partial(draw, "click_rate"), "perplexity": partial(draw, "perplexity")}
    )


def smoothing(ads: pd.DataFrame, model: str) -> FigureLayout:
    raw, fitted = ads["clicks"] / ads["impressions"], ads[f"{model}_ctr"]
    size, alpha = (16, 0.7) if len(ads) < 1000 else (5, 0.25)
    top = max(raw.max(), fitted.max()) or 1

    def draw(is_fitted: bool, panel: Axes) -> None:
        rate, shade = (fitted, style.colour(1)) if is_fitted else (raw, style.GREY)
        many = len(ads) > 500
        panel.scatter(ads["impressions"], rate, size, shade, alpha=alpha, lw=0, rasterized=many)
        style.title(panel, f"{CLICK_MODELS[model]} ctr" if is_fitted else "Clicks ÷ impressions")
        panel.set_xlabel("An ad's impressions")
        panel.set_xscale("log")
        panel.set_ylim(-0.03 * top, 1.05 * top)
        panel.xaxis.set_minor_formatter(NullFormatter())
        style.numbers(panel.xaxis)
        style.numbers(panel.yaxis, is_share=True)

    return FigureLayout({"raw-rates": partial(draw, False), "fitted-rates": partial(draw, True)})
