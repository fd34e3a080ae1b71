"""Figures of fitted click models."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..wording import CLICK_MODELS
from . import style


def positions(table: pd.DataFrame) -> Figure:
    figure, (rates, perplexity) = style.panels(2)
    place = table["position"]
    shown = {"Observed": rates.bar(place, table["test_click_rate"], 0.6, color="#d5d5d5")}
    for number, (model, label) in enumerate(CLICK_MODELS.items()):
        look = {"color": style.colour(number), "ls": ("-", "--", ":")[number]}
        style.line(rates, place, table[f"{model}_click_rate"], **look)
        shown[label] = style.line(perplexity, place, table[f"{model}_perplexity"], **look)
    for panel, heading in ((rates, "Click rate"), (perplexity, "Perplexity")):
        style.title(panel, heading)
        panel.set_xlabel("Position")
        panel.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    style.numbers(rates.yaxis, is_share=True)
    style.legend(figure, list(shown.values()), list(shown))
    return figure


def smoothing(ads: pd.DataFrame, model: str) -> Figure:
    figure, panels = style.panels(2, sharex=True, sharey=True)
    views = {
        "Clicks ÷ impressions": ads["clicks"] / ads["impressions"],
        f"{CLICK_MODELS[model]} ctr": ads[f"{model}_ctr"],
    }
    size, alpha = (16, 0.7) if len(ads) < 1000 else (5, 0.25)
    for number, (panel, (heading, rate)) in enumerate(zip(panels, views.items(), strict=True)):
        shade, many = style.colour(number) if number else style.GREY, len(ads) > 500
        panel.scatter(ads["impressions"], rate, size, shade, alpha=alpha, lw=0, rasterized=many)
        style.title(panel, heading)
        panel.set_xlabel("An ad's impressions")
    panels[0].set_xscale("log")
    panels[0].xaxis.set_minor_formatter(NullFormatter())
    style.numbers(panels[0].xaxis)
    style.numbers(panels[0].yaxis, is_share=True)
    return figure
