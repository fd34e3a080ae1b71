"""The overview of an experiment: which design to trust, and why."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import pandas as pd

from ...scenarios.treatments import cells_for
from ..reports import wording
from ..reports.overview import Check, Overview, Table
from ..reports.wording import MEASURES, NOTHING, count, day_range
from . import checks
from .answers import most_off_goal
from .certainty import NO_DIFFERENCE, seeds_to_settle, shown_by, too_few
from .differences import ROUNDING, is_clear
from .run_overview import event_facts

TRUTH, ARMS = "truth", ("control", "treated")
LEAST_LIFT = 0.01  # what a test should be able to find, where the true lift is unclear
LABELS = {name: each.label for name, each in MEASURES.items()} | {"impressions": "Ads shown"}

_ENOUGH_SEEDS = 10
_SMALL_LIFT = 0.02
_TOO_MANY_DAYS = 1000
_HOW = {
    "traffic-split": "{share} of the searches are treated; the arms share budgets and bids",
    "budget-split": "{treated} of {cells} cells treated; each has {cell} of the searches and of "
    "every budget, and its own bids",
    "switchback": "one day of each two is treated, chosen by a coin; bids carry over",
}


def design_to_trust(summary: pd.DataFrame) -> str | None:
    """Of those trusted on revenue, the one that needs the fewest days, and then the surest."""
    rows = summary[(summary["measure"] == "revenue") & summary["trusted"]]
    ranked = rows.assign(margin=rows["high"] - rows["low"]).sort_values(["days_needed", "margin"])
    return next(iter(ranked["design"]), None)


def seeds_cover(scenario: Mapping[str, Any]) -> str:
    if checks.draws_markets(scenario):
        return "the differences between generated markets, and chance within them"
    if "auction_log" in scenario:
        return f"chance in {checks.logs_days(scenario)}"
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
    revenue = summary[summary["measure"] == "revenue"]
    (truth, *designs), show = revenue.itertuples(), _Lifts.for_rows(revenue)
    size, cells = cells_for(share)
    shares = {"share": f"{100 * share:g}%", "cell": f"{100 * size:.3g}%"}
    shares |= {"cells": str(len(cells)), "treated": str(sum(cells))}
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
    finding = _launch(truth, seeds, scenario, show)
    if abs(revenue["lift"].iloc[0]) < most_off_goal(launches):  # within the response's error
        finding = "Launching the change makes no clear difference to revenue."
    if pd.notna(truth.lift):
        finding += f" {_advice(truth, designs, design_to_trust(summary), seeds, warmup, show)}"
    return Overview(
        f"A/B test designs: {scenario['name']}",
        f"Which test would tell the truth about {change}?",
        facts,
        [
            _revenue_table(truth, designs, seeds, measured, show),
            _lifts_table(summary, scenario, show),
        ],
        finding,
        _checks(scenario, launches),
    )


def _written(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:79]}…"


class _Lifts(NamedTuple):
    """Writes all of a report's lifts to one precision."""

    places: int

    @classmethod
    def for_rows(cls, rows: pd.DataFrame) -> Self:
        return cls(2 if rows["lift"].abs().max() < _SMALL_LIFT else 1)

    def one(self, share: float) -> str:
        return NOTHING if math.isnan(share) else f"{share:+z.{self.places}%}"

    def span(self, row: Any) -> str:
        return NOTHING if math.isnan(row.low) else f"{self.one(row.low)} to {self.one(row.high)}"

    def bias(self, row: Any) -> str:
        if math.isnan(row.bias):
            return NOTHING
        text = f"{100 * row.bias:+z.{self.places}f} pt"
        if not math.isnan(row.bias_low):
            text += f" ±{100 * (row.bias_high - row.bias):.{self.places}f}"
        return text if is_clear(row.bias, row.bias_low, row.bias_high) else f"no clear bias\n{text}"


def _held(row: Any, seeds: int) -> str:
    return NOTHING if math.isnan(row.coverage) else f"{round(row.coverage * seeds)} of {seeds}"


def _launch(truth: Any, seeds: int, scenario: Mapping[str, Any], show: _Lifts) -> str:
    if math.isnan(truth.lift):
        return "The control earns nothing, so revenue has no lift. The other measures are below."
    over = count(seeds, "generated market" if checks.draws_markets(scenario) else "seed")
    within = f" (95% interval over {over}: {show.span(truth)})"
    within *= truth.high - truth.low > ROUNDING
    shown = shown_by(truth.lift, truth.low, truth.high)
    if shown == "open":
        needed = seeds_to_settle(truth.lift, truth.high - truth.lift, seeds)
        told = f"There are {too_few(scenario)} whether launching the change moves revenue{within}"
        return f"{told}; about {needed:,} would settle it."
    if shown == "small":
        size = NO_DIFFERENCE if within else "no difference"
        return f"Launching the change makes {size} to revenue{within}."
    verb = "raises" if truth.lift > 0 else "lowers"
    return f"Launching the change {verb} revenue by {show.one(truth.lift)[1:]}{within}."


def _advice(
    truth: Any, designs: list[Any], trusted: str | None, seeds: int, warmup: int, show: _Lifts
) -> str:
    scored = [row for row in designs if not math.isnan(row.coverage)]
    if not scored:
        return "No design has an interval to judge. Run more days, or more searches."
    best = min(scored, key=lambda row: (row.design != trusted, abs(row.bias)))
    held = f"its interval held the truth in {_held(best, seeds)} tests"
    reads = f"reads {show.one(best.lift)}, and {held}"
    if not trusted:
        return f"Trust no design for this change: the closest, {best.design}, {reads}."
    advice = f"Trust {best.design}: it {reads}"
    if best.days_needed > _TOO_MANY_DAYS:
        advice = (
            f"No design settles this in practice: {best.design} {reads}, but it is so noisy that it"
        )
        advice += f" needs about {_days(best.days_needed)} days to find {_sought(truth)}"
    elif not math.isnan(best.days_needed):
        advice += f"; it needs about {_days(best.days_needed)} days to find {_sought(truth)}"
        advice += f", after {count(warmup, 'day')} for bids to settle" * bool(warmup)
    misleading = [f"{row.design} ({show.one(row.lift)})" for row in scored if not row.trusted]
    return f"{advice}." + f" Do not trust {' or '.join(misleading)}." * bool(misleading)


def _sought(truth: Any) -> str:
    clear = is_clear(truth.lift, truth.low, truth.high)
    return "a lift of this size" if clear else f"a lift of {LEAST_LIFT:.0%}"


def _days(days: float) -> str:
    return NOTHING if math.isnan(days) else f"{float(f'{days:.2g}'):,.0f}"


def _revenue_table(
    truth: Any, designs: list[Any], seeds: int, measured: int, show: _Lifts
) -> Table:
    rows = [[TRUTH, show.one(truth.lift), *[""] * 5]]
    for row in designs:
        scores = _held(row, seeds), _days(row.days_needed), "yes" if row.trusted else "no"
        rows.append([row.design, show.one(row.lift), show.span(row), show.bias(row), *scores])
    note = (
        f"A test's interval is the 95% one that an analyst would compute from its "
        f"{count(measured, 'day')}, averaged over the seeds. It covers chance, and not "
        "the bias. Bias is the lift less the truth, ± the 95% interval over the seeds. The days "
        f"are those after the warm-up that find {_sought(truth)} in four tests of five, and at "
        "least a week. More days do not remove a bias."
    )
    header = ["", "Lift", "One test's interval", "Bias", "Held the truth", "Days needed", "Trusted"]
    return Table("Revenue", header, rows, note)


def _lifts_table(summary: pd.DataFrame, scenario: Mapping[str, Any], show: _Lifts) -> Table:
    def cell(row: Any) -> str:
        if math.isnan(row.lift):
            return NOTHING
        if row.design == TRUTH:
            clear = is_clear(row.lift, row.low, row.high)
            first = show.one(row.lift) if clear else "no clear difference"
            return first + f"\n{show.span(row)}" * (row.high - row.low > ROUNDING)
        held = f"\nheld {row.coverage:.0%}" + ", trusted" * row.trusted
        return show.one(row.lift) + held * (not math.isnan(row.coverage))

    rows = [
        [LABELS[str(measure)], *map(cell, designs.itertuples())]
        for measure, designs in summary.groupby("measure", sort=False)
    ]
    note = (
        "Under a design's lift is how often its own interval held the truth. Under the truth is "
        f"its 95% interval over the seeds, which covers {seeds_cover(scenario)}."
    )
    return Table("Lifts in every measure", ["", *summary["design"].unique()], rows, note)


def _checks(scenario: Mapping[str, Any], launches: pd.DataFrame) -> list[Check]:
    arms = {f"the {arm} market": rows for arm, rows in launches.groupby("arm")}
    remedy = checks.better_bidders(scenario, scenario["strategy"]["kind"])
    seeds = launches["seed"].nunique()
    usual = checks.of_bids(scenario, arms, remedy)
    if scenario["engine"] == "expected":
        seen = "The expected engine has none, so a test's interval shows little."
        remedy = f"For intervals and the days needed: {checks.setting('engine', 'sampled')}"
        return [*usual, Check("Chance was simulated", False, seen, remedy)]
    seen = f"Each design was tried {count(seeds, 'time')}."
    remedy = f"So few cannot tell a good interval from a poor one: use --seeds {_ENOUGH_SEEDS}."
    return [*usual, Check("Enough seeds", seeds >= _ENOUGH_SEEDS, seen, remedy)]
