"""Several downloaded files as one account: its keywords, its period, and what the rest add."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Floats
from ....mechanisms.core.errors import InputError
from ....scenarios.keys.changes import WEEK
from ....scenarios.keys.scenario_keys import Files
from ....scenarios.reading.tables import TableSource
from ....scenarios.tables.accounts.additions import (
    Campaigns,
    Insights,
    read_campaigns,
    read_insights,
)
from ....scenarios.tables.accounts.keywords import NAMES, Total, keyword_table, totals_of
from ....scenarios.tables.accounts.reports import DOWNLOAD, SUMMED, AccountReport, Kind, read_report
from ....scenarios.tables.periods import Period
from ....scenarios.tables.traffic import read_traffic
from ...reports.wording import count

_ADDS: dict[Kind, str] = {
    "campaigns": "a campaign report, which only adds budgets to a report of keywords",
    "day and hour": "a day-and-hour report, which only adds traffic to a report of keywords",
    "auction insights": "auction insights, which only add rivals to a report of keywords",
}


@dataclass(frozen=True)
class Account:
    reports: list[AccountReport]  # those that list keywords or search terms
    keywords: pd.DataFrame  # as `keyword_table` gives them
    days: float
    period: Period | None
    period_from: str
    currency: str | None
    totals: list[Total]  # the largest first
    campaigns: Campaigns | None
    insights: Insights | None
    traffic: dict[str, list[float]] | None
    files: list[dict[str, Any]]  # each one's name, kind, use and sums

    @property
    def noun(self) -> str:
        return self.reports[0].kind.removesuffix("s")

    @property
    def week(self) -> Floats:
        """Each weekday's volume, relative to their mean."""
        (volumes,) = (self.traffic or {"hours": [1.0]}).values()
        days = np.reshape(volumes, (1 if len(volumes) % WEEK else WEEK, -1)).sum(axis=1)
        return days / days.mean()

    def has(self, *columns: str) -> bool:
        return any(report.has(*columns) for report in self.reports)


def gather(sources: Sequence[TableSource], days: float | None, options: Files) -> Account:
    if not sources:
        raise InputError(f"No report is given. {DOWNLOAD}")
    reports = [read_report(source, options) for source in sources]
    by_kind: dict[Kind, list[AccountReport]] = {}
    for report in reports:
        by_kind.setdefault(report.kind, []).append(report)
    listing = by_kind.get("keywords") or by_kind.get("search terms")
    if not listing:
        raise InputError(f"{reports[0].table.label}: is {_ADDS[reports[0].kind]}. {DOWNLOAD}")
    for kind, (first, *more) in by_kind.items():
        if more and kind in _ADDS:
            raise InputError(
                f"{first.table.label} and {more[0].table.label} both list {kind}. Give one of them."
            )
    added = {kind: found[0] for kind, found in by_kind.items() if kind in _ADDS}
    currency = _one_currency(listing)
    keywords = keyword_table(listing)
    _refuse_repeats(listing)
    days, period, period_from = _days(listing, days)

    campaigns = insights = traffic = None
    uses: dict[Kind, tuple[str, dict[str, float]]] = {}
    if found := added.get("campaigns"):
        campaigns = read_campaigns(found, set(keywords["campaign"]))
        use = f"{count(campaigns.used, 'search campaign')} used"
        if currency and found.currency not in (None, currency):
            campaigns = campaigns._replace(budget=np.nan)
            use += f", but not their budgets, which are in {found.currency} and not {currency}"
        uses["campaigns"] = use, campaigns.sums
    if found := added.get("auction insights"):
        insights = read_insights(found)
        uses["auction insights"] = count(insights.rivals, "rival"), {"rivals": insights.rivals}
    if found := added.get("day and hour"):
        traffic = read_traffic(found.source, options)
        (volumes,) = traffic.values()
        uses["day and hour"] = "the pattern of traffic", {"impressions": sum(volumes)}
    if "keywords" in by_kind:
        uses["search terms"] = "not used, as the keywords have the same clicks", {}

    def described(report: AccountReport) -> dict[str, Any]:
        use, figures = uses.get(report.kind) or (count(len(report.table), "row"), {})
        return {"file": report.table.label, "kind": report.kind, "use": use, **figures}

    return Account(
        listing,
        keywords,
        days,
        period,
        period_from,
        currency,
        _totals(listing, campaigns, added.get("campaigns"), period),
        campaigns,
        insights,
        traffic,
        list(map(described, reports)),
    )


def _one_currency(reports: list[AccountReport]) -> str | None:
    named = {report.currency: report.table.label for report in reports if report.currency}
    if len(named) > 1:
        each = " and ".join(f"{label} is in {code}" for code, label in named.items())
        raise InputError(f"{each}. Import one account at a time.")
    return next(iter(named), None)


def _span(report: AccountReport) -> Period | None:
    return report.period[0] if report.period else None


def _refuse_repeats(reports: list[AccountReport]) -> None:
    """Reports add up if they are of different keywords, or of different days."""
    if len(reports) == 1:
        return
    listed = [set(keyword_table([report])[NAMES].itertuples(index=False)) for report in reports]
    for (one, ones), (other, others) in combinations(zip(reports, listed, strict=True), 2):
        both = f"{one.table.label} and {other.table.label}"
        first, second = _span(one), _span(other)
        if first and second and (first.last < second.first or second.last < first.first):
            continue
        if first != second:
            raise InputError(
                f"{both} cover {first or 'an unknown period'} and {second or 'an unknown period'}. "
                "Download them for the same days, or for days that do not overlap."
            )
        if 2 * len(ones & others) > min(len(ones), len(others)):
            raise InputError(f"{both} list the same keywords on the same days. Give one of them.")


def _days(reports: list[AccountReport], given: float | None) -> tuple[float, Period | None, str]:
    spans = set(filter(None, map(_span, reports)))
    whole = Period(min(spans).first, max(spans).last) if spans else None
    found = sum(span.days for span in spans)
    if given:
        return given, whole if given == found else None, "--days"
    if not reports[0].period:
        raise InputError(
            f"{reports[0].table.label}: does not say which days it covers, in its title, rows or "
            "name. Give their number with --days (days= in Python)."
        )
    return found, whole, reports[0].period[1]


def _totals(
    reports: list[AccountReport],
    campaigns: Campaigns | None,
    of: AccountReport | None,
    period: Period | None,
) -> list[Total]:
    """Several reports' totals may or may not overlap, so only a single report's are used."""
    found = totals_of(reports[0]) if len(reports) == 1 else []
    if not found and campaigns and of and period and _span(of) == period:
        impressions, clicks, cost = (campaigns.sums.get(name, np.nan) for name in SUMMED[:3])
        return [Total("the campaign report", impressions, clicks, cost, np.nan)]
    return found
