"""Figures of an experiment."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..wording import panel_name
from . import style
from .layout import FigureLayout

_MOST_SEEDS = 40
_SHADES = {"traffic-split": 4, "budget-split": 0, "switchback": 2}


def _colour(design: str) -> str:
    return style.colour(_SHADES[design]) if design in _SHADES else style.ink()


def tests(runs: pd.DataFrame) -> FigureLayout:
    """One measure's rows, without those of the truth. All panels have the same scale."""

    def draw(name: str, panel: Axes) -> None:
        rows, held, missed = runs[runs["design"] == name], style.colour(0), style.colour(1)
        shown = rows[:_MOST_SEEDS]
        places, colours = np.arange(len(shown)) + 1, np.where(shown["holds"] == 0, missed, held)
        panel.axhline(0, color=style.GREY, lw=0.8)
        truth = panel.hlines(shown["truth"], places - 0.5, places + 0.5, style.ink(), lw=1.6)
        panel.vlines(places, shown["low"], shown["high"], colours.tolist(), lw=1.8)
        panel.scatter(places, shown["lift"], 16, colours, zorder=3)
        panel.update_datalim([(1, end) for end in (reach.min(), reach.max())])
        panel.autoscale_view()
        score = f": {rows['holds'].sum():.0f} of {len(rows)} held"
        style.title(panel, name + score * bool(rows["holds"].notna().any()))
        panel.set_xlabel("Test" + f", the first {len(shown)}" * (len(shown) < len(rows)))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        panel.set_xlim(0.3, len(shown) + 0.7)
        panel.grid(False, axis="x")
        style.numbers(panel.yaxis, is_share=True)
        panel.set_ylabel("Lift in revenue")
        marks = (Line2D([], [], color=colour, marker="o", ms=4) for colour in (held, missed))
        style.key(panel, {"The truth": truth, "Held it": next(marks), "Missed it": next(marks)})

    ends = runs.groupby("design").head(_MOST_SEEDS)[["lift", "low", "high", "truth"]]
    reach = np.append(np.nan_to_num(ends), 0)
    return FigureLayout({name: partial(draw, name) for name in runs["design"].unique()}, height=3.6)


def measures(summary: pd.DataFrame, labels: Mapping[str, str]) -> FigureLayout:
    def draw(measure: str, panel: Axes) -> None:
        rows = summary[summary["measure"] == measure]
        colours, places = list(map(_colour, rows["design"])), range(len(rows))
        style.rows(panel, rows["design"].tolist())
        panel.axvline(0, color=style.GREY, lw=0.8)
        panel.axvline(rows["lift"].iloc[0], color=style.ink(), lw=0.8, ls=":")
        panel.hlines(places, rows["low"], rows["high"], colours, lw=2)
        panel.scatter(rows["lift"], places, 24, colours, zorder=3)
        style.numbers(panel.xaxis, is_share=True)
        style.title(panel, labels[measure])

    panels = {panel_name(name): partial(draw, name) for name in summary["measure"].unique()}
    return FigureLayout(panels, height=0.85 + 0.32 * summary["design"].nunique(), same_rows=True)


def by_day(days: pd.DataFrame, warmup: int) -> FigureLayout:
    def draw(panel: Axes) -> None:
        lines = {}
        for name, rows in days.groupby("design", sort=False):
            when = rows["day"] + (rows["day"] - warmup) % 2 * (name == "switchback")
            sums = rows.groupby([when, "arm"])[["revenue", "searches"]].sum()
            rate = (sums["revenue"] / sums["searches"]).unstack()
            lift = rate["treated"] / rate["control"].where(rate["control"] > 0) - 1
            lines[name] = style.line(panel, rate.index, lift, color=_colour(str(name)), lw=1.4)
        panel.axhline(0, color=style.GREY, lw=0.8)
        limits = panel.get_ylim()
        style.daily(panel, "Lift in revenue", is_share=True)
        panel.set_ylim(limits)
        if warmup:
            panel.axvspan(0.5, warmup + 0.5, color=style.GREY, alpha=0.1, lw=0)
        style.key(panel, lines)

    return FigureLayout({"by-day": draw})
