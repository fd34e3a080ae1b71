"""Figures of one run. A few advertisers get a line each; many are shown as a spread."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from ....mechanisms.arrays import Floats
from ..trends import FEW, RUN_OUT_MARKS, TIMES, Trends
from ..wording import day_range
from . import style

_REFERENCE_LINES = {"lowest-envy-free": "--", "highest-envy-free": ":", "greedy-nash": "--"}


def revenue(days: pd.DataFrame, references: pd.DataFrame, changes: list[int]) -> Figure:
    figure, (money, clicks) = style.panels(2)
    day = days["day"]
    shown = {
        "Welfare": style.line(money, day, days["welfare"], color=style.colour(2)),
        "Liquid welfare": style.line(
            money, day, days["liquid_welfare"], color=style.colour(5), ls=(0, (4, 3)), zorder=3
        ),
        "Revenue": style.line(money, day, days["revenue"], color=style.colour(1)),
        "Clicks": style.line(clicks, day, days["clicks"], color=style.colour(0)),
    }
    if days["planned_clicks"].notna().any():
        planned = days["planned_clicks"]
        shown["Planned clicks"] = style.line(clicks, day, planned, color=style.GREY, ls="--")
    for kind, spent in references.groupby("equilibrium")["spend"].sum().items():
        look: Any = {"color": style.colour(1), "lw": 1, "ls": _REFERENCE_LINES[str(kind)]}
        shown[f"{kind} revenue"] = money.plot([0.5, len(day) + 0.5], [spent] * 2, **look)[0]
    shown |= style.mark_events(figure, changes)
    style.daily(money, "Revenue and welfare")
    style.daily(clicks, "Clicks")
    style.legend(figure, list(shown.values()), list(shown))
    return figure


def bids(trends: Trends, references: pd.DataFrame, changes: list[int]) -> Figure:
    figure, (absolute, relative) = style.panels(2)
    bid, shown, names = trends.bids, trends.shown, trends.late.index
    (_lines if len(names) <= FEW else _spread)(relative, trends.bid_share)
    handles, marks = _lines(absolute, bid), style.mark_events(figure, changes)
    for kind, rows in references.groupby("equilibrium"):
        look: Any = {"lw": 0.8, "ls": _REFERENCE_LINES[str(kind)]}
        for number, level in enumerate(rows["bid"].to_numpy()[shown]):
            absolute.plot([0.5, len(bid) + 0.5], [level] * 2, color=style.colour(number), **look)
        marks[str(kind)] = Line2D([], [], color=style.GREY, **look)
    style.legend(figure, [*handles, *marks.values()], [*names[shown], *marks])
    everyone = len(shown) == len(names)
    style.daily(absolute, "Bids" if everyone else f"Bids of the {len(shown)} largest spenders")
    style.daily(
        relative, "Bid as a share of value" + ("" if everyone else f", all {len(names):,}"), True
    )
    return figure


def spend(trends: Trends) -> Figure:
    late = trends.late.iloc[trends.budgeted]
    if not late["budget"].any():
        return _empty("No advertiser has a budget to spend.")
    figure, (by_day, each) = style.panels(2)
    x, y = late["budget"].replace(0, np.nan).to_numpy(), late["spend"].to_numpy()  # 0 if it left
    if len(late) <= FEW:
        # With few advertisers in all, each keeps the colour that it has in the other figures.
        numbers: Any = trends.budgeted if len(trends.late) <= FEW else range(len(late))
        colours = [style.colour(number) for number in numbers]
        style.legend(figure, _lines(by_day, trends.spend_share, colours), list(late.index))
        each.scatter(x, y / x, c=colours, zorder=3)
    else:
        _spread(by_day, trends.spend_share)
        size, alpha = (14, 0.6) if len(x) < 1000 else (4, 0.2)
        each.scatter(x, y / x, size, style.colour(0), alpha=alpha, lw=0, rasterized=len(x) > 500)
    for panel in (by_day, each):
        panel.axhline(1, color=style.GREY, lw=0.8, ls=":")
    style.daily(by_day, "Spend as a share of budget", is_share=True)
    style.title(each, f"Each advertiser, {day_range(*trends.late_days)}")
    each.set_xlabel("Budget")
    if np.nanmax(x) > 20 * np.nanmin(x):
        each.set_xscale("log")
        each.xaxis.set_minor_formatter(NullFormatter())
    style.numbers(each.xaxis)
    style.numbers(each.yaxis, is_share=True)
    each.set_ylim(0, 1.08 * max(1, np.nanmax(y / x)))
    return figure


def run_out(trends: Trends) -> Figure:
    shares = trends.run_out_by_day
    if not shares.any():
        return _empty("No budget stopped an advertiser on any day.")
    figure, (within_day, by_day) = style.panels(2)
    for number, (day, curve) in enumerate(trends.run_out_curves.items()):
        within_day.step(TIMES, curve, where="post", color=style.colour(number), label=f"Day {day}")
    style.title(within_day, "Budgets run out, through the day")
    style.time_of_day(within_day)
    style.numbers(within_day.yaxis, is_share=True)
    within_day.legend(frameon=False, fontsize=9, loc="upper left")

    lines = _lines(by_day, shares, ["#333333", "#888888", "#c0c0c0"])
    style.daily(by_day, "Budgets run out, day by day", is_share=True)
    by_day.legend(
        lines,
        list(RUN_OUT_MARKS),
        frameon=False,
        fontsize=8,
        ncols=3,
        loc="upper center",
        columnspacing=1,
    )
    for panel in (within_day, by_day):
        panel.set_ylim(0, min(1.15, 1.25 * shares.max()))
    return figure


def _lines(panel: Axes, table: Floats, colours: Any = style.COLOURS) -> list[Any]:
    day = np.arange(1, len(table) + 1)
    return [
        style.line(panel, day, column, color=shade, lw=1.4)
        for column, shade in zip(table.T, colours, strict=False)
    ]


def _spread(panel: Axes, table: Floats) -> None:
    day = np.arange(1.0, len(table) + 1)
    if len(table) == 1:  # give a single day some width
        day, table = np.array([0.8, 1.2]), np.repeat(table, 2, axis=0)
    low, lower, median, upper, high = table.T
    panel.fill_between(day, low, high, color=style.GREY, alpha=0.15, lw=0, label="Middle 90%")
    panel.fill_between(day, lower, upper, color=style.GREY, alpha=0.35, lw=0, label="Middle half")
    panel.plot(day, median, color="black", lw=1.4, label="Median")
    panel.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", borderaxespad=0)


def _empty(reason: str) -> Figure:
    figure, (panel,) = style.panels(1, height=0.6)
    style.remark(panel, reason)
    return figure
