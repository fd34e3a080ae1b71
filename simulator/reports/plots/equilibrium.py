"""Figures of the gap, of regret, and of results by strategy."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ....agents.utility import unit_of
from ....mechanisms.core.arrays import ratio
from ..trends import Trends
from ..wording import NEAR_EQUILIBRIUM, amount, percent
from . import style
from .layout import FigureLayout
from .market import Events, colour_of

_MOST_BARS = 10


def gap(gaps: pd.DataFrame, spans: pd.DataFrame, trends: Trends, events: Events) -> FigureLayout:
    def over_time(panel: Axes) -> None:
        middle = (spans["first_day"] + spans["last_day"]) / 2
        panel.plot(middle, spans["gap"], color=style.ink(), marker="o", ms=3, lw=1.4)
        near = panel.axhline(NEAR_EQUILIBRIUM, color=style.GREY, lw=0.8, ls=":")
        style.daily(panel, "Equilibrium gap", is_share=True, events=events)
        panel.set_xlim(0, trends.late_days[1] + 0.5)
        style.key(panel, {f"Near equilibrium: {NEAR_EQUILIBRIUM:.0%}": near}, joins=False)

    def by_advertiser(panel: Axes) -> None:
        top = gaps[gaps["gain"] > 0].nlargest(_MOST_BARS, "gain")
        if top.empty:
            style.remark(panel, "Nobody could gain by another bid.")
            return
        labels = [f"{percent(share)} of its best" for share in top["relative"]]
        _bars(panel, top["advertiser"], top["gain"], labels, trends)
        style.numbers(panel.xaxis)
        panel.set_xlabel("Money a day")
        style.title(panel, "Who could gain most")

    panels = {"gap": over_time} if len(spans) else {}
    return FigureLayout(panels | {"gap-by-advertiser": by_advertiser})


def regret(table: pd.DataFrame, trends: Trends) -> FigureLayout:
    def largest(panel: Axes) -> None:
        last = table[table["day"] == table["day"].max()]
        top = last[last["regret"] > 0].nlargest(_MOST_BARS, "relative")
        if top.empty:
            style.remark(panel, f"None of the {len(last):,} tried gains by another bid.")
            return
        labels = [
            f"{'' if row['exact'] else '≥ '}{amount(row['regret'])} {unit_of(row['utility'])}"
            for row in top.to_dict("records")
        ]
        _bars(panel, top["advertiser"], top["relative"], labels, trends)
        panel.set_xticks(
            [tick for tick in panel.get_xticks() if tick <= min(1, panel.get_xlim()[1])]
        )
        style.numbers(panel.xaxis, is_share=True)
        panel.set_xlabel("As a share of its best")
        style.title(panel, f"Regret on day {last['day'].iloc[0]}, of {len(last):,} tried")

    def by_day(panel: Axes) -> None:
        days = table.groupby("day")["relative"]
        lines = {
            name: style.line(panel, line.index, line, color=colour)
            for name, line, colour in (
                ("Largest", days.max(), style.ink()),
                ("Mean", days.mean(), style.GREY),
            )
        }
        style.daily(panel, "Regret as a share of the best", is_share=True)
        style.key(panel, lines, joins=False)

    over_time = {"regret-by-day": by_day} if table["day"].nunique() > 1 else {}
    height = 3.4 if over_time or table["regret"].any() else 0.6
    return FigureLayout({"regret": largest} | over_time, height=height)


def strategies(table: pd.DataFrame) -> FigureLayout:
    def view(heading: str, top: str, bottom: str, panel: Axes) -> None:
        lines = {}
        for number, (name, rows) in enumerate(table.groupby("strategy", sort=False)):
            each = ratio(rows[top].to_numpy(), rows[bottom].to_numpy())
            lines[name] = style.line(panel, rows["day"], each, color=style.colour(number))
        style.daily(panel, heading)
        style.key(panel, lines)

    panels = {
        "strategy-clicks": partial(view, "Clicks an advertiser", "clicks", "advertisers"),
        "strategy-surplus": partial(view, "Surplus an advertiser", "surplus", "advertisers"),
        "strategy-price": partial(view, "Price per click", "spend", "clicks"),
    }
    return FigureLayout(panels, height=3)


def _bars(
    panel: Axes,
    who: "pd.Series[str]",
    size: "pd.Series[float]",
    labels: Sequence[str],
    trends: Trends,
) -> None:
    bars = panel.barh(range(len(who)), size, 0.66, color=[colour_of(trends, name) for name in who])
    panel.bar_label(bars, labels, padding=4, size="small")
    style.rows(panel, who.tolist(), fewest=4)
    panel.set_xlim(0, 1.75 * size.max() or 1)
