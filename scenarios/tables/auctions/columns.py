"""The columns of an auction log, and their usual names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....mechanisms.core.errors import InputError, suggest
from ...reading.layout import LABEL, Column, Layout, spelling

MONEY = ("bid", "value", "budget", "price", "target_cpa", "conversion_value")


def _column(kind: Any, names: str, failing_that: str = "", **more: Any) -> Column:
    return Column(kind, names.split(), failing_that=failing_that.split(), **more)


# Case, spaces and underscores do not count. The last names of several are AuctionNet's.
_COLUMNS = {
    "auction": _column(
        "text",
        "auction_id request_id req_id bid_request_id ad_request_id pvIndex",
        "search_id search request pv_id page_view_id impression_id",
        required=True,
    ),
    "advertiser": _column(
        "text",
        "advertiser_id advertiser_name bidder bidder_id advertiserNumber",
        "account_id seller_id merchant_id campaign_id campaign ad_id ad",
        required=True,
    ),
    "bid": _column(
        "amount", "bid_amount bid_price bid_micros cpc_bid max_cpc max_bid", required=True
    ),
    "day": _column("text", "date dt ds event_date deliveryPeriodIndex", holds_dates=True),
    "time": _column(
        "text",
        "timestamp ts datetime event_time event_timestamp request_time auction_time created_at "
        "time_ms timestamp_ms ts_ms timeStepIndex",
        "hour",
        holds_dates=True,
    ),
    "query": _column("text", "query_text search_query search_term", "query_id"),
    "ctr": _column("share", "pctr predicted_ctr ctr_pred p_click ectr", "click_rate"),
    "value": _column("amount", "click_value value_per_click value_micros"),
    "budget": _column("limit", "daily_budget budget_micros daily_budget_micros"),
    "slot": _column("amount", "position pos slot_id adSlot", "rank"),
    "shown": _column("text", "is_shown won is_winner winner", "impression impressed"),
    "price": _column(
        "amount",
        "cpc price_per_click clearing_price price_paid charged_cpc price_micros cpc_micros",
        "cost cost_micros spend",
    ),
    "click": _column("text", "clicked is_click is_clicked clicks isExposed"),
    "conversion": _column("text", "converted is_conversion conversions conversionAction"),
    "conversion_rate": _column("share", "pcvr predicted_cvr cvr pValue"),
    "conversion_value": _column("amount", ""),
    "target_cpa": _column("amount", "tcpa cpa_target CPAConstraint"),
    "target": _column("amount", "target_roas troas roas_target"),
    "continuation": _column("share", ""),
    "currency": _column("text", "currency_code"),
}
_ADVICE = (
    "An auction log has a row for each candidate in each auction, with the auction, the advertiser "
    "and the bid. To name a column, add --column, as in --column auction=request_key."
)


def log_layout(named: Mapping[str, str], labels: Sequence[str]) -> Layout:
    """`named` has the user's header for some columns; "" leaves that one out."""
    for name in named:
        if name not in _COLUMNS:
            raise InputError(f"--column {name}: is no column of a log. {suggest(name, _COLUMNS)}")
    taken = {spelling(header) for header in (*named.values(), *labels)}
    columns = {}
    for name, column in _COLUMNS.items():
        also, later = (
            [header for header in headers if spelling(header) not in taken]
            for headers in ((name, *column.also), column.failing_that)
        )
        if name in named:
            also, later = [named[name]], []
        if named.get(name) != "" or column.required:
            columns[name] = replace(
                column, also=also, failing_that=later, required=column.required or name in named
            )
            columns[name] = replace(columns[name], subject=name in ("auction", "advertiser"))
    columns |= {LABEL + label: Column("text", (label,), subject=False) for label in labels}
    return Layout(columns, foreign=True, is_log=True, advice=_ADVICE, by_own_names=False)
