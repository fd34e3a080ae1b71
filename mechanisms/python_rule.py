"""Lets the compiled engines call a mechanism written in Python, and checks what it returns.

A day makes thousands of such calls, so all that can be is done on the compiled side. The two sides
talk through the rule's `options`: a header, the page's winners and prices, then the bidders.
"""

import random
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .auction import BIDDER_FIELDS, Auction, Context
from .core.arrays import Floats, Records
from .core.errors import InputError, RunWarning, blame
from .jit.calls import call_object
from .jit.decorators import inlined, signed
from .market import TIE

# The header: the rule's address, and after a faulty page what is wrong with which slot.
_ADDRESS, _FAULT, _SLOT, _LIMIT, _HEADER = range(5)
_NO_SUCH_BIDDER, _PRICE, _TOO_LOW, _TWICE, _INTERRUPTED = range(1, 6)
_FIELDS = len(BIDDER_FIELDS) + 2  # and the match, and what its value is multiplied by


class PythonRule:
    """One day's use of a `clear` method. It must be kept for as long as its `options` are."""

    def __init__(
        self, name: str, clear: Callable[[Auction], Any], visibility: Floats, most_bidders: int
    ) -> None:
        self._name, self._clear, self._visibility = name, clear, visibility.copy()
        self._failure: BaseException | None = None
        self._context: Context | None = None
        self._dice: np.random.Generator | None = None
        self._was_watched, self._used_other_dice = False, False
        slots = len(visibility)
        self.options = np.zeros(_HEADER + 2 * slots + _FIELDS * most_bidders)
        self._winners, self._prices, self._bidders = np.split(
            self.options[_HEADER:], [slots, 2 * slots]
        )
        self.options[_ADDRESS] = id(self)

    def take_context(self, context: Context) -> None:
        self._context = context

    def take_dice(self, dice: np.random.Generator) -> None:
        self._dice = dice

    def __call__(self, count: int) -> int:
        """Write down the page for so many bidders. Returns how many ads it has."""
        if self._failure is not None:
            return 0
        try:
            bidders = self._bidders[: _FIELDS * count].copy()  # `clear` may keep or change them
            second, third, fourth, fifth = 2 * count, 3 * count, 4 * count, 5 * count
            auction = Auction(
                bidders[:count],
                bidders[count:second],
                bidders[second:third],
                bidders[third:fourth],
                bidders[fourth:fifth].astype(np.int64),
                self._visibility,
                bidders[fifth:-count],
                self._context,
                bidders[-count:],
                self._dice,
            )
            if self._was_watched or count == 1:
                return self._write(self._clear(auction))
            before, answer = _shared_dice(), self._clear(auction)
            self._was_watched, self._used_other_dice = True, _shared_dice() != before
            return self._write(answer)
        except BaseException as failure:  # Ctrl-C too: it cannot cross compiled code
            if isinstance(failure, Exception) and not isinstance(failure, InputError):
                blame(failure, f"The mechanism {self._name!r}")
            self._failure = failure
            return 0

    def raise_failure(self) -> None:
        if self._used_other_dice:
            self._used_other_dice = False
            warnings.warn(
                f"The mechanism {self._name!r} draws random numbers that do not follow the seed, "
                "and may have one page reused all day. Put `is_random = True` in its class, and "
                "draw from auction.rng.",
                RunWarning,
                stacklevel=2,
            )
        if self._failure is not None:
            raise self._failure
        if self.options[_FAULT] == _INTERRUPTED:
            raise KeyboardInterrupt
        if fault := self.options[_FAULT]:
            slot, limit = int(self.options[_SLOT]), self.options[_LIMIT]
            winner, price = self._winners[slot], self._prices[slot]
            faults = {
                _NO_SUCH_BIDDER: f"the winner {winner:g}, which is not the index of a bidder",
                _PRICE: f"the price {price}, outside 0 to the bid of {limit}",
                _TOO_LOW: f"an ad below its lowest_position of {limit:g}",
                _TWICE: "the same ad twice on a page",
            }
            raise self._error(faults[fault])

    def _write(self, answer: Any) -> int:
        try:
            winners, prices = answer
            winners, prices = np.asarray(winners), np.asarray(prices, float)
            (shown,) = winners.shape
            if prices.shape != winners.shape:
                raise ValueError
        except (TypeError, ValueError):
            raise self._error(f"{answer!r:.100}, not winners and as many prices") from None
        if shown > len(self._winners):
            raise self._error(f"{shown} winners for {len(self._winners)} slots")
        if winners.dtype.kind not in "iu":
            for winner in winners.tolist():
                if type(winner) is not int:
                    raise self._error(f"the winner {winner!r}, which is not the index of a bidder")
        self._winners[:shown], self._prices[:shown] = winners, prices
        return shown

    def _error(self, what: str) -> InputError:
        return InputError(f"The mechanism {self._name!r} returned {what}. Fix its clear method.")


def _shared_dice() -> tuple[Any, ...]:
    """Give the state of the generators behind `random` and `numpy.random`."""
    numpys: Any = np.random.get_state(legacy=False)  # noqa: NPY002 (a plug-in may use it)
    return random.getstate(), numpys["state"].get("pos")


def call_python(entrants: Records, options: Floats, page: Records) -> int:
    if options[_FAULT]:
        return 0
    count, slots = len(entrants), len(page)
    for place in range(count):
        entrant, at = entrants[place], _HEADER + 2 * slots + place
        for number in (
            entrant.bid,
            entrant.ctr,
            entrant.continuation,
            entrant.reserve,
            1.0 * entrant.lowest_position,
        ):
            options[at] = number
            at += count
        options[at], options[at + count] = entrant.match, entrant.factor * entrant.scale
    shown = call_object(signed(options[_ADDRESS]), count)
    if shown < 0:  # only Ctrl-C can get past the rule's own `try`
        options[_FAULT] = _INTERRUPTED
        return 0
    for slot in range(shown):
        placed = page[slot]
        placed.entrant, placed.price = options[_HEADER + slot], options[_HEADER + slots + slot]
        placed.planned = np.nan
        fault, limit = _fault_in(entrants, page, slot)
        if fault:
            options[_FAULT], options[_SLOT], options[_LIMIT] = fault, slot, limit
            return 0
    return shown


@inlined
def _fault_in(entrants: Records, page: Records, slot: int) -> tuple[int, float]:
    """What is wrong with this slot, or 0; and the limit that it breaks."""
    if not 0 <= page[slot].entrant < len(entrants):
        return _NO_SUCH_BIDDER, 0.0
    winner = entrants[page[slot].entrant]
    if not 0 <= page[slot].price <= winner.bid * (1 + TIE):
        return _PRICE, winner.bid
    if slot >= winner.lowest_position:
        return _TOO_LOW, 1.0 * winner.lowest_position
    for above in range(slot):
        if page[above].entrant == page[slot].entrant:
            return _TWICE, 0.0
    return 0, 0.0
