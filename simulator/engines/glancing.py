"""Finds a paced page's order from rough logs of the scores, for rules where order decides the page.

Most searches get no click, and then nobody needs a price: the order alone says whom to count an
impression for. In logs, perturbing and pacing are sums of whole numbers, and the best few stay in
registers with no branch. Scores too close to tell apart this way get an exact auction.
"""

from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.arrays import Flags, Floats, Integers, Records
from ...mechanisms.base import Pacing
from ...mechanisms.compiled import inlined, signed, unsigned
from .ledger import OPEN
from .machine import prefetch
from .pacing import budget_factor
from .pages import STALE, Day
from .streams import Keys, random_bits

MOST_SLOTS = 4
MOST_BIDDERS = 1 << 20  # a mark is a level × this + a place in the query's list

_ONE = 1 << 20  # levels in a unit of log score
_ZERO = 1 << 32  # added to a level, so that a mark of 0 is nobody
_TOO_CLOSE = 64  # levels; several times the rounding
_KEPT = MOST_SLOTS + 2  # one more sets a price, and the next shows that it is not tied

# A die's top 53 bits, if `held_from` or more, hold the bidder back.
_RIVAL = np.dtype(
    [("most", "i4"), ("least", "i4"), ("advertiser", "u4"), ("match", "u4")]
    + [(name, "u8") for name in ("key", "throttle_key", "held_from")]
)
_LIST = np.dtype([("first", "u4"), ("end", "u4")])


class Glance(NamedTuple):
    rivals: Records  # (matches,) each query's, best first; empty where this way cannot be used
    lists: Records  # (queries,) those that are still bidding
    cut: int  # the most that perturbing takes off a level
    pacing: Integers  # (advertisers,) what MSVV adds to it, which is never above 0
    marks: Integers  # the last search's best few
    retires_at_once: bool  # with one value an advertiser, welfare adds up alike in any order


def no_glance() -> Glance:
    return Glance(np.empty(0, _RIVAL), np.empty(0, _LIST), 0, *np.empty((2, 0), np.int64), False)


def glance_at(day: Day, bidders: Records, keys: Keys, chance: Floats) -> Glance:
    """`bidders` are a shortlist's, and `keys` and `chance` are for throttling, by match."""
    rivals, match = np.empty(len(bidders), _RIVAL), bidders["match"]
    for level, bid in (("most", "bid"), ("least", "reserve")):
        rivals[level] = np.log(np.maximum(bidders[bid] * bidders["weight"], 1e-300)) * _ONE
    for name in ("advertiser", "match", "key"):
        rivals[name] = bidders[name]
    rivals["throttle_key"], rivals["held_from"] = keys[match], np.ceil(chance[match] * 2.0**53)
    matches, value = day.market.matches, day.truth.click_value
    starts, everyone = matches.query_start, len(day.market.budget)
    one_value = bool((matches.extreme(np.fmax, value)[matches.advertiser] == value).all())
    lists = np.empty(len(starts) - 1, _LIST)
    lists["first"], lists["end"] = starts[:-1], starts[1:]
    whole = np.zeros(everyone, np.int64), np.zeros(_KEPT, np.int64)
    return Glance(rivals, lists, round(day.pacer.rule.perturb * _ONE), *whole, one_value)


@inlined
def expect_rivals(glance: Glance, day: Day, held_back: Integers, soon: int, later: int) -> None:
    """Start loading what two coming searches need. Where `later`'s list is must be known first."""
    prefetch(glance.lists, later)
    prefetch(day.pages, soon)
    prefetch(day.totals, soon)
    first = unsigned(glance.lists[soon].first)
    for ahead in (0, 1, 3, 4, 6, 8):
        prefetch(glance.rivals, first + unsigned(ahead))
    if day.pacer.rule.throttled | day.pacer.rule.by_spend:
        for ahead in (9, 11, 12, 14, 16, 17, 19):
            prefetch(glance.rivals, first + unsigned(ahead))
    if day.pacer.rule.throttled:
        for ahead in (0, 8, 16):
            prefetch(held_back, first + unsigned(ahead))


@inlined
def expect_auction(glance: Glance, day: Day, query: int) -> None:
    """Ask for all that a page needs at once, so that the waits for memory overlap."""
    for slot in range(MOST_SLOTS + 1):
        match = glance.rivals[rival_in(glance, query, slot)].match
        prefetch(day.market.bid, match)
        prefetch(day.market.matches.advertiser, match)
        prefetch(day.ledger.highest_price, match)
        prefetch(day.truth.click_value, match)


@inlined
def note_spend(glance: Glance, account: Any, advertiser: int) -> None:
    """The level is against that of an advertiser who has spent nothing."""
    left = budget_factor(account) / -np.expm1(-1.0)
    glance.pacing[advertiser] = np.log(left) * _ONE if left > 0 else 0


@inlined
def drop_the_stopped(glance: Glance, day: Day, query: int) -> None:
    """A page is marked stale when one of its query's bidders stops."""
    if day.pages[query].until != STALE:
        return
    day.pages[query].until = 0.0
    own = glance.lists[query]
    end = own.first
    for place in range(own.first, own.end):
        rival, to = glance.rivals[place], glance.rivals[end]
        if day.ledger.searches_entered[rival.match] == OPEN and day.market.bid[rival.match] > 0:
            # By field, as Numba copies a record byte by byte.
            to.most, to.least, to.advertiser = rival.most, rival.least, rival.advertiser
            to.match, to.key = rival.match, rival.key
            to.throttle_key, to.held_from = rival.throttle_key, rival.held_from
            end += 1
    own.end = end


@inlined
def order_is_clear(
    glance: Glance, rule: Pacing, held_back: Integers, is_out: Flags, query: int, search: int
) -> bool:
    """Fill `marks`, best first. With throttling it also fills `is_out`, and counts who is."""
    first, end = unsigned(glance.lists[query].first), unsigned(glance.lists[query].end)
    a = b = c = d = e = f = signed(0)
    for place in range(first, end):
        rival = glance.rivals[place]
        level = signed(rival.most) + _ZERO
        if not rule.throttled and (level + _TOO_CLOSE) * MOST_BIDDERS < e:
            break
        if glance.cut:
            die = signed(random_bits(rival.key, search) >> np.uint64(34))
            level = max(level - (die * glance.cut >> 30), signed(rival.least) + _ZERO)
        mark = (level + glance.pacing[rival.advertiser]) * MOST_BIDDERS + signed(place - first)
        if rule.throttled:
            out = random_bits(rival.throttle_key, search) >> np.uint64(11) >= rival.held_from
            is_out[rival.match - first] = out
            held_back[rival.match] += out
            mark &= signed(out) - 1
        a, mark = max(a, mark), min(a, mark)
        b, mark = max(b, mark), min(b, mark)
        c, mark = max(c, mark), min(c, mark)
        d, mark = max(d, mark), min(d, mark)
        e, mark = max(e, mark), min(e, mark)
        f = max(f, mark)
    marks = glance.marks
    marks[0], marks[1], marks[2], marks[3], marks[4], marks[5] = a, b, c, d, e, f
    clear = True
    for place in range(1, _KEPT):
        clear &= (marks[place] == 0) | (marks[place - 1] - marks[place] > _TOO_CLOSE * MOST_BIDDERS)
    return clear


@inlined
def rival_in(glance: Glance, query: int, slot: int) -> int:
    """Its place in `rivals`. There is one only if the slot's mark is not 0."""
    return unsigned(glance.lists[query].first) + unsigned(glance.marks[slot] & (MOST_BIDDERS - 1))
