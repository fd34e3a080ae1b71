"""Figures of budget optimisation."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ....agents.budgeting import BidPlan
from ....mechanisms.core.arrays import ratio, thinned
from ..wording import PLANS
from . import style
from .layout import FigureLayout

_MOST_POINTS = 1500
_MOST_LABELS = 12
_GUARANTEE = 1 - 1 / np.e


def landscape(table: pd.DataFrame, budget: float, best: BidPlan, what: str) -> FigureLayout:
    """A large landscape is cut to the part around the budget."""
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

    def by_cost(panel: Axes) -> None:
        hull = corners["cost"], corners["weighted_clicks"]
        mix = best.spend, best.weighted_clicks
        shown = {
            "One bid": panel.plot(cost, clicks, "o", ms=5 if few else 2, color=style.colour(0))[0],
            "Hull": panel.plot(*hull, color=style.colour(1), lw=1.2)[0],
            "Budget": panel.axvline(budget, color=style.GREY, lw=0.8, ls="--"),
            "Best mix": panel.plot(*mix, "*", ms=11, color=style.ink())[0],
        }
        for row in table[1:].to_dict("records") if few else ():
            spot = row["cost"], row["weighted_clicks"]
            panel.annotate(
                f"{row['bid']:.3g}", spot, xytext=(4, -11), textcoords="offset points", size=8
            )
        panel.set_xlim(right=1.08 * max(cost.max(), budget) or 1)
        _finish(panel, f"{what} against cost" + ", with each bid" * few, "Cost a day")
        panel.set_ylim(0, 1.08 * clicks.max() or 1)
        style.key(panel, shown)

    def by_bid(panel: Axes) -> None:
        bids = np.append(table["bid"], 1.1 * table["bid"].max())
        panel.step(bids, np.append(clicks, clicks.iloc[-1]), where="post", color=style.colour(0))
        _finish(panel, f"{what} against bid", "Bid")

    return FigureLayout({"by-cost": by_cost, "by-bid": by_bid})


def curves(table: pd.DataFrame, budget: float, what: str) -> FigureLayout:
    table = table[
        table["budget"] <= 1.1 * max(budget, table["budget"].iloc[table["two_bid"].argmax()])
    ]
    kinds = ("query_bound", "two_bid", "single_bid", "deterministic")
    budgets, bound = table["budget"], table["query_bound"].to_numpy()

    def draw(is_share: bool, panel: Axes) -> None:
        scale = bound if is_share else 1
        # Thinner lines lie on thicker ones, so that those that coincide all show.
        shown = {
            PLANS[kind]: panel.plot(
                budgets,
                ratio(table[kind].to_numpy(), scale),
                color=style.colour(n),
                lw=3.4 - 0.8 * n,
            )[0]
            for n, kind in enumerate(kinds)
        }
        guarantee = ratio(_GUARANTEE * bound, scale)
        (shown["1 − 1/e"],) = panel.plot(budgets, guarantee, ":", color=style.ink(), lw=1)
        shown["Budget"] = panel.axvline(budget, color=style.GREY, lw=0.8, ls="--")
        _finish(panel, "As a share of the bound" if is_share else what, "Budget a day")
        style.numbers(panel.yaxis, is_share)
        style.key(panel, shown)

    return FigureLayout({"budgets": partial(draw, False), "of-bound": partial(draw, True)})


def _finish(panel: Axes, heading: str, along: str) -> None:
    style.title(panel, heading)
    panel.set_xlabel(along)
    panel.set_xlim(left=0)
    panel.set_ylim(0, 1.08 * panel.dataLim.y1 if panel.dataLim.y1 > 0 else 1)
    style.numbers(panel.xaxis)
    style.numbers(panel.yaxis)
