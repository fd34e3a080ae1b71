"""What each bid gets, around the advised one."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from . import style
from .layout import FigureLayout


def by_bid(table: pd.DataFrame, advice: Any, budget: float) -> FigureLayout:
    def draw(name: str, panel: Axes) -> None:
        look: Any = {"color": style.colour(0)}
        ends = table[f"{name}_low"], table[f"{name}_high"]
        spot = advice.bid, getattr(advice, name)
        shown = {
            "Expected": panel.step(bids, table[name], where="post", **look)[0],
            "Range": panel.fill_between(bids, *ends, step="post", alpha=0.18, lw=0, **look),
            "Advised": panel.plot(*spot, "*", ms=13, color=style.colour(1), zorder=3)[0],
        }
        if advice.today:
            level = getattr(advice.today, name)
            shown["Today's bids"] = panel.axhline(level, color=style.colour(2), lw=1.2, ls="-.")
        if name == "spend" and budget <= 3 * ends[1].max():
            shown["Budget"] = panel.axhline(budget, color=style.GREY, lw=0.8, ls="--")
        panel.axhline(0, color=style.GREY, lw=0.8)
        style.title(panel, f"{name.title()} a day" + unit * (name != "clicks"))
        panel.set_xlabel(f"Bid{unit}")
        panel.set_xlim(0, bids.max())
        style.numbers(panel.xaxis)
        style.numbers(panel.yaxis)
        style.from_zero(panel)
        style.key(panel, shown)

    bids, unit = table["bid"], f", {style.label(advice.currency)}" if advice.currency else ""
    return FigureLayout({name: partial(draw, name) for name in (advice.goal, "spend")})
