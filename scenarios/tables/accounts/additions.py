"""What a campaign report and auction insights add to a keyword report."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Floats, ratio
from .reports import SUMMED, AccountReport


class Campaigns(NamedTuple):
    sums: dict[str, float]  # of all rows
    used: int  # search campaigns
    budget: float  # a day, of those that are running; NaN, like the rest, if not given
    lost_to_budget: float
    share: float


class Insights(NamedTuple):
    rivals: int
    share: float
    top: float
    first: float


def weighted_mean(values: Floats, weights: Floats) -> float:
    """Over the rows that have both; NaN if none does."""
    known = ~np.isnan(values * weights)
    return float(ratio(values[known] @ weights[known], weights[known].sum()))


def read_campaigns(report: AccountReport, names: Collection[str]) -> Campaigns:
    """Its search campaigns: those among `names`, or all if it has none of them."""
    campaign = report.texts("campaign")[1]
    figures = {name: report.figures(name) for name in SUMMED[:3]}
    figures["impressions"] = figures["impressions"] * report.counts_impressions(campaign)
    named = report.is_search & report.each("campaign", names.__contains__, bool)
    used = named if named.any() else report.is_search
    share = report.shares("share")
    shown = np.where(used, np.nan_to_num(figures["impressions"], nan=1.0), np.nan)
    searches = np.where(share > 0, ratio(shown, share), shown)

    daily = used & ~report.table.inactive & ~report.says("budget_type", "whole_campaign")
    shared = report.each("budget_name", str)  # several campaigns can draw on one budget
    owner = np.where(shared == "", report.each("campaign", str), shared)
    budgets = pd.Series(report.figures("budget")[daily]).groupby(owner[daily]).max()
    return Campaigns(
        {name: float(np.nansum(column)) for name, column in figures.items() if report.has(name)},
        len(set(campaign[used])),
        float(budgets.sum()) or np.nan,
        weighted_mean(report.shares("lost_to_budget"), searches),
        weighted_mean(share, searches),
    )


def read_insights(report: AccountReport) -> Insights:
    you = report.says("rival", "you")
    rivals = set(report.each("rival", str.casefold)[~you]) - {""}
    mean = (
        weighted_mean(report.shares(name), you.astype(float)) for name in ("share", "top", "first")
    )
    return Insights(len(rivals), *mean)
