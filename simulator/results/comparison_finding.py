"""What a comparison found, how sure that is, and what it rests on."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..reports import wording
from ..reports.wording import count, listed
from . import checks
from .answers import most_off_goal
from .certainty import NO_DIFFERENCE, seeds_to_settle, shown_by, too_few
from .differences import change, clearly_differs, signed_change
from .result import Result
from .run_overview import strategies

HEADLINES = {
    "revenue": "revenue",
    "welfare": "welfare, the value of all clicks",
    "liquid_welfare": "liquid welfare, which counts that value only up to each budget",
}

_MOST_CLAUSES = 4
_NEARLY_EQUAL = 100  # times the weight of the beta distribution, which is a tenth of its spread


def headline_rows(summary: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Give the later arms' rows for the headline measures, and what each has `shown`.

    That is "unknown" where more seeds would not help: a response is found only so nearly, and a
    difference from nothing is no share of it.
    """
    means = {name: summary["mean"][summary["measure"] == name].to_numpy() for name in HEADLINES}
    names = list(HEADLINES)[: 2 if np.array_equal(means["welfare"], means["liquid_welfare"]) else 3]
    rows = summary[summary["measure"].isin(names) & (summary["arm"] != summary["arm"].iloc[0])]
    rough = most_off_goal(runs)

    def shown(row: Any) -> str:
        if np.isnan(row.relative):
            return "clear" if clearly_differs(row) else "unknown"
        if abs(row.relative) < rough:
            return "unknown"
        return shown_by(row.relative, row.relative_low, row.relative_high)

    return rows.assign(shown=[shown(row) for row in rows.itertuples()])


def differences_found(scenario: Mapping[str, Any], baseline: str, rows: pd.DataFrame) -> str:
    """Give a sentence for each measure in `headline_rows`."""
    told = []
    for name, its in rows.groupby("measure", sort=False):
        opening = f"Against {baseline}, in" if name == "revenue" else "In"
        clauses = "; ".join(_clauses(scenario, its, "earns" if name == "revenue" else "gives"))
        told.append(f"{opening} {HEADLINES[str(name)]}, {clauses}.")
    return "\n".join(told)


def _clauses(scenario: Mapping[str, Any], rows: pd.DataFrame, verb: str) -> Iterator[str]:
    later: list[Any] = list(rows.itertuples())
    clear = sorted((r for r in later if r.shown == "clear"), key=lambda row: -abs(row.difference))
    told = [f"{row.arm} {change(row, '' if n else verb)}" for n, row in enumerate(clear)]
    if clear:
        yield listed(told[:_MOST_CLAUSES], _MOST_CLAUSES)
    if more := len(told[_MOST_CLAUSES:]):
        yield f"{more:,} more differ by less"
    for shown, what in (("small", NO_DIFFERENCE), ("unknown", "no clear difference")):
        if arms := [row.arm for row in later if row.shown == shown]:
            yield f"{listed(arms)} {'show' if arms[1:] else 'shows'} {what}"
    if open_ones := [row for row in later if row.shown == "open"]:
        sizes = [f"{r.arm} ({signed_change(r.relative, r.relative_high)})" for r in open_ones]
        yield f"there are {too_few(scenario)} for {listed(sizes)}"


def open_questions(rows: pd.DataFrame, seeds: int, where: str = "") -> dict[str, int]:
    """Name each of `headline_rows` that the seeds leave open, with how many would settle it."""
    open_ones: list[Any] = list(rows[rows["shown"] == "open"].itertuples())
    return {
        f"{row.arm}'s {row.measure.replace('_', ' ')}{where}": seeds_to_settle(
            row.relative, row.relative_high - row.relative, seeds
        )
        for row in open_ones
    }


def how_sure(scenario: Mapping[str, Any], seeds: int) -> list[tuple[str, str]]:
    if seeds < 2:
        return []
    over = count(seeds, "generated market")
    if not checks.draws_markets(scenario):
        over = f"{count(seeds, 'seed')} of one {'log' if 'auction_log' in scenario else 'market'}"
    return [
        ("How sure", f"Each ± is a 95% interval over {over}. It covers chance, not assumptions.")
    ]


def rests_on(examples: Mapping[str, Result]) -> list[tuple[str, str]]:
    """Give the assumptions that decide most. A log's report lists its own."""
    first = next(iter(examples.values()))
    scenario, roster, generate = first.scenario, first.roster, first.scenario.get("generate", {})
    if "auction_log" in scenario:
        return []
    kinds = dict.fromkeys(strategies(run.roster) for run in examples.values())
    assumed = [wording.users(scenario["users"]), f"{' or '.join(kinds)} bidding"]
    wants_clicks = (roster["utility"] == "clicks")[np.isfinite(roster["budget"])]
    steers = any(len(run.periods) for run in examples.values())
    if len(wants_clicks) and wants_clicks.all() and not steers:
        assumed.append("budgets spent for clicks and not profit")
    assumed += ["markets with no outsized advertiser"] * generate.get("stratify", False)
    points = [("It assumes", f"{'; '.join(assumed)}.")]
    orders = any(run.scenario["mechanism"]["kind"] == "markov-vcg" for run in examples.values())
    if orders and scenario["users"]["model"] == "markov":
        told = "markov-vcg's gain depends on how ads differ in the chance that a user reads on"
        points.insert(0, ("It rests on", f"{told}. {_continuations(generate, roster)}"))
    return points


def _continuations(generate: Mapping[str, Any], roster: pd.DataFrame) -> str:
    if not generate:
        given = roster["continuation"]
        return f"Here that runs from {given.min():.2f} to {given.max():.2f}."
    a, b = generate["continuation_beta"]
    mean, link = a / (a + b), generate.get("continuation_ctr_correlation")
    spread = (mean * (1 - mean) / (a + b + 1)) ** 0.5
    related = f", rank correlation with ctr {link:g}" if link else ""
    values = f"[{a:g},{b:g}],[{a * _NEARLY_EQUAL:g},{b * _NEARLY_EQUAL:g}]"
    return (
        f"That is assumed, not measured (mean {mean:.2f}, standard deviation {spread:.2f}{related}). "
        f"Test it: --vary {shlex.quote(f'generate.continuation_beta={values}')}"
    )
