"""Lets the compiled engines call a mechanism written in Python, and checks what it returns."""

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np

from .auction import Auction
from .errors import InputError
from .market import TIE, Floats, Records

_live_rules: "WeakValueDictionary[int, PythonRule]" = WeakValueDictionary()


class PythonRule:
    """One day's use of a `clear` method. Compiled code finds it by the number in `options`."""

    def __init__(self, name: str, clear: Callable[[Auction], Any], visibility: Floats) -> None:
        self._name = name
        self._clear = clear
        self._visibility = visibility
        self._failure: BaseException | None = None
        self.options = np.array([id(self)], dtype=np.uint64).view(np.float64)
        _live_rules[id(self)] = self

    def fill(self, entrants: Records, page: Records) -> int:
        if self._failure is not None:
            return 0
        try:
            own = entrants.copy()
            auction = Auction(
                own["bid"], own["ctr"], own["continuation"], own["reserve"], self._visibility
            )
            placed = self._checked(self._clear(auction), entrants["bid"], len(page))
            page[: len(placed)] = placed
        except BaseException as failure:  # Ctrl-C too: it cannot cross compiled code
            self._failure = failure
            return 0
        return len(placed)

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _checked(self, answer: Any, bid: Floats, slots: int) -> list[tuple[int, float, float]]:
        try:
            winners, prices = (np.asarray(part).tolist() for part in answer)
            placed = [(i, float(price), np.nan) for i, price in zip(winners, prices, strict=True)]
        except (TypeError, ValueError):
            raise self._error("something other than winners and as many prices") from None
        if len(placed) > slots:
            raise self._error(f"{len(placed)} winners for {slots} slots")
        for winner, price, _ in placed:
            if type(winner) is not int or not 0 <= winner < len(bid):
                raise self._error(f"the winner {winner!r}, which is not the index of a bidder")
            if not 0 <= price <= bid[winner] * (1 + TIE):
                raise self._error(f"the price {price}, outside 0 to the bid of {bid[winner]}")
        if len(set(winners)) < len(winners):
            raise self._error("the same ad twice on a page")
        return placed

    def _error(self, what: str) -> InputError:
        return InputError(f"The mechanism {self._name!r} returned {what}. Fix its clear method.")


def _fill(entrants: Records, options: Floats, page: Records) -> int:
    return _live_rules[int(options.view(np.uint64)[0])].fill(entrants, page)


@numba.njit
def _enter_python(entrants: Records, options: Floats, page: Records) -> int:
    with numba.objmode(shown="int64"):
        shown = _fill(entrants, options, page)
    return shown


def call_python(entrants: Records, options: Floats, page: Records) -> int:
    return _enter_python(entrants, options, page)  # a callback cannot hold objmode itself
