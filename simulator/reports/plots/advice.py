"""What each bid gets, around the advised one."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from . import style


def by_bid(table: pd.DataFrame, advice: Any, budget: float) -> Figure:
    figure, panels = style.panels(2)
    unit = f", {style.label(advice.currency)}" if advice.currency else ""
    bids, shown = table["bid"], {}
    for panel, name in zip(panels, (advice.goal, "spend"), strict=True):
        look: Any = {"color": style.colour(0)}
        (shown["Expected"],) = panel.step(bids, table[name], where="post", **look)
        ends = table[f"{name}_low"], table[f"{name}_high"]
        shown["Range"] = panel.fill_between(bids, *ends, step="post", alpha=0.18, lw=0, **look)
        spot = advice.bid, getattr(advice, name)
        (shown["Advised"],) = panel.plot(*spot, "*", ms=13, color=style.colour(1), zorder=3)
        if advice.today:
            level = getattr(advice.today, name)
            shown["Today's bids"] = panel.axhline(level, color=style.colour(2), lw=1.2, ls="-.")
        style.title(panel, f"{name.title()} a day" + unit * (name != "clicks"))
        panel.set_xlabel(f"Bid{unit}")
        panel.set_xlim(0, bids.max())
        style.numbers(panel.xaxis)
        style.numbers(panel.yaxis)
    if budget <= 3 * table["spend_high"].max():
        shown["Budget"] = panels[1].axhline(budget, color=style.GREY, lw=0.8, ls="--")
    panels[0].axhline(0, color=style.GREY, lw=0.8)
    for panel in panels:
        style.from_zero(panel)
    style.legend(figure, list(shown.values()), list(shown))
    return figure
