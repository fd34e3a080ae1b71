"""Figures of budget optimisation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....agents.budgeting import BidPlan
from ....mechanisms.arrays import ratio, thinned
from ..wording import PLANS
from . import style

_MOST_POINTS = 1500
_MOST_LABELS = 12
_GUARANTEE = 1 - 1 / np.e


def landscape(table: pd.DataFrame, budget: float, best: BidPlan, what: str) -> Figure:
    """A large landscape is cut to the part around the budget."""
    figure, (by_cost, by_bid) = style.panels(2)
    corners = table[table["on_hull"]].sort_values("cost", kind="stable")
    few = len(table) <= _MOST_LABELS
    if not few:
        near = table["cost"].to_numpy() <= max(4 * budget, table["cost"][_MOST_LABELS])
        table = table[near | (table["bid"] <= max(best.bids))]
        corners = corners[: int((corners["cost"] < table["cost"].max()).sum()) + 1]
    table, corners = (
        part.iloc[thinned(np.arange(len(part)), _MOST_POINTS)] for part in (table, corners)
    )
    cost, clicks = table["cost"], table["weighted_clicks"]
    shown = {
        "One bid": by_cost.plot(cost, clicks, "o", ms=5 if few else 2, color=style.colour(0))[0],
        "Hull": by_cost.plot(
            corners["cost"], corners["weighted_clicks"], color=style.colour(1), lw=1.2
        )[0],
        "Budget": by_cost.axvline(budget, color=style.GREY, lw=0.8, ls="--"),
        "Best mix": by_cost.plot(best.spend, best.weighted_clicks, "*", ms=11, color="black")[0],
    }
    for row in table[1:].to_dict("records") if few else ():
        spot = row["cost"], row["weighted_clicks"]
        by_cost.annotate(
            f"{row['bid']:.3g}", spot, xytext=(4, -11), textcoords="offset points", size=8
        )
    by_cost.set_xlim(right=1.08 * max(cost.max(), budget) or 1)
    bids = np.append(table["bid"], 1.1 * table["bid"].max())
    by_bid.step(bids, np.append(clicks, clicks.iloc[-1]), where="post", color=style.colour(0))
    _finish(by_cost, f"{what} against cost" + ", with each bid" * few, "Cost a day")
    _finish(by_bid, f"{what} against bid", "Bid")
    by_cost.set_ylim(by_bid.get_ylim())
    style.legend(figure, list(shown.values()), list(shown))
    return figure


def curves(table: pd.DataFrame, budget: float, what: str) -> Figure:
    figure, (absolute, relative) = style.panels(2)
    table = table[
        table["budget"] <= 1.1 * max(budget, table["budget"].iloc[table["two_bid"].argmax()])
    ]
    kinds = ("query_bound", "two_bid", "single_bid", "deterministic")
    bound = table["query_bound"].to_numpy()
    for panel, scale in ((absolute, 1), (relative, bound)):
        # Thinner lines lie on thicker ones, so that those that coincide all show.
        lines = [
            panel.plot(
                table["budget"],
                ratio(table[kind].to_numpy(), scale),
                color=style.colour(n),
                lw=3.4 - 0.8 * n,
            )[0]
            for n, kind in enumerate(kinds)
        ]
        lines += panel.plot(
            table["budget"], ratio(_GUARANTEE * bound, scale), ":", color="black", lw=1
        )
        lines.append(panel.axvline(budget, color=style.GREY, lw=0.8, ls="--"))
    _finish(absolute, what, "Budget a day")
    _finish(relative, "As a share of the bound", "Budget a day")
    style.numbers(relative.yaxis, is_share=True)
    style.legend(figure, lines, [*(PLANS[kind] for kind in kinds), "1 − 1/e", "Budget"])
    return figure


def _finish(panel: Axes, heading: str, along: str) -> None:
    style.title(panel, heading)
    panel.set_xlabel(along)
    panel.set_xlim(left=0)
    panel.set_ylim(0, 1.08 * panel.dataLim.y1 if panel.dataLim.y1 > 0 else 1)
    style.numbers(panel.xaxis)
    style.numbers(panel.yaxis)
