"""What a day came to, read from its accounts."""

from dataclasses import dataclass

import numpy as np

from ...mechanisms.base import Plan, Rules
from ...mechanisms.core.arrays import Floats, Records, ratio
from .ledger import OPEN
from .pages import Day

BY_QUERY = ("searches", "impressions", "clicks", "revenue", "welfare")


@dataclass(frozen=True)
class Outcome:
    searches: float
    revenue: float
    slots: Records  # impressions, reads and clicks in each slot
    seen: Records  # looks and clicks on each match, if the engine was asked to count them
    searches_entered: Floats  # on each match before a budget closed it, or OPEN
    plan: Plan | None  # as it was followed
    by_query: Floats  # a row for each of `BY_QUERY`
    # By advertiser:
    impressions: Floats
    clicks: Floats
    planned_clicks: Floats  # NaN where the mechanism plans none
    spend: Floats
    demand: Floats
    welfare: Floats
    expected_welfare: Floats  # clicks × their value, whatever converted
    mean_position: Floats
    ran_out_at: Floats  # on the engines' time
    conversions: Floats

    def totals_of(self, advertiser: int) -> tuple[float, float, float]:
        """Give its clicks, spend and welfare."""
        return self.clicks[advertiser], self.spend[advertiser], self.welfare[advertiser]


def close_day(day: Day, rules: Rules) -> Outcome:
    accounts, scale, plan = day.ledger.accounts, day.ledger.money.scale, rules.plan
    spend = accounts["spend"] / scale
    if plan:
        planned_clicks = plan.clicks
        demand = spend if plan.demand is None else plan.demand
    else:
        planned_clicks = accounts["planned_clicks"].copy()
        if np.isnan(planned_clicks).any():
            planned_clicks[:] = np.nan
        demand = ratio(spend, _share_entered(day), 0.0)
    welfare = accounts["welfare"].copy()
    if len(worth := day.ledger.billing.conversion_value):
        welfare = np.where(np.isnan(worth), welfare, worth * accounts["conversions"])
    return Outcome(
        searches=float(day.pages["searches_before"].sum()),
        revenue=float(accounts["spend"].sum() / scale),
        slots=day.slots,
        seen=day.seen,
        searches_entered=day.ledger.searches_entered,
        plan=plan,
        by_query=np.array(
            [
                day.pages["searches_before"],
                day.totals["impressions"],
                day.totals["clicks"],
                day.pages["revenue"] / scale,
                day.totals["welfare"],
            ]
        ),
        impressions=accounts["impressions"].copy(),
        clicks=accounts["clicks"].copy(),
        planned_clicks=planned_clicks,
        spend=spend,
        demand=demand,
        welfare=welfare,
        expected_welfare=accounts["welfare"].copy(),
        mean_position=ratio(accounts["positions"], accounts["impressions"]),
        ran_out_at=accounts["ran_out_at"].copy(),
        conversions=accounts["conversions"].copy(),
    )


def _share_entered(day: Day) -> Floats:
    """The share of each advertiser's matching searches that its budget let it enter."""
    matches, entered = day.market.matches, day.ledger.searches_entered
    matching = day.pages["searches_before"][matches.query]
    let_in = np.where(entered == OPEN, matching, entered)
    throttled = day.ledger.accounts["throttled"]
    return ratio(matches.total(let_in) - throttled, matches.total(matching), 1.0)
