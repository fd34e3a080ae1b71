"""One user's dice against one page's odds, four slots at a time.

A chance is a threshold for 31 random bits, so that both 0 and 1 fit in 32. Slots come in groups of
`LANES`; each group has three rows of thresholds, and for each search two rows of dice.
A view is a query's page as one kind of user reads it: query × kinds + kind.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.jit.decorators import inlined, signed, unsigned
from ...mechanisms.jit.intrinsics import LANES, lanes_below, prefetch
from .streams import Keys, Purpose, random_bits, stream_keys

BLOCK = 256  # searches whose dice are rolled together

_CERTAIN = 2**31
_READ, _CLICK, _GO_ON, ODDS = range(4)
_ATTENTION, _PATIENCE = range(2)


class Reading(NamedTuple):
    keys: Keys  # (groups,)
    thresholds: NDArray[np.uint32]  # (views × groups × 3, LANES)
    rolls: Keys  # (groups, BLOCK × LANES)
    dice: NDArray[np.uint32]  # the same memory, as (groups × BLOCK × 2, LANES)
    patterns: Integers  # (groups, 2**LANES) how often just these slots were read


def start_reading(views: int, slots: int, seed: int, day: int) -> Reading:
    groups = -(-slots // LANES)
    rolls = np.empty((groups, BLOCK * LANES), np.uint64)
    return Reading(
        stream_keys(seed, Purpose.READING, day, groups),
        np.zeros((views * groups * 3, LANES), np.uint32),
        rolls,
        rolls.view(np.uint32).reshape(-1, LANES),
        np.zeros((groups, 2**LANES), np.int64),
    )


def reads_by_slot(reading: Reading, slots: int) -> Floats:
    has_slot = np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1
    return (reading.patterns @ has_slot).ravel()[:slots].astype(float)


@inlined
def set_odds(reading: Reading, view: int, slot: int, odds: tuple[float, float, float]) -> None:
    row = (view * len(reading.keys) + slot // LANES) * 3
    for chance in (_READ, _CLICK, _GO_ON):
        reading.thresholds[row + chance, slot % LANES] = _threshold(odds[chance])


@inlined
def prefetch_view(reading: Reading, view: int) -> None:
    row = view * len(reading.keys) * 3
    prefetch(reading.thresholds, row)
    prefetch(reading.thresholds, row + _GO_ON)


@inlined
def roll_block(reading: Reading, first_search: int) -> None:
    for group in range(len(reading.keys)):
        key, rolls = reading.keys[group], reading.rolls[group]
        for roll in range(BLOCK * LANES):
            bits = random_bits(key, first_search * LANES + roll)
            rolls[roll] = bits & np.uint64(0x7FFFFFFF7FFFFFFF)


@inlined
def read_page(reading: Reading, view: int, place_in_block: int) -> int:
    """Have one user read a page. Returns one bit for each slot clicked."""
    if len(reading.keys) == 1:  # the usual case, compiled without its loop
        return _read_groups(reading, view, place_in_block, 1)
    return _read_groups(reading, view, place_in_block, len(reading.keys))


@inlined
def note_odds(table: NDArray[np.uint32], row: int, odds: tuple[float, float, float]) -> None:
    """Fill a row of `ODDS` numbers, for `read_slot`."""
    for chance in (_READ, _CLICK, _GO_ON):
        table[row * ODDS + chance] = _threshold(odds[chance])


@inlined
def read_slot(
    reading: Reading, place_in_block: int, slot: int, table: NDArray[np.uint32], row: int
) -> tuple[bool, bool, bool]:
    """Say whether the user reads a slot, clicks and goes on, on a page of at most eight slots."""
    in_block = (slot >> 2) * BLOCK + place_in_block
    dice, die, odds = reading.dice.flat, in_block * 2 * LANES + (slot & LANES - 1), row * ODDS
    attention, patience = dice[die + _ATTENTION * LANES], dice[die + _PATIENCE * LANES]
    reads, clicks = (
        attention < table[unsigned(odds + _READ)],
        attention < table[unsigned(odds + _CLICK)],
    )
    return reads, clicks, patience < table[unsigned(odds + _GO_ON)]


@inlined
def count_reading(reading: Reading, read: int) -> None:
    """`read` has a bit for each slot that `read_slot` found read."""
    reading.patterns[0, unsigned(read & 2**LANES - 1)] += 1
    if read >> LANES:
        reading.patterns[1, unsigned(read >> LANES)] += 1


@inlined
def _threshold(chance: float) -> int:
    return signed(chance * _CERTAIN + 0.5)


@inlined
def _read_groups(reading: Reading, view: int, place_in_block: int, groups: int) -> int:
    dice, thresholds, clicked, still_reading = reading.dice, reading.thresholds, 0, -1
    for group in range(groups):
        die, row = (group * BLOCK + place_in_block) * 2, (view * groups + group) * 3
        goes_on = lanes_below(dice, die + _PATIENCE, thresholds, row + _GO_ON)
        reached = (goes_on ^ (goes_on + 1)) & still_reading  # up to the first slot that stops it
        read = lanes_below(dice, die + _ATTENTION, thresholds, row + _READ) & reached
        clicks = lanes_below(dice, die + _ATTENTION, thresholds, row + _CLICK) & reached
        reading.patterns[group, np.uint64(read)] += 1
        clicked |= clicks << (group * LANES)
        still_reading = -(reached >> LANES)
    return clicked
