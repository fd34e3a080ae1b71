"""Which back end answers for a mechanism. The choice follows from what it declares.

Where steps cannot describe the day, the whole day is run again for each bid, and the engine applies
the budget. That is so for a replay under a scheduler, and for the gap's table under `msvv` or a
paced plug-in. `cascaded.py` and `planned.py` serve only the gap's table, since they can differ from
the rule. Where no budget can bind, a plan's steps are read from the ranking, by `ranked.py`.
"""

from enum import Enum

import numpy as np

from ....mechanisms.base import NO_PACING, Mechanism
from ....mechanisms.declaration import SLATE_VCG
from ....scenarios.building.population import Population
from ..frozen_day import FrozenDay
from .ladder import table_bids
from .planned import KNOWN_PLANS
from .ranked import KNOWN_PRICES


class Method(Enum):
    """The back ends, from the quickest to the slowest."""

    RANKED = "read from the ranking"
    CASCADED = "read from the best slates"
    PLANNED = "two plans an advertiser"
    REPLAYED = "its own auctions held again"
    RERUN = "the whole day run again"


def method_for(mechanism: Mechanism, population: Population, slots: int) -> Method:
    """Choose for the hindsight table, which follows pacing and has hundreds of bids."""
    if not mechanism.holds_auctions:
        known = mechanism.declaration in KNOWN_PLANS and not len(population.query_reserve)
        return Method.PLANNED if known else Method.RERUN
    method, pacing = _for_auctions(mechanism, population, slots), population.pacing(mechanism)
    too_many_draws = method is Method.REPLAYED and pacing != NO_PACING
    return Method.RERUN if pacing.by_spend or pacing.random_rule or too_many_draws else method


def table_method(day: FrozenDay) -> Method:
    method = method_for(day.mechanism, day.population, len(day.market.visibility))
    return Method.RANKED if method is Method.PLANNED and _plans_by_rank(day) else method


def replay_method(day: FrozenDay) -> Method:
    """Choose for a replay, which leaves pacing out.

    Its bids are few, and often tie with a rival's, so it takes no back end that only estimates.
    """
    if day.mechanism.plans_the_day or day.pacing.random_rule:
        return Method.RERUN
    method = _for_auctions(day.mechanism, day.population, len(day.market.visibility))
    return Method.REPLAYED if method is Method.CASCADED else method


def _for_auctions(mechanism: Mechanism, population: Population, slots: int) -> Method:
    if population.lowest_position < slots:
        return Method.REPLAYED
    if mechanism.declaration.ranks_and_charges(*KNOWN_PRICES):
        return Method.RANKED
    return Method.CASCADED if mechanism.declaration == SLATE_VCG else Method.REPLAYED


def _plans_by_rank(day: FrozenDay) -> bool:
    """Where no budget can bind, both schedulers are a first-price auction."""
    market, population = day.market, day.population
    if day.mechanism.merges_bids or (np.diff(market.visibility) >= 0).any():
        return False
    looks = market.matches.total(market.volume[market.matches.query]) * market.visibility[0]
    highest = np.maximum([table_bids(entry)[-1] for entry in population.advertisers], day.bid)
    return market.visibility[-1] > 0 and bool((looks * market.ctr * highest <= market.budget).all())
