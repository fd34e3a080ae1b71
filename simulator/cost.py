"""Rough seconds of work, from a market's size alone.

They decide how much effort to spend and where. No clock is read, so results stay reproducible.
"""

from ..scenarios.population import Population
from ..scenarios.schema import Scenario

_DAY = 4e-4
_ADVERTISER = 6e-6
_SEARCH = 1.5e-8
_MATCH = 4e-7


def run_seconds(settings: Scenario, population: Population) -> float:
    searches = population.volume.sum() if settings.engine == "sampled" else 0
    day = _DAY + _ADVERTISER * len(population.advertisers) + _SEARCH * searches
    return settings.days * (day + _MATCH * len(population.keyword_bid))
