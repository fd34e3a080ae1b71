"""Figures of regret, and of results by strategy."""

import pandas as pd
from matplotlib.figure import Figure

from ....mechanisms.arrays import ratio
from ..wording import amount
from . import style

_MOST_BARS = 10


def regret(table: pd.DataFrame) -> Figure:
    over_time = table["day"].nunique() > 1
    figure, panels = style.panels(1 + over_time)
    bars, last = panels[0], table[table["day"] == table["day"].max()]
    top = last.nlargest(_MOST_BARS, "relative")
    drawn = bars.barh(range(len(top)), top["relative"], 0.66, color=style.colour(0))
    labels = [
        f"{'' if row['exact'] else '≥ '}{amount(row['regret'])} {row['utility']}"
        for row in top.to_dict("records")
    ]
    bars.bar_label(drawn, labels, padding=4, size=8.5)
    bars.set_yticks(range(len(top)), [style.label(name) for name in top["advertiser"]])
    bars.set_ylim(max(len(top), 4) - 0.4, -0.6)
    bars.set_xlim(0, 1.5 * top["relative"].max() or 1)
    bars.set_xticks([tick for tick in bars.get_xticks() if tick <= min(1, bars.get_xlim()[1])])
    bars.grid(False, axis="y")
    style.numbers(bars.xaxis, is_share=True)
    bars.set_xlabel("Regret as a share of the best utility")
    style.title(bars, f"Largest on day {last['day'].iloc[0]}, of {len(last):,} searched")
    if over_time:
        by_day = table.groupby("day")["relative"]
        for name, line, shade in (("Largest", by_day.max(), 1), ("Mean", by_day.mean(), 0)):
            style.line(panels[1], line.index, line, color=style.colour(shade), label=name)
        style.daily(panels[1], "Regret as a share of the best utility", is_share=True)
        panels[1].legend(frameon=False, fontsize=8, ncols=2, loc="upper center", borderaxespad=0)
    return figure


def strategies(table: pd.DataFrame) -> Figure:
    figure, panels = style.panels(3, height=3)
    groups = dict(list(table.groupby("strategy", sort=False)))
    views = {
        "Clicks an advertiser": ("clicks", "advertisers"),
        "Surplus an advertiser": ("surplus", "advertisers"),
        "Price per click": ("spend", "clicks"),
    }
    for panel, (heading, (top, bottom)) in zip(panels, views.items(), strict=True):
        lines = [
            style.line(
                panel,
                own["day"],
                ratio(own[top].to_numpy(), own[bottom].to_numpy()),
                color=style.colour(n),
            )
            for n, own in enumerate(groups.values())
        ]
        style.daily(panel, heading)
    style.legend(figure, lines, list(groups))
    return figure
