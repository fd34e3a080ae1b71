"""The figure of autobidders steering through one day."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ....mechanisms.core.errors import InputError
from ..trends import FEW
from . import style
from .layout import FigureLayout, Panel

_LARGEST = 6


def through_a_day(periods: pd.DataFrame, named: Sequence[str]) -> FigureLayout:
    """Each panel takes `day`, which is by default the last. Those `named` keep their colours."""
    last_day = periods[periods["day"] == periods["day"].max()]
    spent = last_day.groupby("advertiser", sort=False)["spend"].sum()
    shown = [name for name in named if name in spent.index]
    spare = [number for number in range(FEW) if number >= len(named) or named[number] not in shown]
    colours = {name: named.index(name) for name in shown}
    others = spent.drop(shown).nlargest(max(_LARGEST - len(shown), 0)).index
    colours |= dict(zip(others, spare, strict=False))

    def rows_on(day: int | None) -> dict[str, pd.DataFrame]:
        rows = last_day if day is None else periods[periods["day"] == day]
        if rows.empty:
            kept = f"{periods['day'].min()} to {periods['day'].max()}"
            raise InputError(f"day must be one whose periods are kept, {kept}, not {day!r}.")
        return {name: rows[rows["advertiser"] == name] for name in colours}

    def spend(panel: Axes, day: int | None = None) -> None:
        lines, plan = {}, None
        for name, rows in rows_on(day).items():
            if 0 < (budget := rows["budget"].iloc[0]) < np.inf:
                time, done = np.append(rows["time"], 1), np.append(1 - rows["traffic_left"], 1)
                share = np.append(0, rows["spend"].cumsum() / budget)
                (lines[name],) = panel.plot(time, share, color=style.colour(colours[name]), lw=1.2)
                (plan,) = panel.plot(time, done, ":", color=style.ink(), lw=1.4)
        if plan is None:
            style.remark(panel, "None of them has a budget.")
            return
        _finish(panel, "Share of the budget spent", True)
        style.key(panel, lines | {"Plan": plan})

    def chosen(column: str, heading: str, panel: Axes, day: int | None = None) -> None:
        lines = {}
        for name, rows in rows_on(day).items():
            steps = np.append(rows["time"], 1), np.append(rows[column], rows[column].iloc[-1])
            colour = style.colour(colours[name])
            (lines[name],) = panel.step(*steps, where="post", color=colour, lw=1.2)
        _finish(panel, heading, column == "admission")
        style.key(panel, lines)

    panels: dict[str, Panel] = {
        "spend-against-plan": spend,
        "multipliers": partial(chosen, "multiplier", "Multiplier"),
    }
    if (periods["admission"] < 1).any():
        panels["throttles"] = partial(chosen, "admission", "Share of auctions entered")
    return FigureLayout(panels)


def _finish(panel: Axes, heading: str, is_share: bool) -> None:
    style.title(panel, heading)
    style.time_of_day(panel)
    style.numbers(panel.yaxis, is_share)
    style.from_zero(panel)
