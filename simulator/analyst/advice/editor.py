"""Bids by keyword, in the columns that Google Ads Editor imports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....mechanisms.arrays import Floats, ratio
from ....scenarios.keywords.syntax import MatchType, is_negative, parse_keyword
from ....scenarios.tables.accounts.keywords import ACTIVE
from ....scenarios.tables.currencies import decimals_of
from .bidder import Bidder
from .standing import Standing

_COLUMNS = ["Campaign", "Ad Group", "Keyword", "Criterion Type", "Max CPC"]


def one_bid(bidder: Bidder, bid: float) -> pd.DataFrame:
    """A keyword's own bid in a scenario caps it, or scales it, as it does in the landscape."""
    if account := bidder.account:
        return _of_account(bidder, account.by_keyword(np.full(len(account.bid), bid), bid))
    caps = bidder.keywords
    negatives = dict.fromkeys(filter(is_negative, caps), 0.0)
    if len(negatives) == len(caps):
        return _of_keywords(
            bidder, dict.fromkeys(bidder.landscape.queries, bid), "exact", negatives
        )
    assert bidder.entry
    own = np.array(list(caps.values()))
    scales = bidder.entry.strategy.scales_keywords
    bids = (
        bid * np.minimum(ratio(own, bidder.entry.value, 1), 1) if scales else np.minimum(own, bid)
    )
    return _of_keywords(bidder, dict(zip(caps, bids, strict=True)), bidder.match)


def scaled_bids(bidder: Bidder, account: Standing, factor: float, most: float) -> pd.DataFrame:
    edited = account.by_keyword(account.bid / account.markets[0].bid[account.group], 1.0)
    bids = factor * edited * account.keywords["entered"].to_numpy()
    return _of_account(bidder, np.minimum(bids, most))


def exact_bids(bidder: Bidder, bids: Mapping[str, float], by_query: bool) -> pd.DataFrame:
    """A keyword that is to get no bid is paused."""
    if by_query and (account := bidder.account):
        own = np.array([bids[query] for query in bidder.landscape.queries])
        return _of_account(bidder, account.by_keyword(own, np.nan))
    return _of_keywords(bidder, bids, "exact" if by_query else bidder.match)


def _of_account(bidder: Bidder, bids: Floats) -> pd.DataFrame:
    assert bidder.account
    keywords = bidder.account.keywords.assign(bid=bids)
    rows = keywords[(keywords["status"] == ACTIVE) & keywords["bid"].notna()]
    rows = rows[rows["is_keyword"] | (rows["clicks"] > 0)]
    return _finished(rows[["campaign", "ad_group", "keyword", "match", "bid"]], bidder)


def _of_keywords(
    bidder: Bidder, bids: Mapping[str, float], unmarked: MatchType, more: Any = ()
) -> pd.DataFrame:
    rows: list[tuple[str, str, float]] = []
    for keyword, bid in {**bids, **dict(more)}.items():
        wanted, excluded = _terms(keyword, unmarked, keyword in more)
        if wanted:
            rows.append((wanted[1], wanted[0].title(), bid))
        for match_type, text in () if wanted else excluded:
            rows.append((text, f"Negative {match_type.title()}", np.nan))
    table = pd.DataFrame(rows, columns=_COLUMNS[2:])
    return _finished(table.assign(**dict.fromkeys(_COLUMNS[:2], bidder.name))[_COLUMNS], bidder)


def _terms(keyword: str, unmarked: MatchType, is_written_as_one: bool) -> tuple[Any, Any]:
    """A query is taken as it stands, unless it has a keyword's marks."""
    if unmarked != "exact" or is_written_as_one or keyword[:1] + keyword[1:][-1:] in ("[]", '""'):
        try:
            return parse_keyword(keyword, unmarked)
        except ValueError:
            pass
    return (unmarked, keyword), ()


def _finished(rows: pd.DataFrame, bidder: Bidder) -> pd.DataFrame:
    table = rows.set_axis(_COLUMNS, axis=1).reset_index(drop=True)
    decimals = decimals_of(bidder.currency)
    bid = table["Max CPC"].astype(float)
    entered = bid.round(decimals).clip(lower=10.0**-decimals).where(bid > 0)
    table["Max CPC"] = entered if decimals else entered.astype("Int64")
    if (bid == 0).any():
        table["Status"] = np.where(bid == 0, "Paused", "")
    return table
