"""Watches for a run in which the order of the advertisers' list decides many pages."""

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers, ratio
from ...mechanisms.market import TIE, admitted
from ..engines.outcome import Outcome
from ..whatif.frozen_day import GOLDEN, FrozenDay

MUCH = 0.25  # of the searches
WARNING = (
    "Tied bids decide the page in over a quarter of the searches, and each tie goes to the "
    'advertiser listed first. To split them, set the mechanism\'s ties = "random". To keep this '
    'and have no warning, set ties = "first".'
)

_SEARCHES = 16  # looked at in a day
_MOST_BIDDERS = 256  # on one of them


def tied_share(day: FrozenDay, outcome: Outcome, number: int) -> float:
    """Estimate the share of searches on which an ad that is shown has the score of the next one.

    It is 0 where the scenario says how ties go, and where chance in the bids leaves none.
    """
    pacing, market, volume = day.pacing, day.market, day.population.volume
    by_chance = pacing.perturb or pacing.own_noise or pacing.by_spend or pacing.random_rule
    by_chance = by_chance or pacing.logged  # which keeps its own order
    if getattr(day.mechanism, "ties", "first") or by_chance or not volume.any():
        return 0.0
    time = number * GOLDEN % 1
    spots = (np.arange(_SEARCHES) + time) / _SEARCHES
    queries = np.searchsorted(np.cumsum(volume), spots * volume.sum(), "right")
    scores = -np.sort(-_scores(day, outcome, np.minimum(queries, len(volume) - 1), time))
    top = scores[:, : len(market.visibility) + 1]
    return float((ratio(top[:, 1:], top[:, :-1], 0.0) * (1 + TIE) >= 1).any(axis=1).mean())


def _scores(day: FrozenDay, outcome: Outcome, queries: Integers, time: float) -> Floats:
    """Give a row for each query, with 0 for those who do not take part."""
    market = day.steering.applied(day.market, day.steering.period_at(time))
    first, end = (market.matches.query_start[queries + later, None] for later in (0, 1))
    matches = first + np.arange(min((end - first).max(), _MOST_BIDDERS))
    there, matches = matches < end, np.minimum(matches, len(market.bid) - 1)
    who, bid = market.matches.advertiser[matches], market.bid[matches]
    if len(market.multiplier):
        bid = bid * market.multiplier[who]
    there &= admitted(bid, market.reserve_on(matches)) & ~(outcome.ran_out_at[who] <= time)
    return there * bid * market.weight_on(matches)
