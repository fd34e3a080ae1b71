"""One query's auction, held again by the mechanism's own rule with a trial bid."""

from typing import Any, NamedTuple, Self

import numpy as np

from ....agents.crowd import odds
from ....mechanisms.auction import ENTRANT, PLACEMENT, enter
from ....mechanisms.base import Rules
from ....mechanisms.core.arrays import Floats, Records
from ....mechanisms.jit.decorators import helper, inlined, signed
from .competition import Competition, Contest, clicks_charged, standing_bid


class ReplayScratch(NamedTuple):
    options: Floats
    entrants: Records
    page: Records

    @classmethod
    def blank(cls, rules: Rules) -> Self:
        most_bidders = np.diff(rules.market.matches.query_start).max()
        page = np.empty(len(rules.market.visibility), PLACEMENT)
        return cls(rules.options, np.empty(most_bidders, ENTRANT), page)


class Bidders(NamedTuple):
    """Who is in `entrants`."""

    total: int
    itself: int  # the advertiser's place among them
    until: float  # when one of the others leaves or changes its bid


class Placing(NamedTuple):
    """Where a trial bid puts the ad. Off the page, `above` is -1."""

    above: int  # a hash of the ads that are above it
    chance: float  # of a click
    charged: float  # the clicks that it pays for in a search


@inlined
def enter_bidders(
    competition: Competition, scratch: ReplayScratch, contest: Contest, time: float
) -> Bidders:
    market, total, itself, until = competition.market, signed(0), signed(0), 1.0
    starts = market.matches.query_start
    for match in range(starts[contest.query], starts[contest.query + 1]):
        bid, changes = standing_bid(competition, match, contest.draw, time)
        if match == contest.match:
            itself, bid, changes = total, 0.0, 1.0
        until = min(until, changes)
        if bid > 0 or match == contest.match:
            enter(scratch.entrants, total, market, match, bid)
            total += 1
    return Bidders(total, itself, until)


@helper
def try_offer(
    competition: Competition, scratch: ReplayScratch, rule: Any, bidders: Bidders, offer: float
) -> tuple[Placing, float]:
    """Give the placing that this offer gets, and the price of a click."""
    entrants, above = scratch.entrants[: bidders.total], signed(0)
    entrants[bidders.itself].bid = offer
    for slot in range(rule(entrants, scratch.options, scratch.page) if offer > 0 else 0):
        placed = scratch.page[slot]
        if placed.entrant == bidders.itself:
            match, chance = entrants[placed.entrant].match, _chance(competition, scratch, slot)
            charged = clicks_charged(competition, match, slot, chance, placed.planned, 1.0)
            return Placing(above, chance, charged), placed.price
        above = above * len(entrants) + placed.entrant + 1
    return Placing(signed(-1), 0.0, 0.0), 0.0


@inlined
def _chance(competition: Competition, scratch: ReplayScratch, its_slot: int) -> float:
    crowd, owner, chance = competition.truth.crowd, competition.market.matches.advertiser, 0.0
    for kind in range(len(crowd.share)):
        reach = crowd.share[kind]
        for slot in range(its_slot + 1):
            match = scratch.entrants[scratch.page[slot].entrant].match
            _, click, go_on = odds(crowd, kind, owner[match], match, slot)
            chance += reach * click if slot == its_slot else 0.0
            reach *= go_on
    return chance
