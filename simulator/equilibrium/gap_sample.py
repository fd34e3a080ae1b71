"""Which days and advertisers the equilibrium gap is measured on.

In a small market that is all of them. Otherwise days are thinned first, and then, where the
hindsight table is slow, advertisers. The choice follows from the market and the run's length, and
never from bids or a clock.
"""

from typing import NamedTuple

import numpy as np

from ...mechanisms import GSP
from ...mechanisms.base import NO_PACING, Pacing
from ...mechanisms.core.arrays import Floats, Integers
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ..whatif.cost import hindsight_seconds, run_seconds
from ..whatif.hindsight.methods import Method, method_for

_ALWAYS_AFFORDABLE = 1.0  # seconds
_TIMES_A_GSP_RUN = 1.5
_SHARE_OF_ITS_OWN_RUN = 0.5
_SHARE_OF_A_RANKED_RUN = 0.35
_ENOUGH_DAYS = 12  # to tell a bid that is best on average from one that was lucky
_ENOUGH_ADVERTISERS = 24
_FEWEST_ADVERTISERS = 4
_ROUGH_STEPS = 50
_MOST_ADVERTISERS = 5_000  # each takes 40 kB
_MOST_SPANS = 10  # in each half of a run


class Sample(NamedTuple):
    advertisers: Integers  # rising
    chance: Floats  # that each had of being drawn
    days: int  # at most


class Span(NamedTuple):
    """Days that make one point of the gap over time."""

    first: int
    last: int
    measured: frozenset[int]


def stakes(population: Population, budget: Floats) -> Floats:
    """What each advertiser could spend. It ignores bids, so it is the same in every arm."""
    looks = population.matches.total(population.volume[population.matches.query])
    return np.minimum(looks * population.column("ctr") * population.column("value"), budget)


def choose_sample(settings: Scenario, population: Population) -> Sample:
    options, everyone = settings.regret, len(population.advertisers)
    if options.search == "off" or options.gap_sample == 0:
        return _drawn(population, 0, 0)
    if options.search == "full" and options.gap_sample is None:
        return _drawn(population, everyone, settings.days)
    rows = _affordable_rows(settings, population)
    count = min(options.gap_sample or _MOST_ADVERTISERS, everyone)
    if options.gap_sample or rows >= count * min(_ENOUGH_DAYS, settings.days):
        return _drawn(population, count, max(int(rows / count), _ENOUGH_DAYS))
    days = int(np.clip(rows / min(_ENOUGH_ADVERTISERS, count), 1, min(_ENOUGH_DAYS, settings.days)))
    count = min(int(rows / days), count)
    return _drawn(population, count * (count >= min(_FEWEST_ADVERTISERS, everyone)), days)


def rough_steps(settings: Scenario, population: Population) -> int | None:
    """Give fewer steps for MSVV, or the default gap would take many times as long as the run."""
    paces = {population.pacing(mechanism) for mechanism in settings.mechanisms().values()}
    is_default = settings.regret.search != "full" and not settings.regret.gap_sample
    return _ROUGH_STEPS if is_default and paces == {Pacing(by_spend=True)} else None


def _affordable_rows(settings: Scenario, population: Population) -> float:
    """A row is one advertiser on one day. Both schedulers get the same number."""
    slots = settings.users.page_size
    ways = [(each, method_for(each, population, slots)) for each in settings.mechanisms().values()]
    methods = {method for _, method in ways}
    row = max(hindsight_seconds(*way, population) for way in ways)
    own_run = run_seconds(settings, population)
    if methods == {Method.RANKED}:
        rows = max(_ALWAYS_AFFORDABLE, _SHARE_OF_A_RANKED_RUN * own_run) / row
        everyone = len(population.advertisers) * min(_ENOUGH_DAYS, settings.days)
        return max(rows, everyone) if population.pacing(settings.mechanism) == NO_PACING else rows
    gsp_run = run_seconds(settings.model_copy(update={"mechanism": GSP()}), population)
    seconds = max(_ALWAYS_AFFORDABLE, _TIMES_A_GSP_RUN * gsp_run)
    if Method.PLANNED not in methods:
        seconds = max(seconds, _SHARE_OF_ITS_OWN_RUN * own_run)
    return seconds / row


def _drawn(population: Population, count: int, days: int) -> Sample:
    """Priority sampling: the largest are certain, and the others have a chance by their stake."""
    everyone = len(population.advertisers)
    if count in (0, everyone):
        return Sample(np.arange(count), np.ones(count), days)
    stake = stakes(population, population.column("budget"))
    priority = stake / (1 - np.random.default_rng(0).random(everyone))
    order = np.argsort(-priority, kind="stable")
    chosen, threshold = np.sort(order[:count]), priority[order[count]]
    chance = np.minimum(stake[chosen] / threshold, 1) if threshold else np.ones(count)
    return Sample(chosen, chance, days)


def spans_of(first_judged: int, last_day: int, most_days: int) -> list[Span]:
    """The whole run. Where days must be left out, the judged ones get two thirds of the rest."""
    early, judged = np.arange(1, first_judged), np.arange(first_judged, last_day + 1)
    in_judged = min(len(judged), max(-(-2 * most_days // 3), most_days - len(early)))
    dice, spans = np.random.default_rng(0), []
    for days, count in ((early, min(len(early), most_days - in_judged)), (judged, in_judged)):
        if not count:
            continue
        # A day at random from each stretch, so that no cycle is met always at the same point.
        stretches = np.array_split(days, count)
        for some in np.array_split(np.arange(count), min(-(-count // 2), _MOST_SPANS)):
            measured = frozenset(int(dice.choice(stretches[number])) for number in some)
            spans.append(Span(int(stretches[some[0]][0]), int(stretches[some[-1]][-1]), measured))
    return spans
