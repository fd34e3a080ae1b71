"""What a comparison found, how sure that is, and what it rests on."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..reports import wording
from ..reports.wording import at_setting, count, listed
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


def budgets_count(summary: pd.DataFrame) -> bool:
    """Say whether liquid welfare differs from welfare anywhere."""
    means, measure = summary["mean"], summary["measure"]
    return not np.array_equal(means[measure == "welfare"], means[measure == "liquid_welfare"])


def headline_rows(summary: pd.DataFrame, runs: pd.DataFrame, with_liquid: bool) -> pd.DataFrame:
    """Give the later arms' rows for the headline measures, and what each has `shown`.

    That is "unknown" where more seeds would not help: a response is found only so nearly, and a
    difference from nothing is no share of it.
    """
    names = list(HEADLINES)[: 2 + with_liquid]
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


def open_questions(rows: pd.DataFrame, seeds: int) -> dict[str, int]:
    """Name each headline row that the seeds leave open, with how many would settle it."""
    needed = {}
    for row in rows[rows["shown"] == "open"].to_dict("records"):
        name = at_setting(f"{row['arm']}'s {row['measure'].replace('_', ' ')}", row["setting"])
        margin = row["relative_high"] - row["relative"]
        needed[name] = seeds_to_settle(row["relative"], margin, seeds)
    return needed


def how_sure(scenario: Mapping[str, Any], seeds: int, rows: pd.DataFrame) -> list[tuple[str, str]]:
    if seeds < 2:
        return []
    over = count(seeds, "generated market")
    if not checks.draws_markets(scenario):
        over = f"{count(seeds, 'seed')} of one {'log' if 'auction_log' in scenario else 'market'}"
    told = f"each ± is a 95% interval over {over}"
    if still_open := int((rows["shown"] == "open").sum()):
        told += f", which are too few for {still_open:,} of the {count(len(rows), 'difference')}"
    return [("How sure", f"{told}. It covers chance, not assumptions.")]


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
    assumed += ["no extremely large advertiser"] * generate.get("stratify", False)
    orders = any(run.scenario["mechanism"]["kind"] == "markov-vcg" for run in examples.values())
    is_a_cascade = scenario["users"]["model"] == "markov" and first.slots["slot"].max() > 1
    if not (orders and is_a_cascade and roster["continuation"].nunique() > 1):
        return [("It rests on", f"{'; '.join(assumed)}.")]
    told = "how ads differ in the chance that a user reads on, which only markov-vcg uses"
    return [
        ("It rests on", f"{told}. {_continuations(generate, roster)}"),
        ("Also assumed", f"{'; '.join(assumed[1:])}."),
    ]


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
        f"That is a guess (mean {mean:.2f}, standard deviation {spread:.2f}{related}). To try "
        f"nearly equal ads, add --vary {shlex.quote(f'generate.continuation_beta={values}')}"
    )
