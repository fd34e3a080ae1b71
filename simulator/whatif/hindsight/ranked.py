"""Rows of the table under the rules that rank by score, with no auction for any trial bid.

To take slot s, an advertiser must beat the s-th best of its rivals, and that rival's score also
decides its price there. So the best few rivals on a query give all of its steps.
"""

from typing import Any

import numpy as np

from ....agents.crowd import odds
from ....mechanisms import GSP, VCG, FirstPrice, Mechanism
from ....mechanisms.arrays import Floats, Integers, Records, ratio
from ....mechanisms.compiled import inlined, kernel, signed, unsigned
from ....mechanisms.market import ctr_and_weight, matches_of
from ...engines.machine import prefetch
from .sheet import Sheet, add_step, clicks_charged, highest_bid, level_with, open_contest, settle

RANKING_RULES = (GSP.rule, VCG.rule, FirstPrice.rule)

_OWN_LEVEL, _PRICE_BELOW, _OWN_BID = range(3)


def price_mix(mechanism: Mechanism, visibility: Floats) -> Floats:
    """By slot: the shares in its price of the level to beat, the price a slot down, and the bid."""
    mix, rule = np.zeros((len(visibility), 3)), getattr(type(mechanism), "rule", None)
    if rule is VCG.rule:
        mix[:, _PRICE_BELOW] = ratio(np.append(visibility[1:], 0), visibility, 1.0)
    pays_its_bid = rule not in (GSP.rule, VCG.rule)
    mix[:, _OWN_BID if pays_its_bid else _OWN_LEVEL] = 1 - mix[:, _PRICE_BELOW]
    return mix


@kernel
def ranked_rows(sheet: Sheet, bidders: Records, mix: Floats, chances: Floats, rows: Floats) -> None:
    market, offers = sheet.market, sheet.offers
    for number in range(len(bidders)):
        own = bidders[number]
        matches = matches_of(market.matches, own.number)
        for turn, match in enumerate(matches):
            _expect(sheet, matches, turn)
            best_score = highest_bid(sheet, own, match) * ctr_and_weight(market, match)[1]
            for draw in range(len(offers.cut)):
                group, time = draw * len(market.volume) + market.matches.query[match], 0.0
                count = signed(0)
                while time < 1:
                    kept = signed(0) if len(market.splits.bid) else count
                    count, until = _best_rivals(sheet, group, match, time, kept, len(mix))
                    last = offers.offers[sheet.rivals[len(mix) - 1]]
                    if count < len(mix) or level_with(last.score, False) <= best_score:
                        when = match, draw, time, until
                        _add_slots(sheet, own, when, best_score, count, mix, chances)
                    time = until
        settle(sheet.cells, sheet.touched, own, rows[number])


@inlined
def _expect(sheet: Sheet, matches: Integers, turn: int) -> None:
    """Start loading what the next few matches need, each step once the one before has arrived."""
    last, query = len(matches) - 1, sheet.market.matches.query
    later = matches[min(turn + 6, last)]
    prefetch(query, later)
    prefetch(sheet.market.matches.advertiser, later)
    prefetch(sheet.bid_cap, later)
    prefetch(sheet.truth.click_value, later)
    prefetch(sheet.offers.first, query[matches[min(turn + 4, last)]])
    first = sheet.offers.first[query[matches[min(turn + 2, last)]]]
    for ahead in (0, 1, 3, 4, 6, 8, 9, 11, 12):
        prefetch(sheet.offers.offers, first + ahead)


@inlined
def _best_rivals(
    sheet: Sheet, group: int, match: int, time: float, kept: int, most: int
) -> tuple[int, float]:
    """List them in `sheet.rivals`. Returns how many there are, and until when.

    Where nobody joins during the day, the `kept` rivals of the last list are the place to start.
    """
    offers, rivals = sheet.offers.offers, sheet.rivals
    count, until = unsigned(0), 1.0
    place = unsigned(rivals[kept - 1] + 1 if kept else sheet.offers.first[group])
    for old in range(unsigned(kept)):
        rivals[count], ends = rivals[old], offers[unsigned(rivals[old])].ends
        until = min(until, ends if ends > time else 1.0)
        count += unsigned(ends > time)
    end = unsigned(sheet.offers.first[group + 1])
    while place < end and signed(count) < most:
        offer = offers[place]
        is_rival, has_begun = (offer.ends > time) & (offer.match != match), offer.begins <= time
        until = min(until, (offer.ends if has_begun else offer.begins) if is_rival else 1.0)
        rivals[count] = place
        count, place = count + unsigned(is_rival & has_begun), place + unsigned(1)
    return signed(count), until


@inlined
def _add_slots(
    sheet: Sheet,
    own: Any,
    when: tuple[int, int, float, float],
    best_score: float,
    rivals: int,
    mix: Floats,
    chances: Floats,
) -> None:
    """A step for each slot, from the lowest up to the last that its `best_score` reaches."""
    contest, match = open_contest(sheet, own, *when), when[0]
    lowest, weight = min(rivals, len(mix) - 1), ctr_and_weight(sheet.market, match)[1]
    _fill_chances(sheet, own["number"], match, lowest, chances)
    price, before = contest.reserve, (0.0, 0.0, 0.0)
    for slot in range(lowest, -1, -1):
        level = needed = 0.0
        if slot < rivals:
            rival = sheet.offers.offers[unsigned(sheet.rivals[unsigned(slot)])]
            earlier = rival.match < match
            if level_with(rival.score, False) > best_score or (weight == 0 and earlier):
                return
            level = rival.score / weight if weight > 0 else 0.0
            needed = level_with(level, earlier) if weight == 0 or level > 0 else 0.0
        price = (
            mix[slot, _OWN_LEVEL] * max(level, contest.reserve) + mix[slot, _PRICE_BELOW] * price
        )
        charged = clicks_charged(sheet, match, slot, chances[slot], np.nan)
        now = chances[slot], charged * price, charged * mix[slot, _OWN_BID]
        change = now[0] - before[0], now[1] - before[1], now[2] - before[2]
        add_step(sheet, own, contest, needed, change)
        before = now


@inlined
def _fill_chances(sheet: Sheet, advertiser: int, match: int, lowest: int, chances: Floats) -> None:
    """The chance of a click in each slot, under the rivals who would be above it."""
    crowd = sheet.truth.crowd
    for slot in range(lowest + 1):
        chances[slot] = 0.0
    for kind in range(len(crowd.share)):
        reach = crowd.share[kind]
        for slot in range(lowest + 1):
            chances[slot] += reach * odds(crowd, kind, advertiser, match, slot)[1]
            if slot < lowest:
                above = sheet.offers.offers[sheet.rivals[slot]]
                reach *= odds(crowd, kind, above.advertiser, above.match, slot)[2]
