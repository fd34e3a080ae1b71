"""Figures of a comparison."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..wording import MEASURES, percent
from . import style

_HEADLINES = ("revenue", "surplus", "welfare", "clicks", "price_per_click", "ran_out_share")
_DAILY = ("revenue", "surplus", "welfare", "price_per_click", "ran_out_share", "bid_movement")


def side_by_side(summary: pd.DataFrame) -> Figure:
    figure, panels = _headline_panels(summary["arm"].unique().tolist())
    for name, panel in zip(_HEADLINES, panels, strict=True):
        rows, measure = summary[summary["measure"] == name], MEASURES[name]
        labels = [measure.show(mean) for mean in rows["mean"]]
        _bars(panel, rows[["mean", "low", "high"]], labels, first_colour=0)
        style.numbers(panel.xaxis, measure.is_share)
        style.title(panel, measure.label)
    return figure


def differences(summary: pd.DataFrame) -> Figure:
    figure, panels = _headline_panels(summary["arm"].unique().tolist()[1:])
    for name, panel in zip(_HEADLINES, panels, strict=True):
        rows, measure = summary[summary["measure"] == name], MEASURES[name]
        change = rows[["difference", "difference_low", "difference_high"]].iloc[1:]
        base = abs(rows["mean"].iloc[0])
        relative = not measure.is_share and base > 1e-9 * rows["mean"].abs().max()
        change = change / base if relative else change
        as_percent = relative or measure.is_share
        labels = [percent(x, True) if as_percent else measure.show(x) for x in change["difference"]]
        labels = [text.replace("%", " pt") for text in labels] if measure.is_share else labels
        _bars(panel, change, labels, first_colour=1)
        style.numbers(panel.xaxis, as_percent)
        style.title(panel, measure.label + (", points" if measure.is_share else ""))
    return figure


def by_day(days: pd.DataFrame, warmup: int) -> Figure:
    figure, panels = style.panels(3, 2, height=2.7)
    arms = {name: rows.groupby("day") for name, rows in days.groupby("arm", sort=False)}
    for name, panel in zip(_DAILY, panels, strict=True):
        means = [rows[name].mean() for rows in arms.values()]
        lines = [
            style.line(panel, mean.index, mean, color=style.colour(number), lw=1.4)
            for number, mean in enumerate(means)
        ]
        style.daily(panel, MEASURES[name].label, MEASURES[name].is_share)
        if warmup:
            panel.axvspan(0.5, warmup + 0.5, color=style.GREY, alpha=0.1, lw=0)
    style.legend(figure, lines, list(arms))
    return figure


def _headline_panels(arms: list[str]) -> tuple[Figure, list[Axes]]:
    figure, panels = style.panels(3, 2, height=0.85 + 0.32 * len(arms), sharey=True)
    panels[0].set_yticks(range(len(arms)), [style.label(arm) for arm in arms])
    panels[0].set_ylim(len(arms) - 0.4, -0.6)
    for panel in panels:
        panel.grid(False, axis="y")
        panel.tick_params(axis="y", length=0)
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, panels


def _bars(panel: Axes, table: pd.DataFrame, labels: list[str], first_colour: int) -> None:
    """Bars from zero with their intervals, and room on the right for their labels."""
    mean, low, high = table.to_numpy(float).T
    places = np.arange(len(mean))
    panel.barh(places, mean, 0.66, color=[style.colour(first_colour + place) for place in places])
    panel.errorbar(
        mean, places, xerr=[mean - low, high - mean], fmt="none", color="black", lw=1, capsize=3
    )
    panel.axvline(0, color=style.GREY, lw=0.8)
    ends = np.fmax(np.fmax(mean, high), 0)
    for place, text in enumerate(labels):
        spot = (ends[place], place)
        panel.annotate(text, spot, xytext=(4, 0), textcoords="offset points", va="center", size=8.5)
    left, right = np.fmin(np.fmin(mean, low), 0).min(), ends.max()
    span = max(right - left, 1e-3)
    panel.set_xlim(left - 0.04 * span * (left < 0), right + 0.42 * span)
