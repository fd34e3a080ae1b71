"""A run's table of advertisers, in which a report's reader can look up anyone whom it names."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..equilibrium.verdict import Equilibrium
from ..reports.overview import Table, selection
from ..reports.trends import Trends
from ..reports.wording import amounts, day_range, percent, quantities

MOST_ADVERTISERS = 10

_COULD_GAIN = (
    "'Could gain' is what its best fixed bid would have added, as a share of that best. It is "
    "given for those who were measured for the gap."
)


def advertiser_table(ending: Equilibrium, tables: Mapping[str, Any], trends: Trends) -> Table:
    means = trends.late.sort_values("spend", ascending=False, kind="stable")
    gaps, roster = tables["gaps"], tables["roster"].set_index("advertiser")
    mixed = roster["strategy"].nunique() > 1

    def first(most: int) -> Table:
        top, who = means[:most], f"Top {most:,} advertisers by spend"
        if most >= len(means):
            who = "Advertisers"
        elif most > MOST_ADVERTISERS:
            named = means.index.isin([*trends.named, *_named(ending, tables)])
            top = means[named | ((~named).cumsum() <= most - named.sum())]
            who = "The largest spenders, and all who are named here"
        cells = {"Strategy": roster["strategy"][top.index].tolist()} if mixed else {}
        cells |= {
            key.capitalize(): amounts(top[key]) for key in ("value", "bid", "budget", "spend")
        }
        cells |= {"Clicks": quantities(top["clicks"]), "Position": amounts(top["mean_position"])}
        if len(gaps):
            shares = gaps.groupby("advertiser")["relative"].max()  # it has a row on each platform
            cells["Could gain"] = list(map(percent, shares.reindex(top.index)))
        rows = list(map(list, zip(top.index, *cells.values(), strict=True)))
        title = f"{who}, a day ({day_range(*trends.late_days)})"
        return Table(title, ["", *cells], rows, _COULD_GAIN * bool(len(gaps)), 1 + mixed)

    return selection(first, MOST_ADVERTISERS, len(means))


def _named(ending: Equilibrium, tables: Mapping[str, Any]) -> list[str | None]:
    """Those whom the verdict and the figures of the gap and of regret pick out."""
    regret = tables["regret"]
    last: pd.DataFrame = regret[regret["day"] == regret["day"].max()]
    leaders = (
        rows.nlargest(MOST_ADVERTISERS, column)["advertiser"]
        for rows, column in ((tables["gaps"], "gain"), (last[last["regret"] > 0], "relative"))
        if len(rows)
    )
    picked = [name for names in leaders for name in names]
    return [ending.gap_worst_advertiser, ending.epsilon_advertiser, *picked]
