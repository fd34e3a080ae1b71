"""The best Markov slate in O(n log n + k² log² n).

Optimal slates are nested, so one ad is added a round. Put in a gap of the slate that users reach
with probability R, above ads worth V, an ad gains R (e + q V − V). Each gap can take only a range
of the adjusted-ecpm order, and the best e + q V in a range is found on upper hulls of the points
(q, e), kept for every node of a binary tree over that order.
"""

from typing import NamedTuple

import numpy as np

from .cascade import Ads, first_below
from .core.arrays import Floats, Integers, Records
from .jit.decorators import allocating, helper, inlined
from .market import TIE

_BUCKET = 16  # places in a leaf, which are quicker to scan than to index

# An ad at place p has key 2p + 1. Even keys lie between places, for an ad whose bid was lowered.
_PICK = np.dtype([("key", "i8"), ("ecpm", "f8"), ("continuation", "f8")])


class Hulls(NamedTuple):
    ecpm: Floats  # by place in the order
    continuation: Floats
    start: Integers  # node n's hull is corners[start[n + 1] : start[n]], by rising continuation
    corners: Integers
    picks: Records  # the slate being grown
    rounds: Records  # the best slate's ads, in the order in which they were added


@allocating
def build_hulls(ads: Ads, order: Integers, slots: int) -> Hulls:
    count = len(order)
    leaves = count // _BUCKET
    levels = int(np.log2(leaves + 1)) + 3
    hulls = Hulls(
        np.empty(count),
        np.empty(count),
        np.zeros(2 * leaves + 1, np.int64),
        np.empty(count * levels, np.int32),
        np.empty(slots, _PICK),
        np.empty(slots, _PICK),
    )
    for place in range(count):
        hulls.ecpm[place] = ads.ecpm[order[place]]
        hulls.continuation[place] = ads.continuation[order[place]]
    for node in range(2 * leaves - 1, 0, -1):
        first = hulls.start[node + 1]
        if node >= leaves:
            end = _sort_bucket(hulls, (node - leaves) * _BUCKET, first)
        else:
            end = _merge_children(hulls, node, first)
        hulls.start[node] = _keep_upper_hull(hulls, first, end)
    return hulls


@inlined
def _sort_bucket(hulls: Hulls, first_place: int, first: int) -> int:
    for offset in range(_BUCKET):
        place, spot = first_place + offset, first + offset
        while (
            spot > first and hulls.continuation[hulls.corners[spot - 1]] > hulls.continuation[place]
        ):
            hulls.corners[spot] = hulls.corners[spot - 1]
            spot -= 1
        hulls.corners[spot] = place
    return first + _BUCKET


@inlined
def _merge_children(hulls: Hulls, node: int, end: int) -> int:
    corners, continuation = hulls.corners, hulls.continuation
    left, left_end = hulls.start[2 * node + 1], hulls.start[2 * node]
    right, right_end = hulls.start[2 * node + 2], hulls.start[2 * node + 1]
    while left < left_end or right < right_end:
        from_left = right == right_end or (
            left < left_end and continuation[corners[left]] <= continuation[corners[right]]
        )
        corners[end] = corners[left if from_left else right]
        left, right, end = left + from_left, right + (not from_left), end + 1
    return end


@inlined
def _keep_upper_hull(hulls: Hulls, first: int, end: int) -> int:
    """Keep the points that are best for some V ≥ 0. Of equal points, the first stays."""
    e, q, corners = hulls.ecpm, hulls.continuation, hulls.corners
    kept = first
    for spot in range(first, end):
        new = corners[spot]
        if kept > first and q[corners[kept - 1]] == q[new] and e[corners[kept - 1]] >= e[new]:
            continue
        while kept > first:
            last, before = corners[kept - 1], corners[max(kept - 2, first)]
            sags = (e[last] - e[before]) * (q[new] - q[before]) < (e[new] - e[before]) * (
                q[last] - q[before]
            )
            if e[last] > e[new] and not sags:
                break
            kept -= 1
        corners[kept] = new
        kept += 1
    return kept


@inlined
def _worth(hulls: Hulls, place: int, below: float) -> float:
    return hulls.ecpm[place] + hulls.continuation[place] * below


@inlined
def _better(hulls: Hulls, best: int, place: int, below: float) -> int:
    if best < 0 or place < 0:
        return max(best, place)
    lead = _worth(hulls, place, below) - _worth(hulls, best, below)
    return place if lead > 0 or (lead == 0 and place < best) else best


@inlined
def _best_corner(hulls: Hulls, node: int, below: float) -> int:
    low, high = hulls.start[node + 1], hulls.start[node] - 1
    while low < high:
        middle = (low + high) // 2
        if _worth(hulls, hulls.corners[middle + 1], below) > _worth(
            hulls, hulls.corners[middle], below
        ):
            low = middle + 1
        else:
            high = middle
    return hulls.corners[low]


@helper
def _best_in_range(hulls: Hulls, start: int, end: int, below: float) -> int:
    """The place in [start, end) with the highest e + q × below, or -1 if there is none."""
    best = -1
    while start < end and start % _BUCKET:
        best, start = _better(hulls, best, start, below), start + 1
    while start < end and end % _BUCKET:
        best, end = _better(hulls, best, end - 1, below), end - 1
    leaves = len(hulls.start) // 2
    low, high = start // _BUCKET + leaves, end // _BUCKET + leaves
    while low < high:
        if low % 2:
            best = _better(hulls, best, _best_corner(hulls, low, below), below)
        if high % 2:
            best = _better(hulls, best, _best_corner(hulls, high - 1, below), below)
        low, high = (low + 1) // 2, high // 2
    return best


@helper
def _add_best(hulls: Hulls, size: int, moved: int, moved_key: int, moved_ecpm: float) -> int:
    """Add the ad that gains most to a slate of `size`. Returns its slot, or -1 if none is left.

    The ad at place `moved`, if any, counts as being at `moved_key` with `moved_ecpm`.
    """
    picks = hulls.picks
    # Working up the page, `lead` is the best gain so far as seen from the current gap.
    below, lead, chosen_key, chosen_slot = 0.0, -np.inf, -1, -1
    for slot in range(size, -1, -1):
        above_key = picks[slot - 1].key if slot else -1
        below_key = picks[slot].key if slot < size else 2 * len(hulls.ecpm) + 1
        start, end = (above_key + 1) // 2, below_key // 2
        cut = moved if start <= moved < end else end
        place = _best_in_range(hulls, start, cut, below)
        place = _better(hulls, place, _best_in_range(hulls, min(cut + 1, end), end, below), below)
        key, worth = 2 * place + 1, _worth(hulls, place, below) if place >= 0 else -np.inf
        if moved_ecpm > 0 and above_key < moved_key < below_key:
            lowered = moved_ecpm + hulls.continuation[moved] * below
            if lowered > worth:
                key, worth = moved_key, lowered
        if key >= 0 and worth - below >= lead - TIE * worth:
            lead, chosen_key, chosen_slot = worth - below, key, slot
        if slot:
            below = picks[slot - 1].ecpm + picks[slot - 1].continuation * below
            lead = lead * picks[slot - 1].continuation if chosen_slot >= 0 else lead
    if chosen_slot >= 0:
        place = chosen_key // 2 if chosen_key % 2 else moved
        ecpm = hulls.ecpm[place] if chosen_key % 2 else moved_ecpm
        _insert(picks, size, chosen_key, ecpm, hulls.continuation[place])
    return chosen_slot


@inlined
def _insert(picks: Records, size: int, key: int, ecpm: float, continuation: float) -> None:
    while size and picks[size - 1].key > key:
        picks[size] = picks[size - 1]
        size -= 1
    picks[size].key, picks[size].ecpm, picks[size].continuation = key, ecpm, continuation


@inlined
def _value(picks: Records, size: int) -> float:
    value = 0.0
    for slot in range(size - 1, -1, -1):
        value = picks[slot].ecpm + picks[slot].continuation * value
    return value


@helper
def grow_slate(hulls: Hulls, slate: Integers) -> float:
    """Fill `slate` with the best ads' places in the order. Returns its value."""
    for size in range(len(slate)):
        hulls.rounds[size] = hulls.picks[_add_best(hulls, size, -1, -1, 0.0)]
    for slot in range(len(slate)):
        slate[slot] = hulls.picks[slot].key // 2
    return _value(hulls.picks, len(slate))


@helper
def regrow_with_lower_ecpm(
    hulls: Hulls, ads: Ads, order: Integers, place: int, ecpm: float
) -> float:
    """The best value if the winner at `place` had this lower ecpm. Rounds before its own stand."""
    size = 0
    for pick in hulls.rounds:
        if pick.key == 2 * place + 1:
            break
        _insert(hulls.picks, size, pick.key, pick.ecpm, pick.continuation)
        size += 1
    key = 2 * first_below(ads, order, place, ecpm)
    while size < len(hulls.picks) and _add_best(hulls, size, place, key, ecpm) >= 0:
        size += 1
    return _value(hulls.picks, size)
