"""The overview of an experiment: which design to trust, and why."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..equilibrium.verdict import NEAR_EQUILIBRIUM
from ..reports import wording
from ..reports.overview import Check, Overview, Table
from ..reports.wording import MEASURES, NOTHING, count, day_range, percent
from .run_overview import event_facts

TRUTH, ARMS = "truth", ("control", "treated")
LEAST_LIFT = 0.01  # what a test should be able to find, where the true lift is unclear
ROUNDING = 1e-9
LABELS = {name: each.label for name, each in MEASURES.items()} | {"impressions": "Ads shown"}

_ENOUGH_SEEDS = 10
_HOW = {
    "traffic-split": "{share} of the searches are treated; the arms share budgets and bids",
    "budget-split": "each arm has {arm} of the searches and of every budget, and its own bids",
    "switchback": "one day of each two is treated, chosen by a coin; bids carry over",
}


def is_clear(mean: float, low: float, high: float) -> bool:
    """Whether it differs from zero. One seed gives no interval, so its figure stands alone."""
    return abs(mean) > ROUNDING and not low <= 0 <= high


def design_to_trust(summary: pd.DataFrame) -> str | None:
    """Of those trusted on revenue, the one that needs the fewest days, and then the surest."""
    own = summary[(summary["measure"] == "revenue") & summary["trusted"]]
    ranked = own.assign(margin=own["high"] - own["low"]).sort_values(["days_needed", "margin"])
    return next(iter(ranked["design"]), None)


def seeds_cover(scenario: Mapping[str, Any]) -> str:
    if "generate" in scenario and "seed" not in scenario["generate"]:
        return "the differences between generated markets, and chance within them"
    return "chance within this one market"


def describe_experiment(
    scenario: Mapping[str, Any],
    treatment: Mapping[str, Any],
    share: float,
    warmup: int,
    skipped: Mapping[str, str],
    summary: pd.DataFrame,
    launches: pd.DataFrame,
) -> Overview:
    seeds, measured = launches["seed"].nunique(), scenario["days"] - warmup
    change = ", ".join(f"{key} = {_written(value)}" for key, value in treatment.items())
    truth, *designs = summary[summary["measure"] == "revenue"].itertuples()
    shares = {"share": f"{100 * share:g}%", "arm": f"{100 * min(share, 1 - share):g}%"}
    span = day_range(warmup + 1, scenario["days"])
    facts = [
        ("Change", change),
        ("Control", f"{wording.mechanism(scenario['mechanism'])}, {wording.setting(scenario)}"),
        *event_facts(scenario),
        ("Measured", f"{span}, after a warm-up of {count(warmup, 'day')}; {count(seeds, 'seed')}"),
        (TRUTH, "everything treated against nothing treated, on the same searches"),
        *((str(row.design), _HOW[str(row.design)].format(**shares)) for row in designs),
        *((name, f"Left out. {reason}") for name, reason in skipped.items()),
    ]
    finding = _launch(truth, seeds, scenario)
    if pd.notna(truth.lift):
        finding += f" {_advice(truth, designs, design_to_trust(summary), seeds)}"
    return Overview(
        scenario["name"],
        f"Which test would tell the truth about {change}?",
        facts,
        [_revenue_table(truth, designs, seeds, measured), _lifts_table(summary, scenario)],
        finding,
        _checks(scenario, launches),
    )


def _written(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:79]}…"


def _lift(share: float) -> str:
    return f"{share:+z.2%}" if 0.00005 <= abs(share) < 0.01 else percent(share, signed=True)


def _span(low: float, high: float) -> str:
    return NOTHING if math.isnan(low) else f"{_lift(low)} to {_lift(high)}"


def _held(row: Any, seeds: int) -> str:
    return NOTHING if math.isnan(row.coverage) else f"{round(row.coverage * seeds)} of {seeds}"


def _launch(truth: Any, seeds: int, scenario: Mapping[str, Any]) -> str:
    if math.isnan(truth.lift):
        return "The control earns nothing, so revenue has no lift. The other measures are below."
    over = count(seeds, "seed" if "one market" in seeds_cover(scenario) else "generated market")
    within = f" (95% interval over {over}: {_span(truth.low, truth.high)})"
    within *= truth.high - truth.low > ROUNDING
    if not is_clear(truth.lift, truth.low, truth.high):
        return (
            f"Launching the change makes no {'clear ' * bool(within)}difference to revenue{within}."
        )
    verb = "raises" if truth.lift > 0 else "lowers"
    return f"Launching the change {verb} revenue by {_lift(truth.lift)[1:]}{within}."


def _advice(truth: Any, designs: list[Any], trusted: str | None, seeds: int) -> str:
    scored = [row for row in designs if not math.isnan(row.coverage)]
    if not scored:
        return "No design has an interval to judge. Run more days, or more searches."
    best = min(scored, key=lambda row: (row.design != trusted, abs(row.bias)))
    reads = (
        f"reads {_lift(best.lift)}, and its interval held the truth in {_held(best, seeds)} tests"
    )
    if not trusted:
        return f"Trust no design for this change: the closest, {best.design}, {reads}."
    advice = f"Trust {best.design}: it {reads}"
    if not math.isnan(best.days_needed):
        advice += f"; it needs about {_days(best.days_needed)} days to find {_sought(truth)}"
    misleading = [
        f"{row.design} ({_lift(row.lift)})"
        for row in scored
        if not row.trusted and is_clear(row.bias, row.bias_low, row.bias_high)
    ]
    return f"{advice}." + f" {' and '.join(misleading)} would mislead." * bool(misleading)


def _sought(truth: Any) -> str:
    clear = is_clear(truth.lift, truth.low, truth.high)
    return "a lift of this size" if clear else f"a lift of {LEAST_LIFT:.0%}"


def _days(days: float) -> str:
    return NOTHING if math.isnan(days) else f"{float(f'{days:.2g}'):,.0f}"


def _revenue_table(truth: Any, designs: list[Any], seeds: int, measured: int) -> Table:
    rows = [[TRUTH, _lift(truth.lift), *[""] * 5]]
    for row in designs:
        bias = f"{100 * row.bias:+z.2f} pt"
        if not is_clear(row.bias, row.bias_low, row.bias_high):
            bias = NOTHING if math.isnan(row.bias) else f"no clear bias\n{bias}"
        if not math.isnan(row.bias_low):
            bias += f" ±{100 * (row.bias_high - row.bias):.2f}"
        scores = _held(row, seeds), _days(row.days_needed), "yes" if row.trusted else "no"
        rows.append([row.design, _lift(row.lift), _span(row.low, row.high), bias, *scores])
    note = (
        f"A test's interval is the 95% one that an analyst would compute from its "
        f"{count(measured, 'day')}, averaged over the seeds. It covers day-to-day chance, and not "
        "the bias. Bias is the lift less the truth, ± the 95% interval over the seeds. The days "
        f"are those after the warm-up that find {_sought(truth)} in four tests of five, and at "
        "least a week. More days do not remove a bias."
    )
    header = ["", "Lift", "One test's interval", "Bias", "Held the truth", "Days needed", "Trusted"]
    return Table("Revenue", header, rows, note)


def _lifts_table(summary: pd.DataFrame, scenario: Mapping[str, Any]) -> Table:
    def cell(row: Any) -> str:
        if math.isnan(row.lift):
            return NOTHING
        if row.design == TRUTH:
            clear = is_clear(row.lift, row.low, row.high)
            first = _lift(row.lift) if clear else "no clear difference"
            return first + f"\n{_span(row.low, row.high)}" * (row.high - row.low > ROUNDING)
        held = f"\nheld {row.coverage:.0%}" + ", trusted" * row.trusted
        return _lift(row.lift) + held * (not math.isnan(row.coverage))

    rows = [
        [LABELS[str(measure)], *map(cell, own.itertuples())]
        for measure, own in summary.groupby("measure", sort=False)
    ]
    note = (
        f"Under the truth is its 95% interval over the seeds, which covers {seeds_cover(scenario)}. "
        "Under a design's lift is how often its own interval held the truth."
    )
    return Table("Lifts in every measure", ["", *summary["design"].unique()], rows, note)


def _checks(scenario: Mapping[str, Any], launches: pd.DataFrame) -> list[Check]:
    seeds, drifting = launches["seed"].nunique(), (launches["verdict"] == "drifting").mean()
    ends = ", ".join(f"{end} in {times}" for end, times in Counter(launches["verdict"]).items())
    checks = [
        Check(
            "Bids had settled",
            bool(drifting <= 0.1),
            f"In the truth's {len(launches)} runs, bids ended {ends}.",
            "The truth may still be moving: use more days.",
        )
    ]
    if len(gaps := launches.dropna(subset="gap")):
        each = " and ".join(f"{row.gap:.1%} in the {row.arm} market" for row in gaps.itertuples())
        checks.append(
            Check(
                "Bidders were near their best",
                bool((gaps["gap"] <= NEAR_EQUILIBRIUM).all()),
                f"On the first seed, better bids would have gained them {each}.",
                'Real bidders might answer the change otherwise: try strategy = "no-regret".',
            )
        )
    if scenario["engine"] == "expected":
        seen = "The expected engine has none, so a test's interval covers only the moves of bids."
        remedy = 'For intervals and the days needed, set engine = "sampled".'
        return [*checks, Check("Chance was simulated", False, seen, remedy)]
    seen = f"Each design was tried {count(seeds, 'time')}."
    remedy = f"So few cannot tell a good interval from a poor one: use --seeds {_ENOUGH_SEEDS}."
    return [*checks, Check("Enough seeds", seeds >= _ENOUGH_SEEDS, seen, remedy)]
