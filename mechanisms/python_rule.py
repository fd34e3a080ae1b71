"""Lets the compiled engines call a mechanism written in Python, and checks what it returns."""

import ctypes
import itertools
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np

from .auction import BIDDER_FIELDS, ENTRANT, PLACEMENT, Auction
from .errors import InputError
from .market import TIE, Floats, Records

_numbers = itertools.count()
_live_rules: "WeakValueDictionary[int, PythonRule]" = WeakValueDictionary()


class PythonRule:
    """One day's use of a `clear` method. Compiled code finds it by the number in `options`."""

    def __init__(self, name: str, clear: Callable[[Auction], Any], visibility: Floats) -> None:
        self._name = name
        self._clear = clear
        self._visibility = visibility
        self._failure: BaseException | None = None
        number = next(_numbers)
        self.options = np.array([number], float)
        _live_rules[number] = self

    def fill(self, entrants: Records, page: Records) -> int:
        if self._failure is not None:
            return 0
        try:
            own = entrants.copy()
            parts = {name: own[name] for name in BIDDER_FIELDS}
            answer = self._clear(Auction(**parts, visibility=self._visibility))
            placed = self._checked(answer, entrants, len(page))
            page[: len(placed)] = placed
        except BaseException as failure:  # Ctrl-C too: it cannot cross compiled code
            self._failure = failure
            return 0
        return len(placed)

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _checked(
        self, answer: Any, entrants: Records, slots: int
    ) -> list[tuple[int, float, float]]:
        try:
            winners, prices = (np.asarray(part).tolist() for part in answer)
            placed = [(i, float(price), np.nan) for i, price in zip(winners, prices, strict=True)]
        except (TypeError, ValueError):
            raise self._error("something other than winners and as many prices") from None
        if len(placed) > slots:
            raise self._error(f"{len(placed)} winners for {slots} slots")
        bid, lowest = entrants["bid"], entrants["lowest_position"]
        for slot, (winner, price, _) in enumerate(placed):
            if type(winner) is not int or not 0 <= winner < len(bid):
                raise self._error(f"the winner {winner!r}, which is not the index of a bidder")
            if not 0 <= price <= bid[winner] * (1 + TIE):
                raise self._error(f"the price {price}, outside 0 to the bid of {bid[winner]}")
            if slot >= lowest[winner]:
                raise self._error(f"an ad below its lowest_position of {lowest[winner]}")
        if len(set(winners)) < len(winners):
            raise self._error("the same ad twice on a page")
        return placed

    def _error(self, what: str) -> InputError:
        return InputError(f"The mechanism {self._name!r} returned {what}. Fix its clear method.")


def _fill(number: float, entrants: int, count: int, page: int, slots: int) -> int:
    return _live_rules[int(number)].fill(
        _view(entrants, count, ENTRANT), _view(page, slots, PLACEMENT)
    )


def _view(address: int, length: int, dtype: np.dtype[Any]) -> Records:
    memory: Any = (ctypes.c_char * (length * dtype.itemsize)).from_address(address)
    return np.frombuffer(memory, dtype)


@numba.njit
def _enter_python(entrants: Records, options: Floats, page: Records) -> int:
    # Only plain numbers cross: code loaded from the cache cannot turn records into Python arrays.
    number, count, slots = options[0], len(entrants), len(page)
    entrants_at, page_at = entrants.ctypes.data, page.ctypes.data
    with numba.objmode(shown="int64"):
        shown = _fill(number, entrants_at, count, page_at, slots)
    return shown  # noqa: RET504 (objmode allows no return inside)


def call_python(entrants: Records, options: Floats, page: Records) -> int:
    return _enter_python(entrants, options, page)  # a callback cannot hold objmode itself
