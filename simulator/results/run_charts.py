"""Which figures a run has, and their captions."""

from collections.abc import Mapping
from typing import Any

from ..equilibrium.verdict import Equilibrium
from ..reports.trends import FEW, Trends
from .base import Chart
from .checks import bids_follow_a_log
from .run_overview import verdict_sentence

_SMOOTHED_PARTS = 20  # of a run

_OF_A_LOG = "Each is the mean of its logged bids, times any multiplier."


def run_charts(
    scenario: Mapping[str, Any],
    ending: Equilibrium,
    tables: Mapping[str, Any],
    trends: Trends,
    events: Mapping[int, str],
) -> dict[str, Chart]:
    from ..reports.plots import changes, equilibrium, market, periods, schedule

    days, references = tables["days"], tables["references"]
    noisy = trends.bids_are_noisy and ending.verdict != "cycling"
    smooth_over = max(len(days) // _SMOOTHED_PARTS | 1, 5) if noisy else 1
    levels = " Level lines are known equilibria." * bool(len(references))
    budgets, ran_out = (
        trends.late["budget"].iloc[trends.budgeted].any(),
        trends.run_out_by_day.any(),
    )
    charts = {
        "revenue": Chart(
            "Revenue and welfare",
            "Welfare is what the clicks are worth to advertisers, and revenue is what they pay. "
            f"Liquid welfare counts each advertiser only up to its budget.{levels}",
            market.revenue(days, references, events),
        ),
        "bids": Chart(
            "Bids",
            (_OF_A_LOG if bids_follow_a_log(scenario) else verdict_sentence(ending))
            + f" Bold lines are means of {smooth_over} days." * noisy
            + " The grey bands hold all advertisers." * (len(trends.late) > FEW)
            + levels,
            market.bids(trends, references, events, smooth_over),
        ),
        "spend": Chart(
            "Spend against budget",
            "At the dotted line the budget is spent. Under it, the advertiser's value or a jump in "
            "prices holds it back." * bool(budgets),
            market.spend(trends, events),
        ),
        "run-out": Chart(
            "When budgets run out",
            "The share of budgets that are gone. A curve that rises early means that advertisers "
            "miss the rest of the day." * bool(ran_out),
            market.run_out(trends, events),
        ),
    }
    if len(tables["periods"]):
        charts["periods"] = Chart(
            f"Through day {tables['periods']['day'].max()}",
            "An autobidder bids its multiplier times each search's value. The plan is to spend in "
            "step with the usual traffic.",
            periods.through_a_day(tables["periods"], trends.named),
        )
    if len(tables["gaps"]):
        charts["gap"] = Chart(
            "Distance from equilibrium",
            "What advertisers would have gained from their best fixed bids, as a share of what "
            "those would have given them.",
            equilibrium.gap(tables["gaps"], tables["gap_over_time"], trends, events),
        )
    if "forecast_searches" in days:
        charts["traffic"] = Chart(
            "Traffic",
            "Price-setting and greedy first-price plan on the forecast. Other mechanisms take "
            "searches as they come.",
            changes.traffic(days, events),
        )
    if "ctr_error" in days:
        charts["learning"] = Chart(
            "What the auctioneer has learnt",
            "Welfare is lost against a run on the same searches and dice whose auctioneer knows "
            "every click rate (ctr). Chance can make a day's loss negative.",
            changes.learning(days, events),
        )
    if "conversions" in days:
        charts["conversions"] = Chart(
            "Conversions",
            "The price counts everyone's spend, also that of advertisers with no conversions.",
            changes.conversions(days, events),
        )
    if len(regret := tables["regret"]):
        charts["regret"] = Chart(
            "Regret",
            "What an advertiser could gain in one day by changing its bid while the others stand "
            "still." + " ≥ marks a lower bound." * (not regret["exact"].all()),
            equilibrium.regret(regret, trends),
        )
    if tables["strategies"]["strategy"].nunique() > 1:
        charts["strategies"] = Chart(
            "By strategy",
            "The groups hold different advertisers, so they differ in more than strategy.",
            equilibrium.strategies(tables["strategies"]),
        )
    if len(tables["schedule"]):
        charts["schedule"] = Chart(
            "The schedule",
            "Who is planned to hold each slot of the busiest query, and at what price a click.",
            schedule.gantt(tables["schedule"], tables["slots"]["slot"].max(), trends),
        )
    return charts
