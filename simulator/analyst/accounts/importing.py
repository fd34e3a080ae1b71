"""From the reports of an advertiser's own account to a scenario that can be edited and run."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Floats, ratio
from ....mechanisms.core.errors import InputError, require_number
from ....mechanisms.core.options import MAX_AMOUNT
from ....mechanisms.market import LEAST_BID
from ....scenarios.keys.scenario_keys import MAX_DAYS
from ....scenarios.loading import file_options
from ....scenarios.reading.inputs import inputs_so_far, remembers_inputs
from ....scenarios.reading.tables import TableSource
from ....scenarios.tables.accounts.keywords import PAUSED, is_of_search
from ....scenarios.tables.accounts.reports import SUMMED
from ...reports import wording
from ...results.advice import TESTED
from ...results.forecast import Forecast, forecast_of, share_of_day
from ...storage.folder import Folder
from ...storage.inventory import Role
from ...storage.writing import check_files, write_files
from ..fitted_rivals import significant
from ..scenario_text import name_after
from .evidence import Mended, evidence_of, mean_rate, mean_share, mend
from .gathering import Account, gather
from .markets import SLOTS, Market, central_market, other_markets
from .scenario_files import FILES, scenario_writers
from .summary import AccountImport

_FACTORS = (TESTED[0], 1.0, TESTED[1])
_NEARLY_ALL = 0.98


@remembers_inputs
def import_account(
    source: TableSource | Sequence[TableSource],
    out: Folder,
    *,
    days: float | None = None,
    budget: float | None = None,
    value: float | None = None,
    conversion_value: float | None = None,
    active_only: bool = False,
    files: dict[str, Any] | None = None,
    overwrite: bool = False,
) -> AccountImport:
    """Write `scenario.toml` and its tables into `out`, from one report or a list of them.

    One must list keywords or search terms. `days` is how many they cover, if they do not say.
    `budget` is for a day and `value` for a click. A click's value otherwise comes from
    `conversion_value` and the report's conversions, or from its sales. `active_only` leaves paused
    keywords out of the scenario. `files` takes `encoding`, `decimal` and `sheet`.
    """
    require_number("days", days, 1 / 24, MAX_DAYS)
    amounts = {"budget": budget, "value": value, "conversion_value": conversion_value}
    for name, amount in amounts.items():
        require_number(name, amount, LEAST_BID, MAX_AMOUNT)
    if value and conversion_value:
        raise InputError("--value and --conversion-value both give a click's value. Remove one.")
    sources: Any = source if isinstance(source, list | tuple) else [source]
    account = gather(sources, days, file_options(files))
    check_files(Path(out), dict.fromkeys(FILES, Role.SCENARIO), overwrite, inputs_so_far())

    listed = account.keywords
    paused = listed[listed["status"] == PAUSED]
    if active_only and not listed["clicks"].drop(paused.index).any():
        raise InputError("Only paused keywords have clicks. Remove --active-only.")
    mended = mend(account, listed.drop(paused.index) if active_only else listed)
    table, lost = mended.keywords, float(np.nan_to_num(mended.lost_to_budget))
    evidence = evidence_of(table, account.days, lost)
    market = central_market(evidence)
    value, of_value = _value(account, table, value, conversion_value)
    spend = table["cost"].sum() / account.days
    budget, todays_budget, of_budget = _budget(account, mended, spend, budget)
    assumptions = [*mended.assumptions, *_of_lost_searches(mended), *_of_the_market(account)]

    rivals = account.insights.rivals if account.insights else None
    period = account.period and str(account.period)
    origin = {
        "currency": account.currency,
        "period": period,
        "days": account.days,
        "lost_to_budget": lost or None,
        "value_from": of_value if value else None,
        "budget_from": of_budget,
        "assumptions": assumptions,
    }
    you = {"value": value, "budget": budget}
    name = name_after(out, "account")
    writers = scenario_writers(name, market, table, you, rivals or SLOTS, account.traffic, origin)
    *_, scenario = write_files(Path(out), Role.SCENARIO, writers, overwrite, inputs_so_far())

    markets = [market, *other_markets(evidence)]
    sums = {name: round(float(listed[name].sum()), 6) for name in SUMMED[:3]}
    return AccountImport(
        scenario=str(scenario),
        kind=account.reports[0].kind,
        files=account.files,
        rows=sum(len(report.table) for report in account.reports),
        keywords=len(listed),
        impressions=sums["impressions"] if account.has("impressions") else None,
        clicks=sums["clicks"],
        cost=sums["cost"],
        days=account.days,
        period=period,
        period_from=account.period_from,
        currency=account.currency,
        paused={
            "keywords": len(paused),
            **{name: round(float(paused[name].sum()), 6) for name in ("clicks", "cost")},
            "kept": not active_only,
        },
        left_out=_left_out(account, sums),
        value=value,
        budget=budget,
        lost_to_budget=None if np.isnan(mended.lost_to_budget) else lost,
        rivals=rivals,
        assumptions=[*filter(None, (of_value, of_budget)), *assumptions],
        reported={
            "clicks": float(table["clicks"].sum() / account.days),
            "cost": float(spend),
            "impression_share": mean_share(table),
            "top_share": mean_rate(table, "top"),
        },
        fitted=market.today(
            float(share_of_day(market.at(market.bid)[1], todays_budget, account.week))
        ),
        forecasts={
            factor: _forecast(markets, factor, budget, value, account.week) for factor in _FACTORS
        },
        would_narrow=_would_narrow(account, mended),
    )


def _forecast(
    markets: list[Market], factor: float, budget: float | None, value: float | None, week: Floats
) -> Forecast:
    clicks, cost = np.transpose([market.at(factor * market.bid) for market in markets])
    clicks, cost = np.array([clicks, cost]) * share_of_day(cost, budget or np.inf, week)
    return forecast_of(clicks, cost, None if value is None else value * clicks - cost)


def _value(
    account: Account, table: pd.DataFrame, value: float | None, conversion_value: float | None
) -> tuple[float | None, str | None]:
    clicks, conversions, sales = (table[name].sum() for name in ("clicks", "conversions", "sales"))
    if value:
        return value, None
    if conversion_value:
        if not conversions > 0:
            raise InputError(
                f"{account.reports[0].table.label}: has no conversions for --conversion-value. "
                "Add that column, or give a click's worth with --value."
            )
        value = significant(conversion_value * conversions / clicks, 4)
        basis = f"{conversions:,.4g} conversions at {conversion_value:g} from {clicks:,.0f} clicks"
        return value, f"Every click is worth {value:g}: {basis}."
    if sales > 0 and not math.isclose(sales, conversions):  # Google's default is 1 a conversion
        value = significant(sales / clicks, 4)
        return value, (
            f"Every click is worth {value:g}, the sales that it brings. That takes all of a sale "
            "as profit: if the goods cost you something, give a lower --value."
        )
    other = ", or --conversion-value" * bool(conversions > 0)
    return None, f"A click's value is unknown, so there is no profit. Give --value{other}."


def _budget(
    account: Account, mended: Mended, spend: float, given: float | None
) -> tuple[float | None, float, str | None]:
    """The scenario's budget, and today's. One stands for all campaigns' and for all weekdays."""
    stated, lost = account.campaigns.budget if account.campaigns else np.nan, mended.lost_to_budget
    demand, busy = spend / (1 - np.nan_to_num(lost)), np.unique([0, *account.week])
    spends = [demand * np.minimum(account.week, cap).mean() for cap in busy]
    least = significant(np.interp(spend, spends, demand * busy) * 1.0005, 4)
    if given:
        return given, least if lost > 0 else np.inf, None
    if lost > 0 or (stated > 0 and share_of_day(spend, stated, account.week) < _NEARLY_ALL):
        theirs = f" The campaigns' budgets add up to {stated:g}." * bool(stated > 0)
        return least, least, f"Your budget is taken as {least:,g} a day, to fit your spend.{theirs}"
    if stated > 0:
        return stated, stated, f"Your budget is {stated:,g} a day, that of the running campaigns."
    return None, np.inf, None


def _of_lost_searches(mended: Mended) -> list[str]:
    if math.isnan(lost := mended.lost_to_budget):
        return ["No search is taken to be missed for lack of budget."]
    said = f"The {lost:.0%} of searches that you missed for lack of budget are like the others."
    return [said] * bool(lost)


def _of_the_market(account: Account) -> list[str]:
    said = ["Click rates and prices of keywords with few clicks lean on the account's."]
    if account.noun == "search term":
        said.append("Each search term is taken as an exact keyword with a bid of its own.")
    elif not account.has("match") and (account.keywords["match"] == "Broad").all():
        said.append("With no match types given, all keywords are taken as broad.")
    if not account.totals:
        said.append("The report has no row of totals, so it does not show what its rows leave out.")
    return [*said, f"Pages have {SLOTS} slots, and a click costs the next bid down."]


def _left_out(account: Account, listed: dict[str, float]) -> list[dict[str, Any]]:
    """Against the largest total, and then that of search ads if it is another."""
    search = [total for total in account.totals if is_of_search(total)][:1]
    compared = {total[1:4]: total for total in (*search, *account.totals[:1])}
    return [
        {"total": total.label}
        | {
            name: float(np.maximum(1 - ratio(amount, getattr(total, name)), 0))
            for name, amount in listed.items()
        }
        for total in reversed(compared.values())
    ]


def _would_narrow(account: Account, mended: Mended) -> list[str]:
    """In the order of what they did in benchmarks/round_trip.py."""
    if account.reports[0].is_amazons:
        return ["Add a column 'Bid', with each keyword's bid."] * (not account.has("bid"))
    narrowing = {"Max. CPC": account.has("bid"), "Search impr. share": account.has("share")}
    correcting = {
        "Impr. (Top) %": account.has("top", "top_share"),
        "Impr. (Abs. Top) %": account.has("first", "first_share"),
        "Search lost IS (rank)": not np.isnan(mended.lost_to_budget),
    }
    first = "Add" if account.noun == "keyword" else "Download the keyword report, with"
    advice = {
        f"{first} {{}}: that narrows the ranges most.": narrowing,
        "For a more accurate forecast, if no narrower, add {}.": correcting,
    }
    return [
        *(
            text.format(
                wording.listed([repr(name) for name, given in columns.items() if not given])
            )
            for text, columns in advice.items()
            if not all(columns.values())
        ),
        "Google's bid simulator gives several points for each keyword. `optimize` reads its table.",
    ]
