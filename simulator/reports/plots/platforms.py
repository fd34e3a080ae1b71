"""Figures of rival platforms."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ..wording import panel_name
from . import style
from .layout import FigureLayout

Events = Mapping[int, str]

_RETURNS = {"price_per_click": "Price per click", "clicks": "Clicks", "surplus": "Surplus"}


def money(platforms: pd.DataFrame, events: Events) -> FigureLayout:
    def budgets(panel: Axes) -> None:
        budget, searches = (_by_day(platforms, name) for name in ("budget", "searches"))
        if not budget.any(axis=None):
            style.remark(panel, "No advertiser has a budget.")
            return
        _lines(budget.div(budget.sum(axis=1), axis=0), "Share of the budgets", events, panel)
        for number, traffic in enumerate(searches.sum() / searches.sum().sum()):
            panel.axhline(traffic, color=style.colour(number), lw=1, ls=":")
        style.numbers(panel.yaxis, is_share=True)
        panel.set_ylim(0, 1.02)

    revenue = partial(_lines, _by_day(platforms, "revenue"), "Revenue a day", events)
    return FigureLayout({"budget-by-platform": budgets, "revenue-by-platform": revenue})


def returns(platforms: pd.DataFrame, events: Events) -> FigureLayout:
    return FigureLayout(
        {
            f"{panel_name(name)}-by-platform": partial(
                _lines, _by_day(platforms, name), title, events
            )
            for name, title in _RETURNS.items()
        }
    )


def _by_day(platforms: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column for each platform."""
    each = platforms.set_index("day").groupby("platform", sort=False)
    return pd.DataFrame({name: rows[column] for name, rows in each})


def _lines(table: pd.DataFrame, heading: str, events: Events, panel: Axes) -> None:
    lines = {
        name: style.line(panel, table.index, table[name], color=style.colour(number), lw=1.6)
        for number, name in enumerate(table)
    }
    style.daily(panel, heading, events=events)
    style.key(panel, lines)
