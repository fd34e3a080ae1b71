"""Some draws that stand for all of a query's searches, where bids differ from one to the next.

Where autobidders steer, the day is cut into parts, and a draw stands for one of them. A part is a
period, or in a large market several, whose multipliers are averaged.

Under value noise, most bidders win only with a high draw. So the advertiser whose bids are tried
draws its own factor from a higher and wider distribution, and each draw is weighted to undo that.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanisms.base import Pacing
from ....mechanisms.core.arrays import Floats, Integers, ratio, thinned
from ....scenarios.building.population import Population
from ..frozen_day import FrozenDay

_MOST_DRAWS, _LEAST_DRAWS = 1024, 4
_WITH_NOISE = 4  # times as many
_DRAWN_MATCHES = 200_000
_SHIFT, _SPREAD = 0.8, 1.2  # of the advertiser's own draws, in standard deviations
_TIE_BREAK = 1e-8  # the most by which a draw raises a bid
_NONE = np.empty((0, 0))


class Draws(NamedTuple):
    starts: Floats  # (parts + 1,)
    part: Integers  # (draws,)
    in_a_part: int
    most_cut: float  # the mechanism's `perturb`
    # (parts, advertisers) or empty:
    multiplier: Floats
    admission: Floats
    # (draws, matches) or empty:
    perturb: Floats  # dice
    throttle: Floats  # dice
    factor: Floats  # of a rival's bid
    own_factor: Floats
    own_weight: Floats


def draws_needed(pacing: Pacing, population: Population) -> tuple[int, int]:
    """Give the number of parts of a day, and of draws in each."""
    more = _WITH_NOISE if pacing.is_noisy else 1
    affordable = more * _DRAWN_MATCHES // max(len(population.keyword_bid), 1)
    draws = int(np.clip(affordable, _LEAST_DRAWS, more * _MOST_DRAWS))
    parts = min(population.periods_served, draws)
    return parts, draws // parts if pacing.rolls_dice else 1


def pacing_in_a_replay(pacing: Pacing, population: Population) -> Pacing:
    """Leave out the mechanism's throttle and perturbing, but not advertisers' own throttles."""
    return pacing._replace(throttled=bool(population.throttles.any()), perturb=0.0)


def draws_on(day: FrozenDay, dice: np.random.Generator | None) -> Draws:
    """Without `dice`, the draws are fixed, and leave out the mechanism's pacing and perturbing."""
    pacing, market, steering = day.pacing, day.market, day.steering
    admission = market.admission
    if dice is None:
        pacing = pacing_in_a_replay(pacing, day.population)
        admission = np.ones(len(admission))
    parts, in_a_part = draws_needed(pacing, day.population)
    cuts = thinned(np.arange(len(steering.starts)), parts + 1)
    parts, rng = len(cuts) - 1, dice or np.random.default_rng(0)

    def by_part(chosen: Floats) -> Floats:
        length, everyone = np.diff(steering.starts)[:, None], np.ones((parts, len(admission)))
        weighted, lengths = (np.add.reduceat(each, cuts[:-1]) for each in (chosen * length, length))
        single = (np.diff(cuts) == 1)[:, None]  # which rounding must not move off a tie
        everyone[:, steering.who] = np.where(
            single, chosen[cuts[:-1]], ratio(weighted, lengths, 1.0)
        )
        return everyone

    def rolled(wanted: float, columns: int = len(market.bid)) -> Floats:
        """Give each column one number from every equal piece of 0 to 1, and so within a part."""
        if not wanted:
            return _NONE
        within = rng.permuted((np.arange(parts)[:, None] + rng.random(columns)) / parts, axis=0)
        evenly = (np.arange(in_a_part)[:, None] + within[:, None]) / in_a_part
        return rng.permuted(evenly, axis=1).reshape(parts * in_a_part, columns)

    perturb, throttle = rolled(pacing.perturb), rolled(pacing.throttled)
    factor = own_factor = own_weight = _NONE
    if pacing.is_noisy or pacing.random_ties:
        own, common = pacing.own_noise, pacing.common_noise
        shared = np.full((parts * in_a_part, len(market.bid)), np.exp(-(own**2 + common**2) / 2))
        if common:
            luck = special.ndtri(rolled(True, len(market.volume)))
            shared *= np.exp(common * luck)[:, market.matches.query]
        if own:
            luck = special.ndtri(rolled(True))
            tilted = _SHIFT + _SPREAD * luck
            factor, own_factor = shared * np.exp(own * luck), shared * np.exp(own * tilted)
            own_weight = _SPREAD * np.exp((luck**2 - tilted**2) / 2)
        else:
            factor = own_factor = shared * (1 + _TIE_BREAK * rolled(True) * pacing.random_ties)
            own_weight = np.ones(shared.shape)
    return Draws(
        steering.starts[cuts],
        np.repeat(np.arange(parts), in_a_part),
        in_a_part,
        pacing.perturb,
        by_part(steering.multiplier) if len(steering.who) else _NONE,
        by_part(steering.admission) * admission if pacing.throttled else _NONE,
        *map(np.ascontiguousarray, (perturb, throttle, factor, own_factor, own_weight)),
    )
