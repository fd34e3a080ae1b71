"""Adds up one advertiser's row of the table from its steps.

A step says: from this bid up, on this query and in this part of the day, it gets so many more
clicks at so much more cost. Steps are entered on the rung where they start, and summed up the
ladder at the end. The day is cut into a few parts, so that a bid which spends the budget early
misses the cheap clicks that come once rivals have run out.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ....mechanisms.core.arrays import Flags, Floats
from ....mechanisms.jit.decorators import helper, inlined, unsigned
from ....mechanisms.jit.vectors import (
    WIDTH,
    Vector,
    add_to,
    aligned_zeros,
    bits,
    larger,
    load,
    smaller,
    store,
    where,
)
from ....mechanisms.market import MarketView, reserve_of
from ...engines.pages import Truth
from ...engines.periods import Periods, share_done
from .ladder import AS_BID, RUNGS, rung_at_least, share_at
from .offers import Offers

# The advertiser in hand. Under cover-bid it keeps back its bid, up to `most_kept_back`.
# Its `stand_in` is as for `Matches.stand_ins`.
BIDDER = np.dtype(
    [(name, "i8") for name in ("number", "spacing", "can_stop", "stand_in")]
    + [(name, "f8") for name in ("value", "bid", "limit", "most_kept_back")]
)

_CLICKS, _FIXED, _SLOPE, _WELFARE, _MEASURES = range(5)
_SUMS = RUNGS + 1


class Sheet(NamedTuple):
    market: MarketView
    truth: Truth
    billing: Billing
    offers: Offers
    bid_cap: Floats  # (matches,)
    bid_share: Floats  # (matches,) of its bid that it makes there; empty if always 1
    # These count from midnight to the end of each part. Parts fill whole vectors.
    done: Floats  # (profiles, parts) the share of a query's searches
    cells: Floats  # (RUNGS + 2, _MEASURES, parts) the rungs, the bid that was made, and sums
    touched: Flags  # (RUNGS + 1,)


class Contest(NamedTuple):
    """One match of the advertiser."""

    reserve: float
    cut: float  # by `perturb`
    share: float  # of its bid that it makes here
    cap: float
    made: float  # the bid that it really made
    extra_value: float  # of a click, over that on its stand-in


def blank_parts(periods: Periods, ends: Floats) -> tuple[Floats, Floats, Flags]:
    """The last three fields of a sheet whose parts of the day end at these times."""
    ends = np.append(ends, np.ones(-len(ends) % WIDTH))
    by_profile = [np.interp(ends, periods.starts, own) for own in periods.done]
    cells = aligned_zeros((RUNGS + 2, _MEASURES, len(ends)))
    return np.array(by_profile or [ends]), cells, np.zeros(_SUMS, bool)


@inlined
def highest_bid(sheet: Sheet, own: Any, match: int) -> float:
    """The most that any column of the row bids on this match."""
    top = max(own["value"] * share_at(RUNGS - 1, own["spacing"]), own["bid"])
    return min(
        top * (sheet.bid_share[match] if len(sheet.bid_share) else 1.0), sheet.bid_cap[match]
    )


@inlined
def contest_on(sheet: Sheet, own: Any, match: int, draw: int) -> Contest:
    cut = sheet.offers.cut[draw, match] if sheet.offers.cut.shape[1] else 1.0
    match = like(own, match)
    share, cap = sheet.bid_share[match] if len(sheet.bid_share) else 1.0, sheet.bid_cap[match]
    reserve, made = reserve_of(sheet.market, match), min(own["bid"] * share, cap)
    extra_value = sheet.truth.click_value[match] - _usual_value(sheet, own)
    return Contest(reserve, cut, share, cap, made, extra_value)


@inlined
def like(own: Any, match: int) -> int:
    return match if own["stand_in"] < 0 else own["stand_in"]


@inlined
def _usual_value(sheet: Sheet, own: Any) -> float:
    """This much of a click's value is added once, at the end, and not at every step."""
    return 0.0 if own["stand_in"] < 0 else sheet.truth.click_value[own["stand_in"]]


@inlined
def searches_between(
    sheet: Sheet, query: int, volume: float, begins: float, ends: float, part: int
) -> Vector:
    """Of the query's `volume`, by the end of each part from this one on."""
    periods, first = sheet.truth.periods, part
    if len(periods.profile):
        begins, ends = share_done(periods, query, begins), share_done(periods, query, ends)
        first += periods.profile[query] * sheet.done.shape[1]
    done = smaller(larger(load(sheet.done, first), begins), ends)
    return (done - begins) * volume


@inlined
def clicks_charged(
    sheet: Sheet, match: int, slot: int, chance: float, planned: float, users: float
) -> float:
    """For how many clicks a search it pays, among this share of the users.

    They are those that it gets, unless it pays by impression.
    """
    billing, owner = sheet.billing, sheet.market.matches.advertiser
    if len(billing.pays_per) == 0 or billing.pays_per[owner[match]] != IMPRESSION:
        return chance
    return users * clicks_in_a_charge(billing, sheet.market, match, slot, planned)


@inlined
def entry_at(own: Any, contest: Contest, level: Vector) -> tuple[Vector, Vector]:
    """The first rung that bids `level` here, or `RUNGS`, and whether the bid that was made did."""
    # A perturbed bid is never cut below the reserve.
    uncut = level if contest.cut == 1 else level / contest.cut
    level = where(level > contest.reserve, uncut, contest.reserve)
    scale = contest.share * own["value"]
    rung = rung_at_least(level / scale, own["spacing"])
    in_reach = level <= (contest.cap if scale > 0 else -1.0)
    return where(in_reach, rung, RUNGS), level <= (contest.made if contest.made > 0 else -1.0)


@inlined
def add_step(
    sheet: Sheet, contest: Contest, rung: int, part: int, clicks: Vector, cost: Vector
) -> None:
    """From this rung up, or at `AS_BID`, it gets so many more clicks at so much more cost."""
    sheet.touched[unsigned(rung)] = True
    _add(sheet, rung, _CLICKS, part, clicks)
    _add(sheet, rung, _FIXED, part, cost)
    if contest.extra_value:
        _add(sheet, rung, _WELFARE, part, clicks * contest.extra_value)


@inlined
def add_step_at_its_bid(
    sheet: Sheet, own: Any, contest: Contest, rung: int, part: int, clicks: Vector, charged: Vector
) -> None:
    """As `add_step`, where it pays its bid for each of `charged`."""
    nothing, slope = clicks - clicks, charged * (contest.cut * contest.share)
    add_step(sheet, contest, rung, part, clicks, nothing)
    _add(sheet, rung, _SLOPE, part, slope)
    capped = rung_at_least(contest.cap / (contest.share * own["value"]), own["spacing"])
    if capped < RUNGS:
        add_step(sheet, contest, capped, part, nothing, charged * (contest.cut * contest.cap))
        _add(sheet, capped, _SLOPE, part, nothing - slope)


@inlined
def _add(sheet: Sheet, rung: int, measure: int, part: int, change: Vector) -> None:
    add_to(sheet.cells, (rung * _MEASURES + measure) * sheet.done.shape[1] + part, change)


@helper
def settle(sheet: Sheet, own: Any, row: Floats) -> None:
    """Fill `row` with the clicks, spend and welfare at each rung, and wipe the sheet."""
    cells, size = sheet.cells, _MEASURES * sheet.done.shape[1]
    totals, sloped = (0.0, 0.0, 0.0), own["most_kept_back"] > 0
    for rung in range(1, AS_BID + 1):
        bid = own["value"] * share_at(rung, own["spacing"]) if rung < AS_BID else own["bid"]
        if sheet.touched[rung] or rung == 1 or rung == AS_BID:
            sloped |= cells[rung, _SLOPE, -1] != 0
            for at in range(0, size, WIDTH):
                added = load(cells, rung * size + at)
                sums = added + load(cells, _SUMS * size + at) if 1 < rung < AS_BID else added
                store(cells, _SUMS * size + at, sums)
                store(cells, rung * size + at, added - added)
        if sheet.touched[rung] or sloped or rung == AS_BID:
            totals = _until_spent(sheet, own, bid)
        sheet.touched[rung] = False
        row[0, rung], row[1, rung] = totals[0], totals[1]
        row[2, rung] = totals[2] + totals[0] * _usual_value(sheet, own)


@inlined
def _until_spent(sheet: Sheet, own: Any, bid: float) -> tuple[float, float, float]:
    cells, parts = sheet.cells, sheet.done.shape[1]
    limit = own["limit"] - min(bid, own["most_kept_back"])
    if not (own["limit"] > 0 and limit >= 0):
        return 0.0, 0.0, 0.0
    last, fixed = parts - 1, (_SUMS * _MEASURES + _FIXED) * parts
    for part in range(0, parts * own["can_stop"], WIDTH):
        cost = load(cells, fixed + part) + load(cells, fixed + parts + part) * bid
        too_much = bits(cost > limit)
        if too_much:
            last = part + trailing_zeros(too_much)
            break
    clicks, spend, welfare = _sums_by(cells, last, bid)
    if spend <= limit:
        return clicks, spend, welfare
    had = _sums_by(cells, last - 1, bid) if last * own["can_stop"] else (0.0, 0.0, 0.0)
    share = (limit - had[1]) / (spend - had[1])
    return had[0] + share * (clicks - had[0]), limit, had[2] + share * (welfare - had[2])


@inlined
def _sums_by(cells: Floats, part: int, bid: float) -> tuple[float, float, float]:
    spend = cells[_SUMS, _FIXED, part] + cells[_SUMS, _SLOPE, part] * bid
    return cells[_SUMS, _CLICKS, part], max(spend, 0.0), cells[_SUMS, _WELFARE, part]
