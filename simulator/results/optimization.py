"""The result of optimising a budget."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import pandas as pd

from ...agents.budgeting import BidPlan
from ...mechanisms.core.arrays import ratio
from ..reports import wording
from ..reports.overview import Overview, Table
from ..reports.wording import PLANS, amount, count, percent
from ..storage.folder import package_versions
from ..storage.inventory import Role
from ..storage.writing import Outputs, Writers
from . import account_overview, advice_overview, plan_overview, uploads
from .advice import Advice, restored_advice
from .base import Chart, StoredResult
from .keyword_plan import KeywordPlan, restored_plan

_FACTS = ("name", "scenario", "advertiser", "budget", "queries", "weighted")
_MOST_KEYWORDS = 15
_ALWAYS = ("deterministic", "single_bid", "two_bid", "query_bound")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimization(StoredResult):
    """What `optimize` returns: the bids to enter, and those that buy most clicks with a budget.

    docs/advertiser/landscapes.md explains the plans that it compares.
    """

    kind = "optimization"
    _other_tables = ("keyword_bids", *uploads.CONTENTS)

    name: str
    scenario: dict[str, Any] | None  # None for a landscape from a table
    advertiser: str | None
    budget: float
    queries: int
    weighted: bool  # whether clicks count differently by query
    plans: dict[str, BidPlan]  # the four below; and given_bids, keyword_bids, keyword_mix if asked
    other_budgets: dict[float, BidPlan]  # the best two bids for less and for more
    landscape: pd.DataFrame  # summed over queries
    curves: pd.DataFrame  # each plan's weighted clicks by budget
    # Results from before there was advice lack these three.
    advice: Advice | None = None
    by_bid: pd.DataFrame | None = None  # what each bid gets within the budget, with ranges
    editor_bids: Mapping[str, Any] = field(default_factory=dict)  # by the name of their file
    # For an imported account:
    plan: KeywordPlan | None = None
    by_keyword: pd.DataFrame | None = None  # the plan, with a row for each keyword
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def deterministic(self) -> BidPlan:
        return self.plans["deterministic"]

    @property
    def single_bid(self) -> BidPlan:
        return self.plans["single_bid"]

    @property
    def two_bid(self) -> BidPlan:
        return self.plans["two_bid"]

    @property
    def query_bound(self) -> BidPlan:
        return self.plans["query_bound"]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"landscape": self.landscape, "curves": self.curves}
        if self.by_bid is not None:
            tables["by_bid"] = self.by_bid
        if self.by_keyword is not None:
            tables["by_keyword"] = self.by_keyword
        if "keyword_bids" in self.plans:
            tables["keyword_bids"] = self._keyword_bids()
        return {**tables, **self.editor_bids}

    def _keyword_bids(self) -> pd.DataFrame:
        """A row for each keyword in each set of exact bids."""
        rows = [
            (kind, share, keyword, bid)
            for kind in ("keyword_bids", "keyword_mix")
            for bids, share in zip(self.plans[kind].bids, self.plans[kind].shares, strict=True)
            for keyword, bid in bids.items()
        ]
        return pd.DataFrame(rows, columns=["plan", "share", "keyword", "bid"])

    @classmethod
    def _outputs(cls, tables: Iterable[str]) -> Outputs:
        names = list(tables)
        for_editor = (uploads.file_name(name) for name in names if name in uploads.CONTENTS)
        return {**super()._outputs(names), **dict.fromkeys(for_editor, Role.RESULTS)}

    def _scenario_writers(self) -> Writers:
        return uploads.writers_of(self.editor_bids)

    def to_dict(self) -> dict[str, Any]:
        """An account's plan, the advice, and the clicks, spend and bids of the plans for clicks."""
        facts = {key: getattr(self, key) for key in _FACTS if key != "scenario"}
        others = [{"budget": budget, **asdict(plan)} for budget, plan in self.other_budgets.items()]
        return (
            ({"plan": asdict(self.plan)} if self.plan else {})
            | ({"advice": asdict(self.advice)} if self.advice else {})
            | facts
            | {kind: asdict(plan) for kind, plan in self.plans.items()}
            | {"other_budgets": others}
            | self._conclusions()
        )

    def _conclusions(self) -> dict[str, Any]:
        """The checks of the one bid follow those of the plan."""
        overview = self._overview()
        if self.plan and self.advice:
            others = account_overview.other_checks(self.plan, self.advice)
            overview = replace(overview, checks=[*overview.checks, *others])
        return overview.conclusions()

    def __repr__(self) -> str:
        return (
            f"<Optimization of {self.name!r}: {self.two_bid.clicks:g} clicks for {self.budget:g}>"
        )

    def _details(self) -> dict[str, Any]:
        return {**self.to_dict(), "plans": list(self.plans), "scenario": self.scenario}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        def plan(stored: Mapping[str, Any]) -> BidPlan:
            totals = stored["clicks"], stored["spend"], stored["weighted_clicks"]
            return BidPlan(*totals, tuple(stored["bids"]), tuple(stored["shares"]))

        return cls(
            plans={kind: plan(manifest[kind]) for kind in manifest["plans"]},
            other_budgets={stored["budget"]: plan(stored) for stored in manifest["other_budgets"]},
            **{key: manifest[key] for key in (*_FACTS, "versions")},
            **{name: tables[name] for name in ("landscape", "curves")},
            advice=restored_advice(manifest["advice"]) if "advice" in manifest else None,
            by_bid=tables.get("by_bid"),
            editor_bids={name: table for name, table in tables.items() if name in uploads.CONTENTS},
            plan=restored_plan(manifest["plan"]) if "plan" in manifest else None,
            by_keyword=tables.get("by_keyword"),
        )

    def _overview(self) -> Overview:
        best = self.two_bid
        gets = f"{wording.quantity(best.clicks)} clicks for {amount(best.spend)}"
        facts = [("Budget", f"{amount(self.budget)} a day, on {count(self.queries, 'query')}")]
        if self.advice:
            facts = advice_overview.facts(self.advice, self.budget, self.editor_bids)
        if self.scenario and "origin" in self.scenario:
            facts.append(("Market", "The rivals are fitted, not observed, and have no budgets."))
        elif self.scenario:
            mechanism = wording.mechanism(self.scenario["mechanism"])
            facts.append(
                (
                    "Market",
                    f"{self.advertiser} under {mechanism}, on day {self.scenario['days']}",
                )
            )
        tables = [self._plans_table(), *self._keyword_tables(), self._budgets_table()]
        title, question = self._heading()
        if not self.advice:
            finding = f"Bid {_bids(best)}: {gets}." if best.clicks else "No bid gets a click."
            return Overview(title, question, facts, tables, finding)
        if self.plan and self.by_keyword is not None:
            asked = len(self.plans) > len(_ALWAYS)
            tables = [replace(table, aside=not asked) for table in tables]
            rest = Overview(title, question, facts[-1:], tables)
            return account_overview.with_the_plan(
                rest, self.plan, self.by_keyword, self.advice, self.budget, self.editor_bids
            )
        finding, checks = advice_overview.finding(self.advice), advice_overview.checks(self.advice)
        tables = [*advice_overview.tables(self.advice), *tables]
        points = advice_overview.points(self.advice)
        return Overview(title, question, facts, tables, finding, checks, points)

    def _heading(self) -> tuple[str, str]:
        """A simulated market's own question is about the market, and not about this advertiser."""
        if not self.scenario or "origin" in self.scenario:
            what = "Plan of keyword bids" if self.plan else "Bid advice"
            return f"{what}: {self.name}", self.scenario["question"] if self.scenario else ""
        return (
            f"Bid advice for {self.advertiser}",
            f"What should {self.advertiser} bid in the simulated market {self.name!r}, with a "
            f"budget of {wording.label(self.budget)} a day?",
        )

    def _plans_table(self) -> Table:
        bound = self.query_bound.weighted_clicks
        rows = [
            [
                PLANS[kind],
                _bids(plan) if kind in ("deterministic", "single_bid", "two_bid") else "",
                *map(wording.quantity, [plan.clicks, *[plan.weighted_clicks] * self.weighted]),
                amount(plan.spend),
                percent(float(ratio(plan.weighted_clicks, bound))),
            ]
            for kind, plan in self.plans.items()
        ]
        header = ["", "Bid", "Clicks", *["Weighted"] * self.weighted, "Spend", "Of bound"]
        note = "These are limits to compare with, and their bids are not rounded. "
        note += "The bound has a separate bid on every query, which keywords may not allow."
        return Table(
            "The most clicks in a day, whatever they are worth", header, rows, note, text_columns=2
        )

    def _keyword_tables(self) -> list[Table]:
        if "keyword_bids" not in self.plans:
            return []
        mixed = self.plans["keyword_mix"]
        columns = [*self.plans["keyword_bids"].bids, *mixed.bids]
        rows = [
            [keyword, *(wording.exact_bid(bids[keyword]) for bids in columns)]
            for keyword in columns[0]
        ]
        header = ["", "All day", *(f"Mix: {percent(share)}" for share in mixed.shares)]
        note = f"The first {_MOST_KEYWORDS} of {len(rows):,}; `slotmarket export` writes all." * (
            len(rows) > _MOST_KEYWORDS
        )
        return [Table("The best bids by keyword", header, rows[:_MOST_KEYWORDS], note)]

    def _budgets_table(self) -> Table:
        rows, before = [], BidPlan(0, 0, 0)
        for budget, plan in self.other_budgets.items():
            extra = float(ratio(plan.spend - before.spend, plan.clicks - before.clicks))
            gets = wording.quantity(plan.clicks), amount(plan.spend), amount(extra)
            rows.append([amount(budget), _bids(plan), *gets])
            before = plan
        header = ["Budget", "Bid", "Clicks", "Spend", "An extra click"]
        return Table("What more budget buys, with two bids", header, rows, text_columns=2)

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import advice, budgets

        what = "Weighted clicks" if self.weighted else "Clicks"
        guarantee = (
            "With weights, two bids can fall below" if self.weighted else "Two bids always reach"
        )
        charts = {}
        if self.plan and self.plan.action == "change" and self.by_keyword is not None:
            charts["plan"] = Chart(
                "The largest changes",
                "The best bid lies below what a click brings, since a higher one also pays more "
                "for the clicks that it already had. A step is limited, and may not get there.",
                advice.changes(
                    plan_overview.largest_changes(self.by_keyword),
                    self.advice.currency if self.advice else None,
                ),
            )
        if self.advice and self.by_bid is not None:
            charts["advice"] = Chart(
                f"{self.advice.aim.capitalize()} against bid",
                "With one bid on every keyword. Where the spend would pass the budget, ads stop "
                "early, so a higher bid then buys fewer clicks.",
                advice.by_bid(self.by_bid, self.advice, self.budget),
                "One bid, in figures" * bool(self.plan),
                aside=bool(self.plan),
            )
        section = "The most clicks for a budget" * bool(charts)
        return charts | {
            "landscape": Chart(
                "The landscape",
                "Each point is one bid on all queries. Splitting the day between two bids reaches "
                "any point on the hull.",
                budgets.landscape(self.landscape, self.budget, self.two_bid, what),
                section,
            ),
            "budgets": Chart(
                f"{what} against budget",
                f"{guarantee} 1 − 1/e of the bound, the dotted line.",
                budgets.curves(self.curves, self.budget, what),
                section,
            ),
        }


def _bids(plan: BidPlan) -> str:
    first, *second = map(wording.exact_bid, plan.bids)
    if not second:
        return first
    return f"{first} for {percent(plan.shares[0])} of the day, else {second[0]}"
