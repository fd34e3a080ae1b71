"""Rough seconds of work, from a market's size alone.

They decide how much effort to spend and where. No clock is read, so results stay reproducible.
"""

import numpy as np

from ...mechanisms.base import NO_PACING, Mechanism, Pacing
from ...scenarios.building.population import Population
from ...scenarios.keys.problems import warn
from ...scenarios.keys.schema import Scenario
from ..engines.pacing import STEPS, lattices
from ..reports.wording import duration
from .hindsight.draws import draws_needed, pacing_in_a_replay
from .hindsight.ladder import RUNGS_RERUN
from .hindsight.methods import Method

_DAY = 3e-4
_ADVERTISER = 5e-6
_SEARCH = 1.3e-8
_PAGE = 4e-7  # under GSP
_CANDIDATE = 4e-8  # of a log, under GSP
_IN_PYTHON = 20  # times that
_REPLAYED_IN_PYTHON = 5  # times more again, as a replay does little but call the rule
_ROW = 3e-5  # of the hindsight table
_ROW_BY_MATCH = {Method.RANKED: 9e-7, Method.CASCADED: 3e-6}
_PLANS_BY_MATCH = 8e-7  # two of them
_NEW_RIVALS = 0.5  # the share of meetings that are not with a rival from a like query
_FURTHER_TRIALS = 30
_WORTH_A_WARNING = 30
_MATCHES_IN_CACHE = 20_000
_LADDER = 2  # times a replay at a few bids


def _effort(mechanism: Mechanism) -> float:
    return max(mechanism.effort, _IN_PYTHON * mechanism.clears_in_python)


def expected_day_seconds(mechanism: Mechanism, population: Population) -> float:
    """One day on the expected engine, without the agents."""
    pages = len(population.keyword_bid) * _effort(mechanism)
    pacing, periods = population.pacing(mechanism), population.periods_served
    ticks = STEPS * (pacing != NO_PACING) + periods - 1
    if pacing.rolls_dice:
        ticks = STEPS * periods * lattices(pacing, len(population.keyword_bid), periods)
    pages += ticks * len(population.queries) * _effort(mechanism) * _crowding(population, pacing)
    return _DAY * periods + _PAGE * pages


def _crowding(population: Population, pacing: Pacing) -> float:
    """Drawing a value takes about a tenth of the time of a usual page."""
    return max(1.0, pacing.is_noisy * len(population.keyword_bid) / len(population.queries) / 10)


def _draws(pacing: Pacing, population: Population) -> int:
    parts, in_a_part = draws_needed(pacing, population)
    return parts * in_a_part


def slowing_at_full_bids(population: Population) -> float:
    """How much longer a large market's day takes if all bid their value and budgets run out."""
    return float(np.clip((len(population.keyword_bid) / _MATCHES_IN_CACHE) ** 0.6, 1, 4))


def replay_seconds(mechanism: Mechanism, population: Population, trials: int) -> float:
    """One advertiser's replay of a day at so many bids."""
    pacing = population.pacing(mechanism)
    if mechanism.plans_the_day or pacing.random_rule:
        return trials * expected_day_seconds(mechanism, population)
    bidders = np.diff(population.matches.query_start)
    auctions = 5 * (bidders @ bidders) / len(population.advertisers)
    auctions *= _REPLAYED_IN_PYTHON if mechanism.clears_in_python else 1
    auctions *= _draws(pacing_in_a_replay(pacing, population), population)
    return _DAY + _PAGE * _effort(mechanism) * float(auctions)


def hindsight_seconds(mechanism: Mechanism, method: Method, population: Population) -> float:
    """One advertiser's row of a day's hindsight table."""
    matches = len(population.keyword_bid)
    if method in _ROW_BY_MATCH:
        rows = _draws(population.pacing(mechanism), population) * matches
        return _ROW + _ROW_BY_MATCH[method] * (rows / len(population.advertisers))
    if method is Method.PLANNED:
        return 3 * _DAY + _PLANS_BY_MATCH * matches
    if method is Method.REPLAYED:
        return _LADDER * replay_seconds(mechanism, population, 1)
    days = (len(RUNGS_RERUN) + 1) * (1 + mechanism.paces.throttled)
    return days * expected_day_seconds(mechanism, population)


def run_seconds(settings: Scenario, population: Population) -> float:
    if each := settings.by_platform().values():
        return sum(run_seconds(market, population) for market in each)
    mechanism = settings.mechanism
    day = _ADVERTISER * len(population.advertisers)
    if logged := population.auctions:
        rows = np.mean([each["rows"] for each in logged.log.days])
        day += _DAY * population.periods_served + _CANDIDATE * _effort(mechanism) * rows
    elif settings.engine == "expected":
        day += expected_day_seconds(mechanism, population)
    else:
        page, periods = _PAGE * _effort(mechanism), population.periods_served
        search = _SEARCH if population.pacing(mechanism) == NO_PACING else page
        pages = page * (len(population.keyword_bid) + (periods - 1) * len(population.queries))
        day += _DAY * periods + pages + search * population.volume.sum()
    replaying = sum(entry.strategy.replays for entry in population.advertisers)
    markets = 2 if settings.learning else 1  # the all-knowing one runs alongside
    return markets * settings.days * (day + replaying * replay_seconds(mechanism, population, 10))


def full_regret_seconds(settings: Scenario, population: Population) -> float:
    """What `regret = "full"` adds to a run: a day or two for each rival of each advertiser."""
    if settings.regret.search != "full":
        return 0.0
    matches, everyone = population.matches, len(population.advertisers)
    meetings = matches.total(np.diff(matches.query_start)[matches.query] - 1.0)
    rivals = everyone * -np.expm1(-_NEW_RIVALS * meetings / everyone)
    days = float((2 * rivals + _FURTHER_TRIALS).sum())
    searches = -(-settings.days // (settings.regret.every or settings.days))
    return searches * days * expected_day_seconds(settings.mechanism, population)


def warn_of_slow_regret(settings: Scenario, population: Population, runs: int = 1) -> None:
    if (seconds := runs * full_regret_seconds(settings, population)) > _WORTH_A_WARNING:
        warn(
            f'regret = "full" will take roughly {duration(seconds)} of one core. The default, '
            '"quick", searches fewer advertisers and still gives the gap.'
        )
