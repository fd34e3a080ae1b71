"""What `import_account` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from ....scenarios.tables.accounts.platforms import source_name
from ...reports.display import Displayable, overview_of, without_nan
from ...reports.forecasts import forecast_columns, money, rounded, span
from ...reports.overview import Check, Overview, Table
from ...reports.wording import count, listed, percent
from ...results.advice import SALES_LESS_SPEND
from ...results.advice_overview import FITS, HEADERS_READ, enough_clicks
from ...results.forecast import Forecast

_CLOSE = 0.05
_MUCH = 0.1
_COVERS = "Covers your search ads"


@dataclass(frozen=True, kw_only=True)
class AccountImport(Displayable):
    """What was read and assumed, how well the scenario fits it, and what other bids would get."""

    scenario: str  # the path of the file written
    kind: str  # "keywords" or "search terms"
    files: list[dict[str, Any]]  # each one's `file`, `kind` and `use`, and an addition's sums
    rows: int
    keywords: int
    impressions: float | None  # these three are sums of the listed rows
    clicks: float
    cost: float
    days: float
    period: str | None
    period_from: str
    currency: str | None
    paused: dict[str, Any]  # their number as `keywords`, their `clicks` and `cost`, and if `kept`
    left_out: list[dict[str, Any]]  # of each `total`, the shares that the listed rows lack
    sources: list[dict[str, Any]]  # the sums for each `platform` and `account`
    unread: dict[str, str]  # headers that were not understood, and the column that each looks like
    value: float | None
    value_is_of_sales: bool  # with no margin, so that a forecast's `profit` is sales less spend
    budget: float | None
    lost_to_budget: float | None
    rivals: int | None
    assumptions: list[str]
    reported: dict[str, float]  # `clicks` and `cost` a day, `impression_share` and `top_share`
    restated: dict[str, float]  # the first two at today's bids, if bids changed
    fitted: dict[str, float]  # the same in the scenario, at today's bids and budget
    forecasts: dict[float, Forecast]  # by the factor on today's bids
    would_narrow: list[str]  # what to add to the report, the most useful first

    def to_dict(self) -> dict[str, Any]:
        forecasts = [
            {"factor": factor, **asdict(forecast)} for factor, forecast in self.forecasts.items()
        ]
        return without_nan(asdict(self) | {"forecasts": forecasts} | self._overview().conclusions())

    def _overview(self) -> Overview:
        shown = "" if self.impressions is None else f"{self.impressions:,.0f} impressions, "
        facts = [
            ("Files", "\n".join("{file}: {kind}; {use}".format(**file) for file in self.files)),
            (
                "Read",
                f"{count(self.keywords, self.kind.removesuffix('s'))} with {shown}"
                f"{count(round(self.clicks), 'click')} and a cost of "
                f"{money(f'{self.cost:,.2f}', self.currency)}",
            ),
            *[("Kept apart", "\n".join(map(_source, self.sources)))] * (len(self.sources) > 1),
            ("Assumed", "\n".join(self.assumptions)),
            *[("To narrow", "\n".join(self.would_narrow))] * bool(self.would_narrow),
        ]
        profit = SALES_LESS_SPEND if self.value_is_of_sales else "profit"
        columns = forecast_columns(list(self.forecasts.values()), self.currency, profit)
        labels = ["Today's" if factor == 1 else f"× {factor:g}" for factor in self.forecasts]
        limit = f"a budget of {rounded(self.budget)}" if self.budget else "no limit of budget"
        table = Table(
            f"A day, with {limit}",
            ["Bids", *columns],
            [list(row) for row in zip(labels, *columns.values(), strict=True)],
            "Many markets fit one report. Under each figure is the range of nine in ten of them.",
        )
        size = enough_clicks(self.reported["clicks"] * self.days)
        checks = [self._fit(), size, *self._headers(), *self._coverage(), *self._paused()]
        days = f"{self.days:g} day{'s' * (self.days != 1)}, from {self.period_from}"
        period = "Period", f"{self.period}: {days}" if self.period else days
        finding = self._finding(checks)
        return Overview(f"Wrote {self.scenario}", "", facts, [table], finding, checks, [period])

    def _finding(self, checks: list[Check]) -> str:
        factor, higher = max(self.forecasts.items())
        seen = (
            f"The report has {rounded(self.reported['clicks'])} clicks a day for "
            f"{money(rounded(self.reported['cost']), self.currency)}."
        )
        if failed := [repr(check.name) for check in checks if not check.passed]:
            return f"{seen} Before you rely on a forecast, see what failed: {listed(failed)}."
        return (
            f"{seen} For scale, bids {factor - 1:.0%} higher would get "
            f"{span(higher.clicks_range)} clicks for "
            f"{money(span(higher.spend_range), self.currency)}."
        )

    def _headers(self) -> list[Check]:
        seen = " ".join(
            f"{header!r} was not read, and looks like {column!r}."
            for header, column in self.unread.items()
        )
        remedy = "Rename it if it is that, or else delete the column; then import again."
        return [Check(HEADERS_READ, False, seen, remedy)] * bool(seen)

    def _fit(self) -> Check:
        given = {name: figure for name, figure in self.reported.items() if figure >= 0}
        given |= self.restated
        pairs = [
            f"{name.replace('_', ' ')} "
            + " against ".join(
                map(percent if "share" in name else rounded, (self.fitted[name], figure))
            )
            for name, figure in given.items()
        ]
        return Check(
            FITS,
            all(
                abs(self.fitted[name] - figure) <= _CLOSE * figure + 1e-9
                for name, figure in given.items()
            ),
            f"The scenario has {', '.join(pairs)}{' at the latest bids' * bool(self.restated)}.",
            "The report's figures contradict each other: check that all files cover the same days.",
        )

    def _coverage(self) -> list[Check]:
        if not self.left_out:
            return []
        seen = "; ".join(
            f"{percent(omitted['clicks'])} of the clicks and {percent(omitted['cost'])} of the "
            f"cost of {omitted['total']!r}"
            for omitted in self.left_out
        )
        nearest = self.left_out[-1]
        remedy = "Forecasts are for the listed rows alone."
        if self.kind == "search terms":
            remedy += " A keyword report leaves out less."
        whole = not (nearest["clicks"] > _MUCH or nearest["cost"] > _MUCH)
        return [Check(_COVERS, whole, f"The rows leave out {seen}.", remedy)]

    def _paused(self) -> list[Check]:
        if not (number := self.paused["keywords"]):
            return []
        share, kept = self.paused["clicks"] / self.clicks, self.paused["kept"]
        seen = f"Paused, removed or excluded: {number:,}, with {percent(share)} of the clicks. "
        seen += "They stay in the scenario, but get no new bids." if kept else "They are left out."
        remedy = "Add --active-only to forecast without them."
        return [Check("Still running", not kept or share <= _CLOSE, seen, remedy)]


def failed_checks(made: AccountImport) -> dict[str, str]:
    """Those that a plan cannot make again for itself."""
    checks = overview_of(made).checks
    return {
        c.name: str(c) for c in checks if not c.passed and c.name in (FITS, HEADERS_READ, _COVERS)
    }


def _source(sums: dict[str, Any]) -> str:
    name = source_name(sums["platform"], sums["account"])
    return (
        f"{name}: {sums['impressions']:,.0f} impressions, {sums['clicks']:,.0f} clicks and a cost "
        f"of {sums['cost']:,.2f}"
    )
