"""Figures of rival platforms."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from . import style


def money(platforms: pd.DataFrame, changes: list[int]) -> Figure:
    budget, searches, revenue = _by_day(platforms, "budget", "searches", "revenue")
    share = budget.div(budget.sum(axis=1), axis=0)
    figure = _lines({"Share of the budgets": share, "Revenue a day": revenue}, changes)
    panel = figure.axes[0]
    if share.isna().all(axis=None):
        panel.clear()
        style.remark(panel, "No advertiser has a budget.")
        return figure
    for number, traffic in enumerate(searches.sum() / searches.sum().sum()):
        panel.axhline(traffic, color=style.colour(number), lw=1, ls=":")
    style.numbers(panel.yaxis, is_share=True)
    panel.set_ylim(0, 1.02)
    return figure


def returns(platforms: pd.DataFrame, changes: list[int]) -> Figure:
    price, clicks, surplus = _by_day(platforms, "price_per_click", "clicks", "surplus")
    return _lines({"Price per click": price, "Clicks": clicks, "Surplus": surplus}, changes)


def _by_day(platforms: pd.DataFrame, *columns: str) -> list[pd.DataFrame]:
    """A column for each platform."""
    each = platforms.set_index("day").groupby("platform", sort=False)
    return [pd.DataFrame({name: own[column] for name, own in each}) for column in columns]


def _lines(tables: Mapping[str, pd.DataFrame], changes: list[int]) -> Figure:
    figure, panels = style.panels(len(tables))
    for (heading, table), panel in zip(tables.items(), panels, strict=True):
        lines = [
            style.line(panel, table.index, table[name], color=style.colour(number), lw=1.6)
            for number, name in enumerate(table)
        ]
        style.daily(panel, heading)
    marks = style.mark_events(figure, changes)
    style.legend(figure, [*lines, *marks.values()], [*table, *marks])
    return figure
