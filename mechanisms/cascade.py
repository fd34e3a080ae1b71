"""The most valuable slate for Markov users.

An ad has ecpm e = bid × ctr and continuation q; a slate is worth e1 + q1 (e2 + q2 (...)).
The best slate is in order of adjusted ecpm e / (1 − q), so with the ads in that order

    F(i, j) = max(e_i + q_i F(i + 1, j − 1), F(i + 1, j))

is the most that j slots can earn from ad i onwards.
"""

from typing import NamedTuple

import numpy as np

from .core.arrays import Floats, Integers
from .jit.decorators import helper, inlined
from .jit.intrinsics import prefetch
from .market import TIE

_CERTAIN = 1e-100  # stands in for a 1 − q of zero, so that such ads come first, by ecpm
_SHORT_RUN = 24
_AHEAD = 32


class Ads(NamedTuple):
    ecpm: Floats
    continuation: Floats
    adjusted: Floats


@inlined
def adjust(ecpm: float, continuation: float) -> float:
    return ecpm / max(1 - continuation, _CERTAIN)


def adjustment(continuation: Floats) -> Floats:
    """Give the factors that turn ecpms into adjusted ones."""
    return 1 / np.maximum(1 - continuation, _CERTAIN)


@helper
def sort_by_adjusted_ecpm(ads: Ads, order: Integers, spare: Integers) -> None:
    """Fill `order`, best first and ties as listed: insertion sort on short runs, then merges."""
    count = len(order)
    for ad in range(count):
        place, run_start = ad, ad - ad % _SHORT_RUN
        while place > run_start and _above(ads, ad, order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = ad
    width = _SHORT_RUN
    while width < count:
        for start in range(0, count - width, 2 * width):
            _merge(ads, order, spare, start, start + width, min(start + 2 * width, count))
        width *= 2


@inlined
def _above(ads: Ads, ad: int, other: int) -> bool:
    return ads.adjusted[ad] > ads.adjusted[other] * (1 + TIE)


@inlined
def _merge(ads: Ads, order: Integers, spare: Integers, start: int, middle: int, end: int) -> None:
    for place in range(start, middle):
        spare[place] = order[place]
    left, right = start, middle
    while left < middle:
        place = left + right - middle
        if right < end and _above(ads, order[right], spare[left]):
            order[place] = order[right]
            right += 1
        else:
            order[place] = spare[left]
            left += 1


@helper
def prune(ads: Ads, order: Integers, leaders: Floats) -> int:
    """Drop the ads that `len(leaders)` others beat on both ecpms. Returns how many remain."""
    kept = 0
    for rank in range(len(leaders)):
        leaders[rank] = -1.0
    for ad in order:
        # An ad that is only tied stays, since it may be listed before those it ties with.
        if ads.ecpm[ad] * (1 + TIE) >= leaders[0]:
            order[kept] = ad
            kept += 1
            _replace_least(leaders, max(ads.ecpm[ad], leaders[0]))
    return kept


@inlined
def _replace_least(heap: Floats, number: float) -> None:
    place = 0
    while 2 * place + 1 < len(heap):
        left, right = 2 * place + 1, min(2 * place + 2, len(heap) - 1)
        child = right if heap[right] < heap[left] else left
        if heap[child] >= number:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = number


@helper
def solve(ads: Ads, order: Integers, best: Floats, lateness: Integers, slate: Integers) -> None:
    """Fill best[i, j] = F(i, j) and the best `slate`, as places in `order`.

    Of equal slates the fullest wins, and then the one whose ads are listed earliest: `lateness`
    is the sum of their list positions, with an empty slot counting as later than any.
    """
    count, slots = len(order), len(slate)
    for left in range(slots + 1):
        best[count, left] = 0.0
        lateness[count, left] = left * slots * len(ads.ecpm)
    for place in range(count - 1, -1, -1):
        _prefetch_above(ads, order, place)
        best[place, 0] = 0.0
        lateness[place, 0] = 0
        for left in range(1, slots + 1):
            ad = order[place]
            with_ad = ads.ecpm[ad] + ads.continuation[ad] * best[place + 1, left - 1]
            best[place, left] = max(with_ad, best[place + 1, left])
            taken = _takes(ads, ad, best, lateness, place, left)
            late_with_ad = ad + lateness[place + 1, left - 1]
            lateness[place, left] = late_with_ad if taken else lateness[place + 1, left]
    shown = 0
    for place in range(count):
        if shown < slots and _takes(ads, order[place], best, lateness, place, slots - shown):
            slate[shown] = place
            shown += 1


@inlined
def _prefetch_above(ads: Ads, order: Integers, place: int) -> None:
    """A long order jumps about in memory, so start loading an ad that is still to come."""
    if place >= _AHEAD:
        prefetch(ads.ecpm, order[place - _AHEAD])
        prefetch(ads.continuation, order[place - _AHEAD])


@inlined
def _takes(ads: Ads, ad: int, best: Floats, lateness: Integers, place: int, left: int) -> bool:
    with_ad = ads.ecpm[ad] + ads.continuation[ad] * best[place + 1, left - 1]
    without = best[place + 1, left]
    if abs(with_ad - without) <= TIE * without:
        return ad + lateness[place + 1, left - 1] <= lateness[place + 1, left]
    return with_ad > without


@helper
def value_with_lower_ecpm(
    ads: Ads, order: Integers, best: Floats, place: int, ecpm: float, row: Floats
) -> float:
    """The best slate's value if the ad at `place` had this lower ecpm.

    Rows of `best` below the ad's new place still hold, so only those above are redone.
    """
    continuation = ads.continuation[order[place]]
    below = first_below(ads, order, place, ecpm)
    for left in range(len(row)):
        row[left] = best[below, left]
    if ecpm > 0:
        _offer(row, ecpm, continuation)
    for above in range(below - 1, -1, -1):
        _prefetch_above(ads, order, above)
        if above != place:
            _offer(row, ads.ecpm[order[above]], ads.continuation[order[above]])
    return row[-1]


@inlined
def first_below(ads: Ads, order: Integers, place: int, ecpm: float) -> int:
    """The first place that the ad at `place` would still precede with this lower ecpm."""
    adjusted = adjust(ecpm, ads.continuation[order[place]])
    low, high = place + 1, len(order) if ecpm > 0 else place + 1
    while low < high:
        middle = (low + high) // 2
        if ads.adjusted[order[middle]] > adjusted:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _offer(row: Floats, ecpm: float, continuation: float) -> None:
    for left in range(len(row) - 1, 0, -1):
        row[left] = max(row[left], ecpm + continuation * row[left - 1])
