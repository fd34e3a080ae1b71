"""The day as an advertiser would have met it: rivals keep their bids, and leave when they did.

Where bids differ from search to search, some draws stand for them all. `draws.py` makes them.
"""

from typing import NamedTuple, Self

import numpy as np

from ....agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ....mechanisms.core.arrays import Floats
from ....mechanisms.jit.decorators import inlined, signed, unsigned
from ....mechanisms.market import MarketView, bid_at, reserve_of
from ...engines.pacing import perturbed
from ...engines.pages import Truth
from ..frozen_day import FrozenDay
from .draws import Draws, draws_on
from .ladder import Ladder, bid_on, first_rung

_ABOVE_ZERO = 1e-300


class Competition(NamedTuple):
    market: MarketView
    truth: Truth
    billing: Billing
    bid_cap: Floats  # (matches,)
    bid_share: Floats  # (matches,) of its bid that an advertiser makes there; empty if always 1
    leaves_at: Floats  # (advertisers,) 1 for those who stay all day
    draws: int
    drawn: Draws

    @classmethod
    def on(cls, day: FrozenDay, leaves_at: Floats, dice: np.random.Generator | None) -> Self:
        """Read it from a day. Without `dice`, the mechanism's own pacing is left out."""
        drawn = draws_on(day, dice)
        return cls(
            day.rules.market,
            day.engine.truth(day.crowd),
            day.population.billing,
            day.population.bid_cap,
            day.bid_share,
            leaves_at,
            len(drawn.part),
            drawn,
        )


class Contest(NamedTuple):
    """The terms on which the advertiser bids on one of its queries, in one draw."""

    match: int
    query: int
    draw: int
    volume: float  # the searches that the draw would stand for in a whole day
    begins: float  # the part of the day that it does stand for
    ends: float
    value: float  # of a click
    reserve: float
    share: float  # of its bid that it makes here
    cap: float
    cut: float  # what perturbing multiplies that by


@inlined
def standing_bid(
    competition: Competition, match: int, draw: int, time: float
) -> tuple[float, float]:
    """Give a rival's bid at this time, which is 0 if it is out, and until when that holds."""
    market, drawn = competition.market, competition.drawn
    advertiser, part = unsigned(market.matches.advertiser[match]), drawn.part[draw]
    leaves_at = competition.leaves_at[advertiser]
    if leaves_at <= max(time, drawn.starts[part]):
        return 0.0, 1.0
    if len(drawn.throttle) and drawn.throttle[draw, match] >= drawn.admission[part, advertiser]:
        return 0.0, 1.0
    bid, changes = bid_at(market, match, time)
    if len(drawn.multiplier):
        bid *= drawn.multiplier[part, advertiser]
    if len(drawn.factor):
        bid *= drawn.factor[draw, match]
    if len(drawn.multiplier) or len(drawn.factor):
        bid *= bid >= reserve_of(market, match)
    if len(drawn.perturb) and bid > 0:
        bid = perturbed(bid, reserve_of(market, match), drawn.most_cut, drawn.perturb[draw, match])
    return bid, min(changes, leaves_at if leaves_at < drawn.starts[part + 1] else 1.0)


@inlined
def contest_on(competition: Competition, match: int, draw: int) -> Contest:
    query, drawn = signed(competition.market.matches.query[match]), competition.drawn
    factor, weight, part = 1.0, 1.0, drawn.part[draw]
    if len(drawn.own_factor):
        factor, weight = drawn.own_factor[draw, match], drawn.own_weight[draw, match]
    return Contest(
        match,
        query,
        draw,
        competition.truth.volume[query] * weight / drawn.in_a_part,
        drawn.starts[part],
        drawn.starts[part + 1],
        competition.truth.click_value[match] * factor,
        reserve_of(competition.market, match),
        (competition.bid_share[match] if len(competition.bid_share) else 1.0) * factor,
        competition.bid_cap[match] * factor,
        perturbed(1.0, 0.0, drawn.most_cut, drawn.perturb[draw, match])
        if len(drawn.perturb)
        else 1.0,
    )


@inlined
def offer_on(ladder: Ladder, contest: Contest, rung: int) -> float:
    """Give the bid that reaches the auction from this rung, or 0 if it does not enter."""
    bid = min(bid_on(ladder, rung) * contest.share, contest.cap)
    return max(bid * contest.cut, contest.reserve) if bid >= contest.reserve else 0.0


@inlined
def rung_to_offer(ladder: Ladder, contest: Contest, offer: float) -> int:
    """Find the first rung that enters with at least this offer; `rungs` if there is none."""
    least = offer / contest.cut if offer > contest.reserve else max(contest.reserve, _ABOVE_ZERO)
    return first_rung(ladder, contest.share, least) if least <= contest.cap else ladder.rungs


@inlined
def rising_rungs(ladder: Ladder, contest: Contest) -> tuple[int, int]:
    """Give the range of rungs in which the offer follows the bid.

    Below it a perturbed bid is held up by the reserve, and above it a keyword bid holds it down.
    """
    capped = first_rung(ladder, contest.share, np.nextafter(contest.cap, np.inf))
    return min(first_rung(ladder, contest.share * contest.cut, contest.reserve), capped), capped


@inlined
def end_of_stretch(ladder: Ladder, rising: tuple[int, int], rung: int) -> int:
    """Give the next rung at which the offer starts or stops following the bid."""
    return rising[0] if rung < rising[0] else rising[1] if rung < rising[1] else ladder.rungs


@inlined
def clicks_charged(
    competition: Competition, match: int, slot: int, chance: float, planned: float, users: float
) -> float:
    """Give the clicks that the ad pays for in a search, among this share of the users.

    They are those that it gets, unless it pays by impression.
    """
    billing, market = competition.billing, competition.market
    if len(billing.pays_per) and billing.pays_per[market.matches.advertiser[match]] == IMPRESSION:
        return users * clicks_in_a_charge(billing, market, match, slot, planned)
    return chance
