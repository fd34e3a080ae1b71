"""The day as an advertiser would have met it: rivals keep their bids, and leave when they did.

Perturbed bids and throttling give every search an auction of its own. Some draws of their dice then
stand for them all.
"""

from typing import NamedTuple, Self

import numpy as np

from ....agents.billing import IMPRESSION, Billing, clicks_in_a_charge
from ....mechanisms.base import NO_PACING, Pacing
from ....mechanisms.core.arrays import Floats
from ....mechanisms.jit.decorators import inlined, signed, unsigned
from ....mechanisms.market import MarketView, bid_at, reserve_of
from ...engines.pacing import perturbed
from ...engines.pages import Truth
from ..frozen_day import FrozenDay
from .ladder import Ladder, bid_on, first_rung

_MOST_DRAWS, _LEAST_DRAWS = 1024, 4
_DRAWN_MATCHES = 200_000
_ABOVE_ZERO = 1e-300


def draws_needed(pacing: Pacing, matches: int) -> int:
    if not (pacing.throttled or pacing.perturb):
        return 1
    return int(np.clip(_DRAWN_MATCHES // max(matches, 1), _LEAST_DRAWS, _MOST_DRAWS))


class Competition(NamedTuple):
    market: MarketView
    truth: Truth
    billing: Billing
    bid_cap: Floats  # (matches,)
    bid_share: Floats  # (matches,) of its bid that an advertiser makes there; empty if always 1
    leaves_at: Floats  # (advertisers,) 1 for those who stay all day
    pacing: Pacing
    draws: int
    # (draws, matches) or empty:
    perturb_dice: Floats
    throttle_dice: Floats

    @classmethod
    def on(cls, day: FrozenDay, leaves_at: Floats, dice: np.random.Generator | None) -> Self:
        """Read it from a day. Without `dice`, pacing and perturbing are left out."""
        market, pacing = day.rules.market, day.rules.pacing if dice else NO_PACING
        draws = draws_needed(pacing, len(market.bid))

        def rolled(wanted: float) -> Floats:
            """Give each match one number from every equal part of 0 to 1."""
            if not (dice and wanted):
                return np.empty((0, 0))
            evenly = (np.arange(draws)[:, None] + dice.random(len(market.bid))) / draws
            return dice.permuted(evenly, axis=0)

        return cls(
            market,
            day.engine.truth(day.crowd),
            day.population.billing,
            day.population.bid_cap,
            day.bid_share,
            leaves_at,
            pacing,
            draws,
            rolled(pacing.perturb),
            rolled(pacing.throttled),
        )


class Contest(NamedTuple):
    """The terms on which the advertiser bids on one of its queries, in one draw."""

    match: int
    query: int
    draw: int
    volume: float  # the searches that the draw stands for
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
    market, pacing = competition.market, competition.pacing
    advertiser = unsigned(market.matches.advertiser[match])
    if competition.leaves_at[advertiser] <= time:
        return 0.0, 1.0
    if pacing.throttled and competition.throttle_dice[draw, match] >= market.admission[advertiser]:
        return 0.0, 1.0
    bid, changes = bid_at(market, match, time)
    if pacing.perturb and bid > 0:
        die = competition.perturb_dice[draw, match]
        bid = perturbed(bid, reserve_of(market, match), pacing.perturb, die)
    return bid, min(changes, competition.leaves_at[advertiser])


@inlined
def contest_on(competition: Competition, match: int, draw: int) -> Contest:
    query, most = signed(competition.market.matches.query[match]), competition.pacing.perturb
    return Contest(
        match,
        query,
        draw,
        competition.truth.volume[query] / competition.draws,
        competition.truth.click_value[match],
        reserve_of(competition.market, match),
        competition.bid_share[match] if len(competition.bid_share) else 1.0,
        competition.bid_cap[match],
        perturbed(1.0, 0.0, most, competition.perturb_dice[draw, match]) if most else 1.0,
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
