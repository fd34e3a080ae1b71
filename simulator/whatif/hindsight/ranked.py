"""Rows of the table under the rules that rank by score, with no auction for any trial bid.

To take slot s, an advertiser must beat the s-th best of its rivals, and that rival's score also
decides its price there. So the best few rivals on a query give all of its steps.
"""

import numpy as np

from ....agents.crowd import odds
from ....mechanisms import GSP, VCG, FirstPrice, Mechanism
from ....mechanisms.arrays import Floats, Records, ratio
from ....mechanisms.compiled import inlined, kernel, signed
from ....mechanisms.market import ctr_and_weight, matches_of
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
        for match in matches_of(market.matches, own.number):
            best_score = highest_bid(sheet, own, match) * ctr_and_weight(market, match)[1]
            for draw in range(len(offers.cut)):
                group, time = draw * len(market.volume) + market.matches.query[match], 0.0
                while time < 1:
                    count, until = _best_rivals(sheet, group, match, time, len(mix))
                    last = offers.offers[sheet.rivals[len(mix) - 1]]
                    if count < len(mix) or level_with(last.score, False) <= best_score:
                        _add_slots(sheet, own, (match, draw, time, until), count, mix, chances)
                    time = until
        settle(sheet.cells, sheet.touched, own, rows[number])


@inlined
def _best_rivals(sheet: Sheet, group: int, match: int, time: float, most: int) -> tuple[int, float]:
    """List them in `sheet.rivals`. Returns how many there are, and until when."""
    count, until = signed(0), 1.0
    for place in range(sheet.offers.first[group], sheet.offers.first[group + 1]):
        offer = sheet.offers.offers[place]
        if offer.ends <= time or offer.match == match:
            continue
        if offer.begins > time:
            until = min(until, offer.begins)
            continue
        sheet.rivals[count], until = place, min(until, offer.ends)
        count += 1
        if count == most:
            break
    return count, until


@inlined
def _add_slots(
    sheet: Sheet,
    own: Records,
    when: tuple[int, int, float, float],
    rivals: int,
    mix: Floats,
    chances: Floats,
) -> None:
    """A step for each slot, from the lowest up."""
    contest, match = open_contest(sheet, own, *when), when[0]
    lowest, weight = min(rivals, len(mix) - 1), ctr_and_weight(sheet.market, match)[1]
    _fill_chances(sheet, own["number"], match, lowest, chances)
    price, before = contest.reserve, (0.0, 0.0, 0.0)
    for slot in range(lowest, -1, -1):
        level = needed = 0.0
        if slot < rivals:
            rival = sheet.offers.offers[sheet.rivals[slot]]
            earlier = rival.match < match
            if weight == 0 and (earlier or rival.score > 0):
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
