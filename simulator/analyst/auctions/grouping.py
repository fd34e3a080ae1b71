"""From rows in any order to auctions: repeats dropped, faults named, and slots counted from 1."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ....mechanisms.base import MAX_SLOTS
from ....mechanisms.core.arrays import Flags, Floats, Integers, group_starts, sorted_order
from ....mechanisms.core.errors import InputError
from ....scenarios.reading.layout import LABEL
from ....scenarios.tables.auctions.rows import ROW_BITS, LogReader
from ...reports.wording import count

Rows = dict[str, Any]  # NumPy columns

_LONGEST_AUCTION = 1 / 24  # of a day; an id that comes back later is another auction's
_FEW = 0.01
_NOT_SHOWN = "Leave the slot empty, or 0, for a candidate that was not shown."
_NOTES = {
    "repeated": "{} the same as another, and left out",
    "twice": "{} for an advertiser that has a better one in the auction, and left out",
    "no bid": "{} without a bid or a click rate, and left out",
    "no auction": "{} shown without a bid or a click rate, so the whole auction was left out",
    "no value": "{} without a value, and the bid stands for it",
    "above": "{} priced above the bid, which no rule here can do",
    "spans": "{} in another file than the rest of the auction, and joined to it",
    "reused": "{} over an hour later than others with the same id, and taken as a new auction",
}


class Noted(NamedTuple):
    what: str  # with {} for its verb
    rows: int
    first: str  # its place

    def __str__(self) -> str:
        what = self.what.format("is" if self.rows == 1 else "are")
        return f"{count(self.rows, 'row')} {what}. See {self.first}."


class _Slots(NamedTuple):
    """How this log shows who won, and what they paid."""

    top: int  # its number for the top slot
    deepest: float  # where every candidate has a rank: the last one shown
    priced_on_clicks: bool  # whether a row with no click has no price
    has_free_ads: bool = False  # with no slots: whether a price of 0 is a winner's


class Grouped(NamedTuple):
    ids: Any  # Arrow strings, for each auction
    queries: Any  # the same, or None
    start: Integers  # (auctions + 1,)
    rows: Rows  # by auction, then slot, then the advertiser's name


class Grouper:
    """It gets all rows of an auction at once. The first that it gets are a sample of the log."""

    def __init__(self, reader: LogReader, rank: Integers, labels: list[str], slots: int | None):
        self._reader, self._rank, self._labels, self._given_slots = reader, rank, labels, slots
        self._slots: _Slots | None = None
        self._noted: dict[str, tuple[int, int]] = {}

    def notes(self) -> list[Noted]:
        found = ((text, self._noted.get(key)) for key, text in _NOTES.items())
        return [Noted(text, it[0], self._reader.place(it[1])) for text, it in found if it]

    def group(self, table: Any) -> Grouped:
        texts = {name: table[name] for name in ("auction", "query") if name in table.column_names}
        rows = {name: np.asarray(table[name]) for name in table.column_names if name not in texts}
        moments = rows.pop("day", None), rows.pop("time", None), len(table)
        rows["moment"], rows["at"] = self._reader.calendar.moments(*moments), np.arange(len(table))
        rows["advertiser"] = self._rank[rows["advertiser"]]
        rows["auction"] = self._auctions(_encoded(texts["auction"]), rows)
        rows = _take(rows, sorted_order(rows["auction"] * len(self._rank) + rows["advertiser"]))
        self._require_one_search(rows, texts.get("query"))
        rows = self._with_slots(self._without_repeats(rows))
        rows = self._with_bids(self._one_for_each_advertiser(rows))
        if "slot" in rows:
            rows = self._in_order_of_slots(rows)
        first = np.flatnonzero(np.diff(rows["auction"], prepend=-1))
        ids, *queries = (cells.take(rows["at"][first]) for cells in texts.values())
        return Grouped(ids, next(iter(queries), None), np.append(first, len(rows["at"])), rows)

    def _note(self, key: str, places: Integers) -> None:
        if len(places):
            earlier, first = self._noted.get(key, (0, places.min()))
            self._noted[key] = earlier + len(places), min(first, places.min())

    def _refuse(self, rows: Rows, clash: Flags, what: str, fix: str) -> None:
        """`clash` compares each row but the first with the one before it."""
        if clash.any():
            earlier, later = map(self._reader.place, np.sort(rows["place"][clash.argmax() :][:2]))
            raise InputError(f"{later}: {what} {earlier}, in the same auction. {fix}")

    def _auctions(self, ids: Integers, rows: Rows) -> Integers:
        moment, by_day = rows["moment"], self._reader.calendar.has_own_days
        first, last = _extremes(ids, moment)
        if not ((last - first > _LONGEST_AUCTION) | by_day & (first // 1 < last // 1)).any():
            return ids
        order = np.lexsort((moment, ids))
        is_same = np.diff(ids[order], prepend=-1) == 0
        is_later = np.diff(moment[order], prepend=0) > _LONGEST_AUCTION
        is_next_day = by_day & (np.diff(moment[order] // 1, prepend=0) > 0)
        auction = np.empty(len(ids), np.int64)
        auction[order] = np.cumsum(~is_same | is_later | is_next_day) - 1
        if not by_day:
            self._note("reused", rows["place"][moment - first[ids] > _LONGEST_AUCTION])
        return auction

    def _require_one_search(self, rows: Rows, queries: Any) -> None:
        same = np.diff(rows["auction"]) == 0
        first, _ = _extremes(rows["auction"], rows["place"] >> ROW_BITS)
        self._note("spans", rows["place"][rows["place"] >> ROW_BITS > first[rows["auction"]]])
        if queries is not None:
            differs = np.diff(_encoded(queries)[rows["at"]]) != 0
            fix = "If that column has each ad's keyword, leave it out with --column query="
            self._refuse(rows, same & differs, "has another query than", fix)
        for label in self._labels:
            differs = np.diff(rows[LABEL + label]) != 0
            fix = "A label must be the same on all rows of an auction, or on all of an advertiser."
            self._refuse(rows, same & differs, f"{label}: differs from", fix)

    def _without_repeats(self, rows: Rows) -> Rows:
        if not len(twins := _twins(rows)):
            return rows
        compared = {k: v[twins] for k, v in rows.items() if k not in ("place", "at", "moment")}
        frame = pd.DataFrame(compared, twins).iloc[np.argsort(rows["place"][twins])]
        return self._without(rows, frame.index[frame.duplicated()].to_numpy(), "repeated")

    def _one_for_each_advertiser(self, rows: Rows) -> Rows:
        if not len(twins := _twins(rows)):
            return rows
        some = _take(rows, twins)
        shown = some.get("slot", np.zeros(len(twins))) > 0
        order = np.lexsort((-_scores(some), ~shown, some["advertiser"], some["auction"]))
        is_worse = _repeats(some := _take(some, order))
        fix = "Name the column that tells its ads apart: --column advertiser=HEADER."
        self._refuse(some, is_worse & shown[order][1:], "shows the same advertiser as", fix)
        return self._without(rows, twins[order][1:][is_worse], "twice")

    def _without(self, rows: Rows, unwanted: Integers, key: str) -> Rows:
        self._note(key, rows["place"][unwanted])
        return {name: np.delete(column, unwanted) for name, column in rows.items()}

    def _with_bids(self, rows: Rows) -> Rows:
        lacks = np.isnan(rows["bid"] + rows.get("ctr", 0))
        if lacks.any():
            shown = rows.get("slot", 0) > 0
            self._note("no bid", rows["place"][lacks & ~np.asarray(shown)])
            self._note("no auction", rows["place"][lacks & shown])
            rows = _take(rows, ~lacks & ~np.isin(rows["auction"], rows["auction"][lacks & shown]))
        if "value" in rows:
            self._note("no value", rows["place"][unknown := np.isnan(rows["value"])])
            rows["value"] = np.where(unknown, rows["bid"], rows["value"])
        if "price" in rows:
            self._note("above", rows["place"][rows["price"] > rows["bid"] * (1 + 1e-6)])
        return rows

    def _with_slots(self, rows: Rows) -> Rows:
        """Give each row a slot from 1, or 0 if it was not shown; and a price only if it was."""
        shown = rows.pop("shown", None)
        is_first, how = self._slots is None, self._slots or self._read_slots(rows, shown)
        self._slots = how
        if "slot" in rows:
            slot = np.nan_to_num(rows["slot"] + 1 - how.top).clip(0)
            slot *= (slot <= how.deepest) & (True if shown is None else shown > 0)
        elif shown is not None or "price" in rows:
            if shown is None:
                shown = rows["price"] >= 0 if how.has_free_ads else rows["price"]
            slot = _by_score(rows, shown > 0)
        else:
            slot = None
        if is_first and not self._reader.has_every_candidate:
            self._require_losers(rows, slot)
        if slot is None:
            return rows
        if (slot > MAX_SLOTS).any():
            raise InputError(
                f"{self._reader.place(rows['place'][slot.argmax()])}: is shown in slot "
                f"{slot.max():g}, and a page has at most {MAX_SLOTS}. {_NOT_SHOWN}"
            )
        if "price" in rows:
            is_priced = (slot > 0) & (rows["click"] > 0 if how.priced_on_clicks else True)
            rows["price"] = np.where(is_priced, rows["price"], np.nan)
        return rows | {"slot": slot.astype(np.int8)}

    def _read_slots(self, rows: Rows, shown: Floats | None) -> _Slots:
        slot, nothing = rows.get("slot"), np.zeros(len(rows["at"]))
        charged, clicked = rows.get("price", nothing) > 0, rows.get("click", nothing) > 0
        on_clicks = clicked.any() and (charged & ~clicked).sum() < _FEW * charged.sum()
        if slot is None:
            price = rows.get("price", nothing)
            return _Slots(1, np.inf, bool(on_clicks), np.isnan(price).sum() > (price == 0).sum())
        # 0 is the top slot if it is the only one in its auction, and scores above slot 1.
        score, zeros, ones = np.nan_to_num(_scores(rows)), slot == 0, slot == 1
        is_alone = (np.diff(rows["auction"][zeros]) == 0).sum() <= _FEW * zeros.sum()
        is_best = zeros.any() and (not ones.any() or score[zeros].mean() > score[ones].mean())
        top, deepest = 0 if is_alone and is_best else 1, np.inf
        if shown is None and (slot >= top).all() and not self._reader.has_every_candidate:
            sold = slot[charged | clicked] + 1 - top
            deepest = self._given_slots or (sold.max() if len(sold) else np.inf)
        return _Slots(top, deepest, bool(on_clicks))

    def _require_losers(self, rows: Rows, slot: Floats | None) -> None:
        has_rivals = np.bincount(rows["auction"])[rows["auction"]] > 1
        lost = has_rivals if slot is None else has_rivals & (slot == 0)
        if len(np.unique(rows["auction"][lost])) <= _FEW * len(np.unique(rows["auction"])):
            ranks = " If its slots are the ranks of all candidates, add --set users.slots=N."
            ranks *= "slot" in rows
            raise InputError(
                f"{self._reader.place(rows['place'].min()).rpartition(', row')[0]}: lists only "
                "winners, in nearly every auction. The losers set the prices and would win under "
                "another rule, so no replay could be right. Export a row for every candidate."
                f"{ranks}"
            )

    def _in_order_of_slots(self, rows: Rows) -> Rows:
        """Every rule gives a tie to the first listed, so ties then go as they did in the log."""
        place = rows["auction"] * (MAX_SLOTS + 1) + (rows["slot"].astype(int) - 1) % (MAX_SLOTS + 1)
        rows = _take(rows, sorted_order(place))
        same = (np.diff(rows["auction"]) == 0) & (np.diff(rows["slot"]) == 0)
        fix = f"Give each auction its own id. {_NOT_SHOWN}"
        self._refuse(rows, same & (rows["slot"][1:] > 0), "has the same slot as", fix)
        return rows


def _encoded(cells: Any) -> Integers:
    return np.asarray(pc.dictionary_encode(cells.combine_chunks()).indices, np.int64)


def _take(rows: Rows, which: Any) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def _extremes(group: Integers, values: Any) -> tuple[Any, Any]:
    """Give each group's least and greatest value."""
    least = np.zeros(group.max() + 1, values.dtype)
    least[group] = values
    greatest = least.copy()
    np.minimum.at(least, group, values)
    np.maximum.at(greatest, group, values)
    return least, greatest


def _repeats(rows: Rows) -> Flags:
    return (np.diff(rows["auction"]) == 0) & (np.diff(rows["advertiser"]) == 0)


def _twins(rows: Rows) -> Integers:
    """Give the rows that share their auction and advertiser with another."""
    repeats = _repeats(rows)
    return np.flatnonzero(np.append(repeats, False) | np.append(False, repeats))


def _scores(rows: Rows) -> Floats:
    return rows["bid"] * rows.get("ctr", 1.0)


def _by_score(rows: Rows, shown: Flags) -> Floats:
    """Give the winners their slots in the order of bid × ctr, where the log has none."""
    winners = np.flatnonzero(shown)
    winners = winners[np.lexsort((-_scores(rows)[winners], rows["auction"][winners]))]
    auction, slot = rows["auction"][winners], np.zeros(len(shown))
    slot[winners] = np.arange(len(winners)) + 1 - group_starts(auction, 1)[auction]
    return slot
