"""Figures of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ....mechanisms.core.arrays import ratio
from ..trends import FEW
from ..wording import MEASURES, panel_name, percent, signed
from . import style
from .layout import FigureLayout

_HEADLINES = ("revenue", "surplus", "welfare", "clicks", "price_per_click", "ran_out_share")
_DAILY = ("revenue", "surplus", "welfare", "price_per_click", "ran_out_share", "bid_movement")
_DIFFERENCES = ("revenue", "surplus", "welfare", "liquid_welfare")
_WIDEST_CHANGE = 1.0
_MOST_SETTINGS = 24

Kinds = Mapping[str, str]  # each arm's mechanism


def side_by_side(summary: pd.DataFrame, kinds: Kinds) -> FigureLayout:
    def draw(name: str, panel: Axes) -> None:
        rows, measure = summary[summary["measure"] == name], MEASURES[name]
        labels = measure.show_all(rows["mean"])
        _bars(panel, rows["arm"], rows[["mean", "low", "high"]], labels, kinds)
        style.numbers(panel.xaxis, measure.is_share)
        style.title(panel, measure.label)

    panels = {panel_name(name): partial(draw, name) for name in _HEADLINES}
    return _of_rows(panels, summary["arm"].nunique())


def differences(summary: pd.DataFrame, kinds: Kinds) -> FigureLayout:
    def draw(name: str, panel: Axes) -> None:
        rows = summary[summary["measure"] == name][1:]
        in_percent = bool(rows["relative"].notna().all())
        kind = "relative" if in_percent else "difference"
        labels = [percent(x, True) for x in rows[kind]] if in_percent else signed(rows[kind])
        _bars(panel, rows["arm"], rows[[kind, f"{kind}_low", f"{kind}_high"]], labels, kinds)
        style.numbers(panel.xaxis, in_percent)
        style.title(panel, MEASURES[name].label)
        panel.set_xlabel(f"Against {style.label(summary['arm'].iloc[0])}")

    panels = {f"{panel_name(name)}-difference": partial(draw, name) for name in _DIFFERENCES}
    return replace(_of_rows(panels, summary["arm"].nunique()), columns=len(panels))


def by_setting(summaries: Mapping[str, pd.DataFrame], kinds: Kinds) -> FigureLayout:
    """Each setting has its own comparison's summary."""

    def draw(name: str, panel: Axes) -> None:
        style.rows(panel, settings)
        panel.axvline(0, color=style.GREY, lw=0.8)
        marks = {}
        for number, arm in enumerate(arms):
            rows = table[(table["measure"] == name) & (table["arm"] == arm)]
            places = np.arange(len(rows)) + (number - (len(arms) - 1) / 2) * 0.6 / len(arms)
            spans = rows["relative"], rows["relative_low"], rows["relative_high"]
            marks[arm] = style.dots(panel, places, spans, _colours(kinds)[arm])
        style.numbers(panel.xaxis, is_share=True)
        style.title(panel, MEASURES[name].label)
        style.key(panel, marks)

    settings = list(summaries)[:_MOST_SETTINGS]
    table = pd.concat(summaries[name] for name in settings)
    arms = table["arm"].unique().tolist()[1:]
    panels = {
        f"{panel_name(n)}-difference": partial(draw, n) for n in _DIFFERENCES if n != "surplus"
    }
    height = 1.3 + len(settings) * (0.2 + 0.12 * len(arms))
    return FigureLayout(panels, height=min(height, 9), same_rows=True)


def by_day(days: pd.DataFrame, warmup: int, kinds: Kinds) -> FigureLayout:
    def draw(name: str, panel: Axes) -> None:
        lines = {}
        for arm, rows in days.groupby("arm", sort=False):
            mean = rows.groupby("day")[name].mean()
            lines[arm] = style.line(
                panel, mean.index, mean, color=_colours(kinds)[str(arm)], lw=1.4
            )
        style.daily(panel, MEASURES[name].label, MEASURES[name].is_share)
        if warmup:
            panel.axvspan(0.5, warmup + 0.5, color=style.GREY, alpha=0.1, lw=0)
        style.key(panel, lines)

    return FigureLayout({f"{panel_name(n)}-by-day": partial(draw, n) for n in _DAILY}, height=2.7)


def gains(advertisers: pd.DataFrame, kinds: Kinds) -> FigureLayout:
    """`advertisers` is the comparison's table of them, or one like it."""

    def spread(name: str, panel: Axes) -> None:
        for place, arm in enumerate(arms):
            rows = advertisers[(advertisers["arm"] == arm) & (advertisers["measure"] == name)]
            before, change = (rows["mean"] - rows["difference"]).abs(), rows["difference"]
            share = np.where(
                before > 0, ratio(change.to_numpy(), before.to_numpy()), np.sign(change)
            )
            size = np.maximum(before, rows["mean"].abs()).to_numpy()
            scatter = np.random.default_rng(0).uniform(-0.28, 0.28, len(rows))
            panel.scatter(
                np.clip(share, -_WIDEST_CHANGE, _WIDEST_CHANGE),
                place + scatter,
                np.where(size > 0, 3 + 110 * ratio(size, size.max(), 0.0), 0),
                _colours(kinds)[arm],
                alpha=0.55 if len(rows) < 1000 else 0.2,
                lw=0,
                rasterized=len(rows) > 500,
            )
        style.rows(panel, arms)
        panel.axvline(0, color=style.GREY, lw=0.8)
        style.numbers(panel.xaxis, is_share=True)
        style.title(panel, f"Change in each advertiser's {name}")

    def each(name: str, panel: Axes) -> None:
        height, shown = 0.75 / len(arms), {}
        for place, arm in enumerate(arms):
            rows = advertisers[(advertisers["arm"] == arm) & (advertisers["measure"] == name)]
            y, x = np.arange(len(rows)) + (place - (len(arms) - 1) / 2) * height, rows["difference"]
            margin = (rows["difference_high"] - x).fillna(0)
            look = {"ecolor": style.ink(), "lw": 1}
            shown[arm] = panel.barh(
                y, x, height, xerr=margin, color=_colours(kinds)[arm], error_kw=look
            )[0]
        style.rows(panel, names)
        panel.axvline(0, color=style.GREY, lw=0.8)
        style.numbers(panel.xaxis)
        style.title(panel, f"Change in {name}, a day")
        style.key(panel, shown)

    arms, names = (advertisers[key].unique().tolist() for key in ("arm", "advertiser"))
    arms, few = arms[1:], len(names) <= FEW
    panels = {f"{n}-gains": partial(each if few else spread, n) for n in ("surplus", "spend")}
    height = 1.3 + (0.2 * len(names) * max(len(arms), 2) if few else 0.6 * len(arms))
    return FigureLayout(panels, height=min(height, 9), same_rows=True)


def _colours(kinds: Kinds) -> dict[str, str]:
    return dict(zip(kinds, style.mechanism_colours(list(kinds.values())), strict=True))


def _of_rows(panels: dict[str, partial[None]], arms: int) -> FigureLayout:
    return FigureLayout(panels, height=0.85 + 0.32 * arms, same_rows=True)


def _bars(
    panel: Axes, arms: "pd.Series[str]", table: pd.DataFrame, labels: Sequence[str], kinds: Kinds
) -> None:
    """Bars from zero with their intervals, and room on the right for their labels."""
    mean, low, high = table.to_numpy(float).T
    places = np.arange(len(mean))
    style.rows(panel, arms.tolist())
    panel.barh(places, mean, 0.66, color=arms.map(_colours(kinds)).tolist())
    margins = np.abs([mean - low, high - mean])
    panel.errorbar(mean, places, xerr=margins, fmt="none", color=style.ink(), lw=1, capsize=3)
    panel.axvline(0, color=style.GREY, lw=0.8)
    ends = np.fmax(np.fmax(mean, high), 0)
    for place, text in enumerate(labels):
        spot = (ends[place], place)
        panel.annotate(text, spot, (4, 0), textcoords="offset points", va="center", size="small")
    left, right = np.fmin(np.fmin(mean, low), 0).min(), ends.max()
    span = max(right - left, 1e-3)
    panel.set_xlim(left - 0.04 * span * (left < 0), right + 0.42 * span)
