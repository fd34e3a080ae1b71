"""Bids by keyword, in the columns that Google Ads Editor imports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....agents.strategies.goals import scales_keywords
from ....mechanisms.core.arrays import Floats, ratio
from ....scenarios.keywords.syntax import Term, is_negative, parse_keyword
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
    if all(map(is_negative, caps)):  # its queries are those that the negatives leave
        return _of_queries(bidder, bid)
    assert bidder.entry
    keyword_bids = np.array(list(caps.values()))
    if bidder.entry.bids_on_its_value:
        keyword_bids = bidder.entry.value * (keyword_bids > 0)
    scales = scales_keywords(bidder.entry.strategy)
    bids = (
        bid * np.minimum(ratio(keyword_bids, bidder.entry.value, 1), 1)
        if scales
        else np.minimum(keyword_bids, bid)
    )
    return _of_keywords(bidder, dict(zip(caps, bids, strict=True)))


def scaled_bids(bidder: Bidder, account: Standing, factor: float, most: float) -> pd.DataFrame:
    edited = account.by_keyword(account.bid / account.markets[0].bid[account.group], 1.0)
    bids = factor * edited * account.keywords["entered"].to_numpy()
    return _of_account(bidder, np.minimum(bids, most))


def exact_bids(bidder: Bidder, bids: Mapping[str, float], by_query: bool) -> pd.DataFrame:
    """A keyword that is to get no bid is paused."""
    if not by_query:
        return _of_keywords(bidder, bids)
    query_bids = np.array([bids[query] for query in bidder.landscape.queries])
    if account := bidder.account:
        return _of_account(bidder, account.by_keyword(query_bids, np.nan))
    return _of_queries(bidder, query_bids)


def _of_account(bidder: Bidder, bids: Floats) -> pd.DataFrame:
    assert bidder.account
    keywords = bidder.account.keywords.assign(bid=bids)
    rows = keywords[(keywords["status"] == ACTIVE) & keywords["bid"].notna()]
    rows = rows[rows["is_keyword"] | (rows["clicks"] > 0)]
    return _finished(rows[["campaign", "ad_group", "keyword", "match", "bid"]], bidder)


def _of_queries(bidder: Bidder, bids: Any) -> pd.DataFrame:
    """Each is an exact keyword, unless a table wrote it with a phrase's marks."""
    text = pd.Series(bidder.landscape.queries, dtype="string[pyarrow]")
    phrase, exact = (text.str.fullmatch(marks).to_numpy(bool) for marks in ('".+"', r"\[.+\]"))
    text = text.mask(phrase | exact, text.str.slice(1, -1))
    types = pd.Series("Exact", text.index, text.dtype).mask(phrase, "Phrase")
    columns = text.astype("str"), types.astype("str"), bids  # the type that Parquet gives back
    return _named(bidder, pd.DataFrame(dict(zip(_COLUMNS[2:], columns, strict=True))))


def _of_keywords(bidder: Bidder, bids: Mapping[str, float]) -> pd.DataFrame:
    rows: list[tuple[str, str, float]] = []
    for keyword, bid in bids.items():
        try:
            wanted, excluded = parse_keyword(keyword, bidder.match)
        except ValueError:  # a name of the user's own, for queries that it listed
            wanted, excluded = Term(bidder.match, keyword), ()
        if wanted:
            rows.append((wanted.text, wanted.match_type.title(), bid))
        else:
            rows += [
                (negative.text, f"Negative {negative.match_type.title()}", np.nan)
                for negative in excluded
            ]
    return _named(bidder, pd.DataFrame(rows, columns=_COLUMNS[2:]))


def _named(bidder: Bidder, rows: pd.DataFrame) -> pd.DataFrame:
    return _finished(rows.assign(**dict.fromkeys(_COLUMNS[:2], bidder.name))[_COLUMNS], bidder)


def _finished(rows: pd.DataFrame, bidder: Bidder) -> pd.DataFrame:
    table = rows.set_axis(_COLUMNS, axis=1).reset_index(drop=True)
    decimals = decimals_of(bidder.currency)
    bid = table["Max CPC"].astype(float)
    entered = bid.round(decimals).clip(lower=10.0**-decimals).where(bid > 0)
    table["Max CPC"] = entered if decimals else entered.astype("Int64")
    if (bid == 0).any():
        table["Status"] = np.where(bid == 0, "Paused", "")
    return table
