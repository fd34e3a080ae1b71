"""One downloaded file: which kind of report it is, its period, and its columns as numbers."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Flags, Floats, Integers
from ....mechanisms.core.errors import InputError
from ...keys.numbers import DASHES, NumberKind, lone_number
from ...keys.scenario_keys import Files
from ...keywords.spelling import normalise, on_one_line
from ...reading.layout import Column, Layout
from ...reading.tables import InputTable, TableSource, read_table
from ..currencies import code_of, currency_of
from ..languages import headers, words
from ..periods import Period, period_in, period_of_months, period_of_weeks

Kind = Literal["keywords", "search terms", "campaigns", "day and hour", "auction insights"]

DOWNLOAD = (
    "Download the report of your search keywords (in Google Ads: Campaigns > Search keywords > "
    "Download), or of search terms, or Amazon's Sponsored Products targeting report."
)
SUMMED = ("impressions", "clicks", "cost", "conversions", "sales")

_SUBJECTS = ("keyword", "term", "rival")
# Shares and bids are read as text, for cells like `< 10%` and `1.20 (enhanced)`.
_TEXTS = (
    *("match", "added", "campaign", "campaign_type", "ad_group", "click_type", "currency", "bid"),
    *("bid_strategy", "share", "top", "first", "top_share", "first_share", "lost_to_budget"),
    *("lost_to_rank", "top_lost_to_rank", "budget_name", "budget_type", "overlap", "volume"),
    *("weekday", "hour"),
)
_DATES = ("date", "end_date", "week", "month")
_KINDS: dict[str, Any] = {
    **dict.fromkeys((*_SUBJECTS, *_TEXTS, *_DATES), "text"),
    **dict.fromkeys(("impressions", "clicks"), "count"),
    **dict.fromkeys(("cost", "conversions", "sales"), "quantity"),
    **dict.fromkeys(("position", "budget"), "amount"),
    "ctr": "share",
}
_RANKS = {normalise(header): rank for name in _KINDS for rank, header in enumerate(headers(name))}
_NO_VALUE = re.compile(rf"{DASHES}|[^\d]*")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _rank(header: str) -> int:
    return _RANKS.get(normalise(header), 0)


class _AnyReport(Layout):
    def assign(self, place: str, headers: Sequence[str]) -> dict[str, int]:
        """A report may have any columns, so of two that say the same, the first listed counts."""
        places: dict[str, int] = {}
        for index, header in sorted(enumerate(headers), key=lambda pair: _rank(pair[1])):
            if name := self.recognise(header):
                places.setdefault(name, index)
        return places

    def no_header(self, label: str) -> InputError:
        return InputError(f"{label}: has no columns of an account's report. {DOWNLOAD}")


_REPORT = _AnyReport(
    {
        name: Column(
            kind,
            headers(name),
            subject=name in _SUBJECTS,
            holds_dates=name in _DATES,
        )
        for name, kind in _KINDS.items()
    },
    foreign=True,
    statuses=True,
    is_report=True,
)


@dataclass(frozen=True)
class AccountReport:
    source: TableSource
    table: InputTable

    def has(self, *columns: str) -> bool:
        """Whether it has any of these."""
        return any(column in self.table.headers for column in columns)

    @cached_property
    def kind(self) -> Kind:
        if self.has("rival") and self.has("overlap", "share"):
            return "auction insights"
        if self.has("keyword", "term"):
            return self._kind_with_keywords()
        if self.has("hour", "weekday") and self.has("impressions", "clicks", "volume"):
            return "day and hour"
        if self.has("campaign") and self.has("budget", "lost_to_budget", "share", "click_type"):
            return "campaigns"
        about = next((each for each in ("ad_group", "campaign") if self.has(each)), "")
        what = f"a report by {about.replace('_', ' ')} with no budgets" if about else "a table"
        raise InputError(f"{self.table.label}: is {what}, and has no keywords. {DOWNLOAD}")

    def _kind_with_keywords(self) -> Kind:
        if self.has("volume") and not self.has("cost"):
            raise InputError(
                f"{self.table.label}: is a keyword planner's export, with no results of your own. "
                "Give it to `slotmarket import-planner`."
            )
        if missing := [column for column in ("clicks", "cost") if not self.has(column)]:
            raise InputError(
                f"{self.table.label}: lists keywords without their {' or '.join(missing)}. "
                "Add the columns Impr., Clicks and Cost, and download it again."
            )
        # Beside a term, Google's match type is the term's, and Amazon's is the keyword's.
        by_keyword = self.has("keyword") and (self.is_amazons or not self.has("term"))
        return "keywords" if by_keyword else "search terms"

    @property
    def is_amazons(self) -> bool:
        return normalise(self.table.headers.get("keyword", "")) in words("targeting")

    @cached_property
    def currency(self) -> str | None:
        return code_of(currency_of(self.table, "currency", ("cost", "sales", "budget")))

    @cached_property
    def period(self) -> tuple[Period, str] | None:
        """With where it was found."""
        cells = {name: self.texts(name)[0] for name in _DATES}
        name = Path(self.source).name if isinstance(self.source, str | os.PathLike) else ""
        titles = self.table.titles
        found = (
            (period_in(titles, 2) and period_in(_likeliest(titles)), "the title"),
            (period_in(cells["date"] + cells["end_date"]), "the rows"),
            (period_in(titles), "the title"),
            (period_in([name], 2), "the file's name"),  # one date may be the download's
            (period_of_weeks(cells["week"]) or period_of_months(cells["month"]), "the rows"),
        )
        return next(((period, place) for period, place in found if period), None)

    def texts(self, column: str) -> tuple[list[str], Integers]:
        """The column's distinct texts, and each row's number among them. A dash is empty."""
        if not self.has(column):
            return [""], np.zeros(len(self.table), np.int64)
        encoded = self.table.text[column].combine_chunks().dictionary_encode()
        texts = map(on_one_line, encoded.dictionary.to_pylist())
        return [text * bool(text.strip("-–—")) for text in texts], np.asarray(encoded.indices)

    def each(self, column: str, read: Callable[[str], Any], kind: Any = object) -> Any:
        """A function of every row's text, called once for each distinct one."""
        texts, rows = self.texts(column)
        values = np.empty(len(texts), kind)
        for number, text in enumerate(texts):
            try:
                values[number] = read(text)
            except ValueError as problem:
                place = self.table.place(np.argmax(rows == number))
                raise InputError(f"{place}: {self.table.headers[column]}: {problem}") from None
        return values[rows]

    def says(self, column: str, key: str) -> Flags:
        """The rows whose text is one of a language's words for `key`."""
        known = words(key)
        return self.each(column, lambda text: normalise(text) in known, bool)

    @cached_property
    def is_search(self) -> Flags:
        return self.says("campaign_type", "search") | ~self.each("campaign_type", bool, bool)

    def figures(self, column: str) -> Floats:
        """NaN where a cell is empty, or the column is missing."""
        values = self.table.numbers.get(column, np.full(len(self.table), np.nan))
        if self.has(column):
            fine = ~(values < 0) & ~np.isinf(values)
            self.table.require(fine, self.table.headers[column], "must be finite, and at least 0.")
        return values

    def shares(self, column: str) -> Floats:
        shares = self.each(column, share_in, float)
        bare = self.each(column, lambda text: "%" not in text, bool)
        if (shares[bare] > 1).any():  # percentages that have lost their sign
            shares[bare] /= 100
        if self.has(column):
            fine = ~((shares < 0) | (shares > 1))
            self.table.require(fine, self.table.headers[column], "must be from 0% to 100%.")
        return shares

    def is_bound(self, column: str) -> Flags:
        return self.each(column, lambda text: text.startswith(("<", ">")), bool)

    def bids(self) -> Floats:
        """NaN where the platform sets the bid."""
        automatic = re.compile("|".join(map(re.escape, words("automatic"))), re.IGNORECASE)
        bids = self.each(
            "bid", lambda text: np.nan if automatic.search(text) else _bid(text), float
        )
        return np.where(self.each("bid_strategy", automatic.search, bool), np.nan, bids)

    def counts_impressions(self, entry: Integers) -> Flags:
        """The rows whose impressions add up, given the entry that each row is a segment of.

        One impression can offer several types of click, so only an entry's commonest type counts.
        """
        if not self.has("click_type"):
            return np.ones(len(entry), bool)
        rows = pd.DataFrame({"entry": entry, "type": self.texts("click_type")[1]})
        rows["shown"] = np.nan_to_num(self.figures("impressions"))
        rows["shown"] = rows.groupby(["entry", "type"])["shown"].transform("sum")
        commonest = rows.groupby("entry")["shown"].transform("idxmax")
        return rows["type"].to_numpy() == rows["type"].to_numpy()[commonest]


def read_report(source: TableSource, files: Files) -> AccountReport:
    return AccountReport(source, read_table(source, _REPORT, files, "report"))


def share_in(text: str) -> float:
    if text.startswith(("<", ">")):
        limit = _number(text[1:].strip(), "share")
        return limit / 2 if text[0] == "<" else (1 + limit) / 2
    return _number(text, "share")


def _bid(text: str) -> float:
    text = re.sub(r"\s*\(.*\)$", "", text)
    return _number(text, "count" if _THOUSANDS.fullmatch(text) else "amount")


def _number(text: str, kind: NumberKind) -> float:
    return np.nan if _NO_VALUE.fullmatch(text) else lone_number(text, kind)


def _likeliest(titles: list[str]) -> list[str]:
    """The first line with two dates, since another may say when the report was made."""
    return next(([line] for line in titles if period_in([line], 2)), titles)
