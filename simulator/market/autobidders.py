"""Asks a market's autobidders for their multipliers, in one call for all who share a strategy."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...agents.strategies.autobidder import Autobidder, PeriodReport, Totals
from ...agents.strategies.base import Memory
from ...agents.strategies.goals import is_built_in
from ...mechanisms.core.arrays import Floats, Integers, ratio
from ...mechanisms.core.errors import InputError, blame, warn_once
from ...mechanisms.market import TIE, on_matches
from ...scenarios.building.population import Population
from ..engines.streams import own_generator
from .participants import Participants

_ARRAYS = (
    *("budget", "remaining", "target", "seeks_profit"),
    *("traffic_left", "traffic_next", "top_value", "multiplier"),
)


class _Group(NamedTuple):
    strategy: Autobidder
    members: Integers  # places among the autobidders
    names: list[str]


class Autobidders:
    """Holds what they keep overnight. Arrays have a number for each, in the population's order."""

    def __init__(self, model: Participants, usual: Population) -> None:
        self._model, self.who, self.throttles = model, usual.autobidders, usual.throttles
        entries = [usual.advertisers[number] for number in self.who]
        self.names = [entry.name for entry in entries]
        self.max_multiplier = usual.advertisers[0].max_multiplier
        self.target = np.array([entry.goal.return_needed for entry in entries])
        self._groups = _groups([entry.strategy for entry in entries], self.names)
        self._memories: list[Memory] = [{} for _ in self._groups]
        self.last = Totals(*np.zeros((len(Totals._fields), len(entries))))
        self.top_value, self.by_profile = _usual_searches(usual) if entries else np.empty((2, 0))

    def answers(self, report: PeriodReport) -> Floats:
        """Give each one's multiplier, or for a throttle its share of auctions."""
        answers = np.empty(len(self.who))
        for group, memory in zip(self._groups, self._memories, strict=True):
            answers[group.members] = self._ask(group, self._cut_to(group, report), memory)
        return answers

    def state(self) -> dict[str, Any]:
        return {"memories": self._memories, "last": np.array(self.last)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._memories, self.last = state["memories"], Totals(*state["last"])

    def _cut_to(self, group: _Group, report: PeriodReport) -> PeriodReport:
        """Indexing makes copies, so a strategy cannot change what is recorded."""
        members, seed = group.members, self._model.settings.seed
        return replace(
            report,
            names=group.names.copy(),
            today=Totals(*(column[members] for column in report.today)),
            last=Totals(*(column[members] for column in report.last)),
            _dice=cache(partial(own_generator, seed, report.day, group.names[0], report.period)),
            **{name: getattr(report, name)[members] for name in _ARRAYS},
        )

    def _ask(self, group: _Group, report: PeriodReport, memory: Memory) -> Floats:
        strategy, takes_part = group.strategy, report.remaining > 0
        try:
            answer = strategy.multipliers(report, memory)
        except InputError:
            raise
        except Exception as failure:
            blame(failure, f"The strategy {strategy.kind!r}")
            raise
        numbers = _as_numbers(answer, len(group.names))
        when = f"on day {report.day}, period {report.period}"
        if numbers is None:
            shape = getattr(answer, "shape", ())
            what = f"an array of shape {shape}" if shape else f"{answer!r:.60}"
            raise InputError(
                f"The strategy {strategy.kind!r} returned {what} {when}. Return one number, or "
                f"an array with one for each of its {len(group.names):,} advertisers."
            )
        # One with no money left cannot bid, so its answer may as well be 0 ÷ 0.
        usable = (numbers >= 0) & (numbers < np.inf)
        for place in np.flatnonzero(takes_part & ~usable):
            raise InputError(
                f"The strategy {strategy.kind!r} returned {numbers[place]} for "
                f"{group.names[place]!r} {when}. Make it a finite number, 0 or more."
                + " Its budget is inf, as it has none."
                * bool(report.budget[place] == np.inf)
            )
        numbers, most = np.where(usable, numbers, 0.0), self.max_multiplier
        if strategy.throttles:
            return np.minimum(numbers, 1.0)
        if (takes_part & (numbers > most * (1 + TIE))).any() and not is_built_in(
            strategy.multipliers
        ):
            warn_once(
                self._model,
                f"The strategy {strategy.kind!r} asked for a multiplier above {most:g}, and was "
                "held to that. To allow more, raise the scenario's max_multiplier.",
            )
        return np.minimum(numbers, most)


def _as_numbers(answer: Any, count: int) -> Floats | None:
    try:
        numbers = np.asarray(answer)
    except ValueError:
        return None
    fits = numbers.dtype.kind in "fiub" and numbers.shape in ((), (count,))
    return np.full(count, numbers, float) if fits else None


def _groups(strategies: list[Any], names: list[str]) -> list[_Group]:
    """Targets are in the report, so those who differ only in theirs share a call."""
    places: dict[tuple[type, str], list[int]] = {}
    options: dict[int, str] = {}  # most advertisers share one object
    for place, strategy in enumerate(strategies):
        if id(strategy) not in options:
            options[id(strategy)] = repr(strategy.model_dump(exclude={"target", "target_cpa"}))
        places.setdefault((type(strategy), options[id(strategy)]), []).append(place)
    return [
        _Group(strategies[members[0]], np.array(members), [names[place] for place in members])
        for members in places.values()
    ]


def _usual_searches(usual: Population) -> tuple[Floats, Floats]:
    """Give what each one's top slots are worth, and the share of its searches in each profile."""
    matches, who = usual.matches, usual.autobidders
    searches = usual.volume[matches.query]
    ctr = on_matches(usual.column("ctr"), usual.query_ctr, matches, slice(None))
    profile = usual.rhythm.profile[matches.query] if usual.rhythm else 0
    profiles = range(len(usual.rhythm.hours) if usual.rhythm else 1)
    counts = np.array([matches.total(searches * (profile == each))[who] for each in profiles])
    top_value = matches.total(searches * ctr * usual.click_values)[who]
    return top_value, ratio(counts, counts.sum(axis=0), 1 / len(profiles))
