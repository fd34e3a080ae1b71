"""Figures of one run. A few advertisers get a line each; many are shown as a spread."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from ....mechanisms.core.arrays import Floats, Integers
from ..trends import FEW, RUN_OUT_MARKS, TIMES, Trends
from ..wording import day_range
from . import style
from .layout import FigureLayout

Events = Mapping[int, str]

_REFERENCE_LINES = {
    **dict.fromkeys(("lowest-envy-free", "greedy-nash", "first-price-pacing"), "--"),
    "highest-envy-free": ":",
    "lowest-second-price-pacing": (0, (8, 3)),
    "highest-second-price-pacing": "-.",
}


def revenue(days: pd.DataFrame, references: pd.DataFrame, events: Events) -> FigureLayout:
    def money(panel: Axes) -> None:
        dashed: Any = {"ls": (0, (4, 3)), "zorder": 3}
        shown = {
            "Welfare": style.line(panel, day, days["welfare"], color=style.colour(2)),
            "Liquid welfare": style.line(
                panel, day, days["liquid_welfare"], color=style.colour(5), **dashed
            ),
            "Revenue": style.line(panel, day, days["revenue"], color=style.colour(1)),
        }
        for kind, spent in references.groupby("equilibrium")["spend"].sum().items():
            look: Any = {"color": style.colour(1), "lw": 1, "ls": _REFERENCE_LINES[str(kind)]}
            name = str(kind).replace("second-price-", "")  # or the legend would cut it
            shown[f"{name} revenue"] = panel.plot([0.5, len(day) + 0.5], [spent] * 2, **look)[0]
        style.daily(panel, "Revenue and welfare", events=events)
        style.key(panel, shown)

    def clicks(panel: Axes) -> None:
        shown = {"Clicks": style.line(panel, day, days["clicks"], color=style.colour(0))}
        if (planned := days["planned_clicks"]).notna().any():
            shown["Planned clicks"] = style.line(panel, day, planned, color=style.GREY, ls="--")
        style.daily(panel, "Clicks", events=events)
        style.key(panel, shown)

    day = days["day"]
    return FigureLayout({"revenue": money, "clicks": clicks})


def bids(
    trends: Trends, references: pd.DataFrame, events: Events, smooth_over: int
) -> FigureLayout:
    def absolute(panel: Axes) -> None:
        entries = _named_lines(panel, trends.bids, trends, trends.shown, smooth_over)
        for kind, rows in references.groupby("equilibrium"):
            look: Any = {"lw": 0.8, "ls": _REFERENCE_LINES[str(kind)]}
            for number, level in enumerate(rows["bid"].to_numpy()[trends.shown]):
                ends = [0.5, len(trends.bids) + 0.5]
                panel.plot(ends, [level] * 2, color=style.colour(number), **look)
            entries[str(kind)] = Line2D([], [], color=style.GREY, **look)
        heading = "Bids" if few else f"Bids of {len(trends.shown)} large spenders"
        style.daily(panel, heading, events=events)
        style.key(panel, entries)

    def relative(panel: Axes) -> None:
        if few:
            shares = trends.bid_share
            style.key(panel, _named_lines(panel, shares, trends, trends.shown, smooth_over))
        else:
            _spread(panel, trends.bid_share)
        heading = "Bid as a share of value" + ("" if few else f", all {len(trends.late):,}")
        style.daily(panel, heading, True, events)

    few = len(trends.late) <= FEW
    return FigureLayout({"bids": absolute, "bid-share": relative})


def spend(trends: Trends, events: Events) -> FigureLayout:
    def by_day(panel: Axes) -> None:
        if len(late) <= FEW:
            style.key(panel, _named_lines(panel, trends.spend_share, trends, trends.budgeted))
        else:
            _spread(panel, trends.spend_share)
        panel.axhline(1, color=style.GREY, lw=0.8, ls=":")
        style.daily(panel, "Spend as a share of budget", True, events)

    def each(panel: Axes) -> None:
        x, y = late["budget"].replace(0, np.nan).to_numpy(), late["spend"].to_numpy()  # 0: it left
        size, alpha = (14, 0.6) if len(x) < 1000 else (4, 0.2)
        panel.scatter(x, y / x, size, style.GREY, alpha=alpha, lw=0, rasterized=len(x) > 500)
        named = {
            name: panel.scatter(x[place], y[place] / x[place], color=colour_of(trends, name))
            for place, name in enumerate(late.index)
            if name in trends.named
        }
        panel.axhline(1, color=style.GREY, lw=0.8, ls=":")
        style.title(panel, f"Each advertiser, {day_range(*trends.late_days)}")
        panel.set_xlabel("Budget")
        if np.nanmax(x) > 20 * np.nanmin(x):
            panel.set_xscale("log")
            panel.xaxis.set_minor_formatter(NullFormatter())
        style.numbers(panel.xaxis)
        style.numbers(panel.yaxis, is_share=True)
        panel.set_ylim(0, 1.08 * max(1, np.nanmax(y / x)))
        style.key(panel, named)

    late = trends.late.iloc[trends.budgeted]
    if not late["budget"].any():
        return _empty("spend", "No advertiser has a budget to spend.")
    return FigureLayout({"spend": by_day, "spend-by-budget": each})


def run_out(trends: Trends, events: Events) -> FigureLayout:
    def within_day(panel: Axes) -> None:
        curves = {
            f"Day {day}": panel.step(TIMES, curve, where="post", **look)[0]
            for (day, curve), look in zip(trends.run_out_curves.items(), looks(), strict=False)
        }
        style.title(panel, "Budgets run out, through the day")
        style.time_of_day(panel)
        style.numbers(panel.yaxis, is_share=True)
        panel.set_ylim(0, min(1.15, 1.25 * shares.max()))
        style.key(panel, curves, joins=False)

    def by_day(panel: Axes) -> None:
        day = np.arange(1, len(shares) + 1)
        lines = {
            name: style.line(panel, day, column, **look)
            for name, column, look in zip(RUN_OUT_MARKS, shares.T, looks(), strict=True)
        }
        style.daily(panel, "Budgets run out, day by day", True, events)
        panel.set_ylim(0, min(1.15, 1.25 * shares.max()))
        style.key(panel, lines, joins=False)

    def looks() -> list[dict[str, Any]]:
        """Without colours, which stand for advertisers."""
        return [{"color": style.ink(), "alpha": alpha, "lw": 1.4} for alpha in (0.25, 0.55, 1)]

    shares = trends.run_out_by_day
    if not shares.any():
        return _empty("run-out", "No budget stopped an advertiser on any day.")
    return FigureLayout({"run-out": within_day, "run-out-by-day": by_day})


def colour_of(trends: Trends, name: str) -> str:
    """The same in every figure."""
    return style.colour(trends.named.index(name)) if name in trends.named else style.GREY


def _named_lines(
    panel: Axes, table: Floats, trends: Trends, whose: Integers, smooth_over: int = 1
) -> dict[str, Any]:
    day, lines = np.arange(1, len(table) + 1), {}
    for column, name in zip(table.T, trends.late.index[whose], strict=True):
        colour, shown = colour_of(trends, name), column
        if smooth_over > 1:
            points: Any = [np.column_stack((day, column))]
            panel.add_collection(LineCollection(points, colors=colour, lw=0.6, alpha=0.25))
            shown = pd.Series(column).rolling(smooth_over, 1, center=True).mean().to_numpy()
        lines[name] = style.line(panel, day, shown, color=colour, lw=1.4)
    return lines


def _spread(panel: Axes, table: Floats) -> None:
    day = np.arange(1.0, len(table) + 1)
    if len(table) == 1:  # give a single day some width
        day, table = np.array([0.8, 1.2]), np.repeat(table, 2, axis=0)
    low, lower, median, upper, high = table.T
    shown = {
        "Middle 90%": panel.fill_between(day, low, high, color=style.GREY, alpha=0.15, lw=0),
        "Middle half": panel.fill_between(day, lower, upper, color=style.GREY, alpha=0.35, lw=0),
        "Median": panel.plot(day, median, color=style.ink(), lw=1.4)[0],
    }
    style.key(panel, shown)


def _empty(name: str, reason: str) -> FigureLayout:
    return FigureLayout({name: partial(style.remark, text=reason)}, height=0.6)
