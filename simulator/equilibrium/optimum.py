"""The best welfare that a market allows, with and without its budgets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...mechanisms import GSP, MarkovVCG
from ...mechanisms.core.arrays import Floats
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ..engines.outcome import BY_QUERY, Outcome
from ..whatif.frozen_day import FrozenDay
from .allocation import Placements, most_liquid_welfare
from .assumptions import NotKnown, needs_of

_MOST_PLACEMENTS, _CHEAP_PLACEMENTS = 100_000, 2_000


def best_liquid_welfare(scenario: Source, overrides: Mapping[str, Any] | None = None) -> float:
    """The most liquid welfare that any pages could give on a usual day, by linear program.

    Liquid welfare adds up what each advertiser's clicks are worth, up to its budget. Users must be
    separable. Reserves and the mechanism play no part.

    >>> best_liquid_welfare("positions", {"advertisers.high.budget": 500})
    1400.0
    """
    settings = load_scenario(scenario, overrides)
    settings.require_one_market("The best liquid welfare")
    settings.require_drawn_searches("The best liquid welfare")
    with needs_of(f"{settings.name}: the best liquid welfare"):
        return _best_liquid_welfare(settings, populate(settings), _MOST_PLACEMENTS)


def cheap_best_liquid_welfare(settings: Scenario, population: Population) -> float | None:
    """None where it is slow or not known, or where nobody has a budget."""
    if settings.users.exactly != "separable" or np.isinf(population.column("budget")).all():
        return None
    try:
        return _best_liquid_welfare(settings, population, _CHEAP_PLACEMENTS)
    except NotKnown:
        return None


def _best_liquid_welfare(settings: Scenario, population: Population, most: int) -> float:
    return most_liquid_welfare(Placements.of(FrozenDay.opening(settings, population, GSP()), most))


def best_welfare(settings: Scenario, population: Population) -> float:
    """A day's welfare if every page were the most valuable one, whatever anybody can pay."""
    outcome = _best_pages(settings, population)
    return float(outcome.welfare.sum()) if outcome else np.nan


def best_welfare_of_a_search(settings: Scenario, population: Population) -> Floats:
    """The same for one search of each query."""
    queries = len(population.queries)
    outcome = _best_pages(settings, replace(population, volume=np.ones(queries)))
    if not outcome:
        return np.full(queries, np.nan)
    return outcome.by_query[BY_QUERY.index("welfare")]


def _best_pages(settings: Scenario, population: Population) -> Outcome | None:
    """None where the best page is not known: with a lowest position, or users of neither model."""
    mechanism = MarkovVCG() if settings.users.exactly == "markov" else GSP()
    day = FrozenDay.opening(settings, population, mechanism).without_budgets()
    if not settings.users.exactly or day.market.lowest_position.min() < len(day.market.visibility):
        return None
    free = day.market._replace(
        bid=population.click_values, reserve=np.zeros(len(day.bid)), match_reserve=np.empty(0)
    )
    return day.engine.run_day(day.rules_for(free), day.crowd, 1)
