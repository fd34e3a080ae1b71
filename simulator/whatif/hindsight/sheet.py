"""Adds up one advertiser's row of the table from its steps.

A step says: from this bid up, on this query and in this part of the day, it gets so many more
clicks at so much more cost. Steps are entered on the rung where they start, and summed up the
ladder at the end. The day is cut into a few parts, so that a bid which spends the budget early
misses the cheap clicks that come once rivals have run out.
"""

from typing import Any, NamedTuple

import numpy as np

from ....agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ....mechanisms.arrays import Flags, Floats, Integers, Records
from ....mechanisms.compiled import helper, inlined, unsigned
from ....mechanisms.market import TIE, MarketView, reserve_of
from ...engines.pages import Truth
from ...engines.periods import share_done
from .ladder import AS_BID, RUNGS, rung_at_least, share_at
from .offers import Offers

# Spend is `fixed` + `slope` × the bid.
CELL = np.dtype([(name, "f8") for name in ("clicks", "welfare", "fixed", "slope")])
# The advertiser in hand. Under cover-bid it keeps back its bid, up to `most_kept_back`.
BIDDER = np.dtype(
    [(name, "i8") for name in ("number", "spacing", "parts")]
    + [(name, "f8") for name in ("value", "bid", "limit", "most_kept_back")]
)


class Sheet(NamedTuple):
    market: MarketView
    truth: Truth
    billing: Billing
    offers: Offers
    bid_cap: Floats  # (matches,)
    bid_share: Floats  # (matches,) of its bid that it makes there; empty if always 1
    edges: Floats  # (parts + 1,) the times between the parts of the day
    # Scratch:
    cells: Records  # (RUNGS + 2, parts) the rungs, the bid that was made, and running sums
    touched: Flags  # (RUNGS + 1,)
    searches: Floats  # (parts,)
    rivals: Integers  # places in `offers`


class Contest(NamedTuple):
    """One match of the advertiser, for a time in which its rivals stay the same."""

    match: int
    reserve: float
    cut: float  # by `perturb`
    share: float  # of its bid that it makes here
    cap: float
    first_part: int
    end_part: int


@inlined
def highest_bid(sheet: Sheet, own: Any, match: int) -> float:
    """The most that any column of the row bids on this match."""
    top = max(own["value"] * share_at(RUNGS - 1, own["spacing"]), own["bid"])
    return min(
        top * (sheet.bid_share[match] if len(sheet.bid_share) else 1.0), sheet.bid_cap[match]
    )


@inlined
def open_contest(
    sheet: Sheet, own: Any, match: int, draw: int, begins: float, ends: float
) -> Contest:
    """Also notes in `sheet.searches` how many of the contest's searches fall in each part."""
    query, periods, cuts = sheet.market.matches.query[match], sheet.truth.periods, sheet.offers.cut
    volume, part = sheet.truth.volume[query] / len(cuts), 0
    for edge in sheet.edges[1 : own["parts"]]:
        part += edge <= begins
    first, before = part, share_done(periods, query, begins)
    while begins < ends:
        begins = min(sheet.edges[part + 1], ends) if part + 1 < own["parts"] else ends
        done = share_done(periods, query, begins)
        sheet.searches[part], before = volume * (done - before), done
        part += 1
    return Contest(
        match,
        reserve_of(sheet.market, match),
        cuts[draw, match] if cuts.shape[1] else 1.0,
        sheet.bid_share[match] if len(sheet.bid_share) else 1.0,
        sheet.bid_cap[match],
        first,
        part,
    )


@inlined
def clicks_charged(sheet: Sheet, match: int, slot: int, chance: float, planned: float) -> float:
    """For how many clicks a search it pays: those that it gets, unless it pays by impression."""
    billing, advertiser = sheet.billing, sheet.market.matches.advertiser[match]
    if len(billing.pays_per) == 0 or billing.pays_per[advertiser] != IMPRESSION:
        return chance
    return clicks_in_a_charge(billing, sheet.market, match, slot, planned)


@inlined
def add_step(
    sheet: Sheet, own: Any, contest: Contest, level: float, change: tuple[float, float, float]
) -> None:
    """From `level` up a search gives more clicks, fixed cost, and cost for each unit of bid."""
    # A perturbed bid is never cut below the reserve.
    if level <= contest.reserve:
        level = contest.reserve
    elif contest.cut != 1:
        level /= contest.cut
    if level > contest.cap:
        return
    clicks, fixed, slope = change[0], change[1], change[2] * contest.cut
    welfare, scale = clicks * sheet.truth.click_value[contest.match], contest.share * own["value"]
    made = min(own["bid"] * contest.share, contest.cap)
    if made >= level and made > 0:
        _add(sheet, contest, AS_BID, (clicks, welfare, fixed + slope * made, 0.0))
    rung = rung_at_least(level / scale, own["spacing"]) if scale > 0 else RUNGS
    if rung < RUNGS:
        _add(sheet, contest, rung, (clicks, welfare, fixed, slope * contest.share))
        capped = rung_at_least(contest.cap / scale, own["spacing"]) if slope != 0 else RUNGS
        if capped < RUNGS:
            _add(sheet, contest, capped, (0.0, 0.0, slope * contest.cap, -slope * contest.share))


@inlined
def level_with(level: float, rival_is_earlier: bool) -> float:
    """The least bid that wins where `level` ties: whoever is listed earlier has a tie."""
    return level * (1 + 2 * TIE) if rival_is_earlier else level * (1 - TIE)


@inlined
def _add(sheet: Sheet, contest: Contest, rung: int, change: tuple[float, ...]) -> None:
    sheet.touched[rung] = True
    for part in range(unsigned(contest.first_part), unsigned(contest.end_part)):
        cell, searches = sheet.cells[unsigned(rung), part], sheet.searches[part]
        cell.clicks += searches * change[0]
        cell.welfare += searches * change[1]
        cell.fixed += searches * change[2]
        cell.slope += searches * change[3]


@helper
def settle(cells: Records, touched: Flags, own: Any, row: Floats) -> None:
    """Fill `row` with the clicks, spend and welfare at each rung, and wipe the sheet."""
    sums, totals, sloped = RUNGS + 1, (0.0, 0.0, 0.0), own["most_kept_back"] > 0
    for rung in range(1, AS_BID + 1):
        bid = own["value"] * share_at(rung, own["spacing"]) if rung < AS_BID else own["bid"]
        if rung in (1, AS_BID):
            for part in range(own["parts"]):
                _wipe(cells[sums, part])
        if touched[rung]:
            for part in range(own["parts"]):
                total, cell = cells[sums, part], cells[rung, part]
                total.clicks += cell.clicks
                total.welfare += cell.welfare
                total.fixed += cell.fixed
                total.slope += cell.slope
                sloped |= cell.slope != 0
                _wipe(cell)
        if touched[rung] or sloped or rung == AS_BID:
            totals = _until_spent(cells, own, bid)
        touched[rung] = False
        row[0, rung], row[1, rung], row[2, rung] = totals


@inlined
def _until_spent(cells: Records, own: Any, bid: float) -> tuple[float, float, float]:
    limit = own["limit"] - min(bid, own["most_kept_back"])
    clicks = spend = welfare = 0.0
    for part in range(own["parts"] if own["limit"] > 0 and limit >= 0 else 0):
        total = cells[RUNGS + 1, part]
        cost = max(total.fixed + total.slope * bid, 0.0)
        share = (limit - spend) / cost if spend + cost > limit else 1.0
        clicks, welfare = clicks + share * total.clicks, welfare + share * total.welfare
        spend = min(spend + cost, limit)
        if share < 1:
            break
    return clicks, spend, welfare


@inlined
def _wipe(cell: Any) -> None:
    cell["clicks"] = cell["welfare"] = cell["fixed"] = cell["slope"] = 0.0
