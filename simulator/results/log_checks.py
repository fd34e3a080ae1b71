"""What a report on a replayed log must say: what the import proved, and what was assumed."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ..reports.overview import Check, Overview
from ..reports.wording import MEASURES, count, listed, percent
from .checks import setting

REPRODUCES = "Reproduces the log"
UNPROVED = (
    "See the auctions that differ, and import again: give the rule with --set, or name the right "
    "columns with --column."
)

_MOST_OFF_GOAL = 0.05
_NOT_MEASURED = ("Near equilibrium", "Regret")


def least_reserve(scenario: Mapping[str, Any]) -> float:
    """Give the lowest reserve that any candidate can meet in a run."""
    mechanisms = (
        part["mechanism"] for part in (scenario, *scenario["events"]) if "mechanism" in part
    )
    rows = scenario["defaults"], *scenario["advertisers"], *scenario["queries"]
    reserves = [each["reserve"] for each in (*mechanisms, *rows) if "reserve" in each]
    return float(min([*reserves, *scenario.get("query_reserves", {}).values()]))


def with_the_logs_checks(
    overview: Overview,
    scenario: Mapping[str, Any],
    reserves: Mapping[str, float],
    off_goal: float,
    varied: Collection[str],
    is_replay: bool,
) -> Overview:
    """`reserves` has each variant's lowest, and `off_goal` is NaN unless bidders respond.

    `is_replay` says that no variant has a strategy that adjusts.
    """
    log = scenario["auction_log"]
    facts, idle = log["facts"], _NOT_MEASURED + ("Settled", "Verdict") * is_replay
    checks = [Check(REPRODUCES, facts["proved"], facts["proof"], UNPROVED)]
    doubts = ["The import could not show that its rule reproduces the log."] * (not facts["proved"])
    if lowest := facts["lowest_reserve"]:
        lower = [name for name, reserve in reserves.items() if reserve < lowest * (1 - 1e-6)]
        seen = f"No reserve here is under the logged {lowest:g}, which cut off lower bids."
        if lower:
            seen = f"The log lacks the bids under its reserve of {lowest:g}, so it cannot answer "
            seen += f"for {listed(lower) if len(reserves) > 1 else 'a lower one'}."
            doubts.append(seen)
        remedy = f"Keep the reserve at that or above: {setting('mechanism.reserve', lowest)}"
        checks.append(Check("Within the log", not lower, seen, remedy))
    if off_goal >= 0:
        seen = f"Responding bidders miss their goals by at most {percent(off_goal)} of all spend."
        remedy = (
            "With few auctions for each advertiser, spend jumps as bids move. Use a larger log."
        )
        checks.append(Check("Response found", off_goal <= _MOST_OFF_GOAL, seen, remedy))
        doubts += ["The response was found only roughly."] * (off_goal > _MOST_OFF_GOAL)
    has_one_response = off_goal >= 0 and "auction_log.assume" not in varied
    assumptions = [*facts["assumptions"], *assumed_goals(log, has_one_response)]
    told = [*["Take care."] * bool(doubts), *doubts, overview.finding]
    if has_one_response and log["assume"] == "spend" and not {"budget", "target"} & {*facts["has"]}:
        told.append("That assumes that each keeps its spend, so revenue can hardly move.")
    moves = [MEASURES["bid_movement"].label] * is_replay
    return replace(
        overview,
        finding=" ".join(told),
        tables=[
            replace(table, rows=[row for row in table.rows if row[0] not in moves])
            for table in overview.tables
        ],
        checks=[*checks, *(check for check in overview.checks if check.name not in idle)],
        facts=[
            ("Log", f"{count(facts['days'], 'day')}. The figures say nothing of other days."),
            *[("Assumed", "\n".join(assumptions))] * bool(assumptions),
            *(fact for fact in overview.facts if fact[0] not in idle),
        ],
    )


def assumed_goals(log: Mapping[str, Any], responds: bool) -> list[str]:
    """Say what stands for the values, budgets and targets that a log lacks."""
    has = log["facts"]["has"]
    notes = ["The log has no values, so a click is worth its logged bid."] * ("value" not in has)
    if not responds:
        return notes
    whose = "an advertiser with no target" if "target" in has else "each advertiser"
    if "budget" in has:
        goal = f"In the response, {whose} keeps its spend if it used up its budget that day, and "
        return [*notes, f"{goal}otherwise its return on spend."]
    kept = "spend" if log["assume"] == "spend" else "return on spend"
    return [*notes, f"The log has no budgets, so in the response {whose} keeps each day's {kept}."]
