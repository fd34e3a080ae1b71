"""Figures of an experiment."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ....mechanisms.arrays import ratio
from . import style

_MOST_SEEDS = 40
_COLOURS = {
    "truth": "black",
    "traffic-split": style.colour(4),
    "budget-split": style.colour(0),
    "switchback": style.colour(2),
}
_HELD, _MISSED = style.colour(0), style.colour(1)


def tests(runs: pd.DataFrame) -> Figure:
    """One measure's rows, without those of the truth."""
    designs = runs.groupby("design", sort=False)
    figure, panels = style.panels(len(designs), height=3.6, sharey=True)
    for (name, own), panel in zip(designs, panels, strict=True):
        shown = own[:_MOST_SEEDS]
        places, colours = np.arange(len(shown)) + 1, np.where(shown["holds"] == 0, _MISSED, _HELD)
        panel.axhline(0, color=style.GREY, lw=0.8)
        panel.hlines(shown["truth"], places - 0.5, places + 0.5, "black", lw=1.6)
        panel.vlines(places, shown["low"], shown["high"], colours.tolist(), lw=1.8)
        panel.scatter(places, shown["lift"], 16, colours, zorder=3)
        held = f": {own['holds'].sum():.0f} of {len(own)} held" * bool(own["holds"].notna().any())
        style.title(panel, f"{name}{held}")
        panel.set_xlabel("Test" + f", the first {len(shown)}" * (len(shown) < len(own)))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        panel.set_xlim(0.3, len(shown) + 0.7)
        panel.grid(False, axis="x")
    style.numbers(panels[0].yaxis, is_share=True)
    panels[0].set_ylabel("Lift in revenue")
    marks = [Line2D([], [], color="black")]
    marks += [Line2D([], [], color=colour, marker="o", ms=4) for colour in (_HELD, _MISSED)]
    style.legend(figure, marks, ["The truth", "Held it", "Missed it"])
    return figure


def measures(summary: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    names = summary["design"].unique().tolist()
    figure, panels = style.panels(3, 2, height=0.85 + 0.32 * len(names), sharey=True)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    for (measure, own), panel in zip(summary.groupby("measure", sort=False), panels, strict=True):
        colours, places = [_COLOURS[name] for name in names], range(len(names))
        panel.axvline(0, color=style.GREY, lw=0.8)
        panel.axvline(own["lift"].iloc[0], color="black", lw=0.8, ls=":")
        panel.hlines(places, own["low"], own["high"], colours, lw=2)
        panel.scatter(own["lift"], places, 24, colours, zorder=3)
        panel.grid(False, axis="y")
        panel.tick_params(axis="y", length=0)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        style.numbers(panel.xaxis, is_share=True)
        style.title(panel, labels[str(measure)])
    return figure


def by_day(days: pd.DataFrame, warmup: int) -> Figure:
    figure, (panel,) = style.panels(1)
    lines = {}
    for name, own in days.groupby("design", sort=False):
        when = own["day"] + (own["day"] - warmup) % 2 * (name == "switchback")
        sums = own.groupby([when, "arm"])[["revenue", "searches"]].sum()
        rate = (sums["revenue"] / sums["searches"]).unstack()
        lift, colour = ratio(rate["treated"], rate["control"]) - 1, _COLOURS[str(name)]
        lines[name] = style.line(panel, rate.index, lift, color=colour, lw=1.4)
    panel.axhline(0, color=style.GREY, lw=0.8)
    limits = panel.get_ylim()
    style.daily(panel, "Treated against control, a search", is_share=True)
    panel.set_ylim(limits)
    if warmup:
        panel.axvspan(0.5, warmup + 0.5, color=style.GREY, alpha=0.1, lw=0)
    style.legend(figure, list(lines.values()), list(lines))
    return figure
