"""A sampled search taken ad by ad: for conversions, other ways to pay, and the logs."""

from typing import NamedTuple, Protocol

import numpy as np

from ...agents.billing import IMPRESSION, billed
from ...mechanisms.core.arrays import Integers, Records
from ...mechanisms.jit.decorators import helper, inlined, signed
from ...mechanisms.jit.intrinsics import trailing_zeros
from .ledger import charge
from .pages import EMPTY, Day, factor_of
from .streams import Keys, Purpose, random_fraction, stream_keys

# `search` counts from 0 within the day, `position` from 1, and `price` is in millionths.
# The last four are filled only with candidates, where one that is not shown has position 0.
SHOWN = np.dtype(
    [("search", "i8"), ("price", "f8"), ("query", "i4"), ("ad", "i4"), ("position", "i4")]
    + [(name, "?") for name in ("clicked", "converted")]
    + [(name, "f8") for name in ("bid", "ctr", "value", "click_price")],
    align=True,
)
_CONVERTS, _LOGGED = range(2)


class Recorder(Protocol):
    """Takes the ads shown in this share of the searches, in order."""

    share: float
    with_candidates: bool  # whether it also takes bids, and the ads that were not shown

    def begin_day(self, number: int, day: Day, searches: int) -> None: ...

    def add(self, shown: Records) -> None: ...


class Items(NamedTuple):
    wanted: bool
    by_impression: bool  # whether some ad pays so
    keys: Keys
    logged_share: float
    with_candidates: bool
    shown: Records
    filled: Integers  # one number: how many of `shown` are filled


def rows_a_search(day: Day, recorder: Recorder) -> int:
    """The most that one search can give this recorder."""
    return max(len(day.slots), len(day.entrants) * recorder.with_candidates)


def start_items(day: Day, recorder: Recorder | None, batch: int, seed: int, number: int) -> Items:
    wanted = bool(recorder or len(day.ledger.billing.pays_per))
    purposes = (Purpose.CONVERSION, Purpose.LOGGING) if wanted else ()
    keys = np.array([stream_keys(seed, each, number)[0] for each in purposes], np.uint64)
    room = np.empty(batch * rows_a_search(day, recorder) if recorder else 0, SHOWN)
    by_impression = bool((day.ledger.billing.pays_per == IMPRESSION).any())
    logged = (recorder.share, recorder.with_candidates) if recorder else (0.0, False)
    return Items(wanted, by_impression, keys, *logged, room, np.zeros(1, np.int64))


@inlined
def is_logged(items: Items, search: int) -> bool:
    return (
        items.logged_share > 0 and random_fraction(items.keys[_LOGGED], search) < items.logged_share
    )


@inlined
def itemize(day: Day, items: Items, query: int, search: int, clicks: int) -> bool:
    """Charge for a search with one bit for each slot clicked. Returns whether an alarm sounded."""
    billing, alarmed = day.ledger.billing, False
    logged = is_logged(items, search)
    due = ~(-2 << len(day.slots) - 1) if logged or items.by_impression else clicks
    while due:
        slot, due = signed(trailing_zeros(due)), due & due - 1
        ad = day.ads[query, slot]
        if ad.match == EMPTY:
            continue
        clicked, converted, factor = clicks >> slot & 1, 0, factor_of(day, query, slot)
        if clicked and len(billing.conversion_rate):
            die = random_fraction(items.keys[_CONVERTS], search * len(day.slots) + slot)
            # A chance above 1 gives further conversions, so that their mean follows the value.
            converted = signed(np.ceil(billing.conversion_rate[ad.advertiser] * factor - die))
        account = day.ledger.accounts[ad.advertiser]
        ad.clicks += clicked
        account.conversions += converted
        if clicked and len(billing.pays_per) and billing.conversion_value[ad.advertiser] >= 0:
            worth = converted * billing.conversion_value[ad.advertiser]
            luck = worth - day.truth.click_value[ad.match] * factor
            day.totals[query].welfare += luck
        before = account.spend
        charges = billed(billing, ad.advertiser, 1, clicked, converted)
        if charges:
            alarmed |= charge(account, day.pages[query], charges * ad.price)
        if logged:
            row = items.shown[items.filled[0]]
            row.search, row.query, row.position, row.ad = search, query, slot + 1, ad.advertiser
            row.clicked, row.converted, row.price = clicked, converted > 0, account.spend - before
            items.filled[0] += 1
    return alarmed


@helper
def note_candidates(day: Day, items: Items, query: int, search: int) -> None:
    """Add bids to the rows that `itemize` has just made, and a row for each who was not shown."""
    shown = 0
    for ad in day.ads[query]:
        shown += ad.match != EMPTY
    top = items.filled[0] - shown
    for number, entrant in enumerate(day.entrants[: day.entered[0]]):
        slot = 0
        while slot < shown and day.placements[slot].entrant != number:
            slot += 1
        row = items.shown[top + slot if slot < shown else items.filled[0]]
        if slot < shown:
            row.click_price = day.placements[slot].price / entrant.scale
        else:
            row.search, row.query = search, query
            row.ad = day.market.matches.advertiser[entrant.match]
            row.position, row.price, row.click_price = 0, 0.0, np.nan
            row.clicked = row.converted = False
            items.filled[0] += 1
        row.bid, row.ctr = entrant.bid / entrant.scale, entrant.ctr
        row.value = day.truth.click_value[entrant.match] * entrant.factor
