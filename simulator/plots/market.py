"""Figures of one run. A few advertisers get a line each; many are shown as a spread."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from ...mechanisms.market import Floats, ratio
from ..overview import second_half
from ..wording import day_range
from . import style

_MOST_LINES = len(style.COLOURS)
_LARGEST = 6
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
    shown |= _mark_changes(figure, changes)
    style.daily(money, "Revenue and welfare")
    style.daily(clicks, "Clicks")
    style.legend(figure, list(shown.values()), list(shown))
    return figure


def bids(
    advertisers: pd.DataFrame, roster: pd.DataFrame, references: pd.DataFrame, changes: list[int]
) -> Figure:
    figure, (absolute, relative) = style.panels(2)
    bid, names = _by_day(advertisers, "bid"), roster["advertiser"].to_numpy()
    share = ratio(bid, roster["value"].to_numpy())
    if len(names) <= _MOST_LINES:
        shown = np.arange(len(names))
        _lines(relative, share)
    else:
        shown = np.argsort(-_by_day(advertisers, "spend").sum(axis=0), kind="stable")[:_LARGEST]
        _spread(relative, share)
    handles, marks = _lines(absolute, bid[:, shown]), _mark_changes(figure, changes)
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


def spend(advertisers: pd.DataFrame) -> Figure:
    budget = _by_day(advertisers, "budget")
    limited = (np.isfinite(budget) & (budget > 0)).all(axis=0)
    if not limited.any():
        return _empty("No advertiser has a budget to spend.")
    figure, (by_day, each) = style.panels(2)
    share = _by_day(advertisers, "spend")[:, limited] / budget[:, limited]
    late = second_half(advertisers)
    x, y = (_by_day(late, name)[:, limited].mean(axis=0) for name in ("budget", "spend"))
    if limited.sum() <= _MOST_LINES:
        names = advertisers["advertiser"].to_numpy()[: len(limited)][limited]
        # With few advertisers in all, each keeps the colour that it has in the other figures.
        numbers: Any = np.flatnonzero(limited) if len(limited) <= _MOST_LINES else range(len(names))
        colours = [style.colour(number) for number in numbers]
        style.legend(figure, _lines(by_day, share, colours), list(names))
        each.scatter(x, y / x, c=colours, zorder=3)
    else:
        _spread(by_day, share)
        size, alpha = (14, 0.6) if len(x) < 1000 else (4, 0.2)
        each.scatter(x, y / x, size, style.colour(0), alpha=alpha, lw=0, rasterized=len(x) > 500)
    for panel in (by_day, each):
        panel.axhline(1, color=style.GREY, lw=0.8, ls=":")
    style.daily(by_day, "Spend as a share of budget", is_share=True)
    style.title(each, f"Each advertiser, {day_range(late['day'].min(), late['day'].max())}")
    each.set_xlabel("Budget")
    if x.max() > 20 * x.min():
        each.set_xscale("log")
        each.xaxis.set_minor_formatter(NullFormatter())
    style.numbers(each.xaxis)
    style.numbers(each.yaxis, is_share=True)
    each.set_ylim(0, 1.08 * max(1, (y / x).max()))
    return figure


def run_out(advertisers: pd.DataFrame) -> Figure:
    when, budgets = _by_day(advertisers, "ran_out_at"), np.isfinite(_by_day(advertisers, "budget"))
    if np.isnan(when).all():
        return _empty("No budget stopped an advertiser on any day.")
    figure, (within_day, by_day) = style.panels(2)
    times = np.linspace(0, 1, 201)

    def share_by(day: int, time: Any) -> Floats:
        return ratio(np.searchsorted(np.sort(when[day]), time, "right"), budgets[day].sum(), 0.0)

    days = sorted({0, (len(when) - 1) // 2, len(when) - 1})
    for number, day in enumerate(days):
        look: Any = {"color": style.colour(number), "label": f"Day {day + 1}"}
        within_day.step(times, share_by(day, times), where="post", **look)
    style.title(within_day, "Budgets run out, through the day")
    style.time_of_day(within_day)
    style.numbers(within_day.yaxis, is_share=True)
    within_day.legend(frameon=False, fontsize=9, loc="upper left")

    marks = {"By midday": 0.5, "By 90% of the day": 0.9, "By its end": 1.0}
    shares = np.array([share_by(day, list(marks.values())) for day in range(len(when))])
    lines = _lines(by_day, shares, ["#333333", "#888888", "#c0c0c0"])
    style.daily(by_day, "Budgets run out, day by day", is_share=True)
    by_day.legend(
        lines, list(marks), frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=1
    )
    for panel in (within_day, by_day):
        panel.set_ylim(0, min(1.15, 1.25 * shares.max()))
    return figure


def _mark_changes(figure: Figure, days: list[int]) -> dict[str, Any]:
    """Draw a line where the mechanism changes, and return its legend entry."""
    look: Any = {"color": "black", "lw": 0.8, "ls": "-."}
    lines = [panel.axvline(day - 0.5, **look) for day in days for panel in figure.axes]
    return {"New mechanism": lines[0]} if lines else {}


def _by_day(advertisers: pd.DataFrame, column: str) -> Floats:
    return advertisers[column].to_numpy(float).reshape(advertisers["day"].nunique(), -1)


def _lines(panel: Axes, table: Floats, colours: Any = style.COLOURS) -> list[Any]:
    day = np.arange(1, len(table) + 1)
    return [
        style.line(panel, day, column, color=shade, lw=1.4)
        for column, shade in zip(table.T, colours, strict=False)
    ]


def _spread(panel: Axes, table: Floats) -> None:
    table = table[:, ~np.isnan(table).any(axis=0)]
    if not table.size:
        return
    day = np.arange(1.0, len(table) + 1)
    if len(table) == 1:  # give a single day some width
        day, table = np.array([0.8, 1.2]), np.repeat(table, 2, axis=0)
    low, lower, median, upper, high = np.quantile(table, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    panel.fill_between(day, low, high, color=style.GREY, alpha=0.15, lw=0, label="Middle 90%")
    panel.fill_between(day, lower, upper, color=style.GREY, alpha=0.35, lw=0, label="Middle half")
    panel.plot(day, median, color="black", lw=1.4, label="Median")
    panel.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", borderaxespad=0)


def _empty(reason: str) -> Figure:
    figure, (panel,) = style.panels(1, height=0.6)
    style.remark(panel, reason)
    return figure
