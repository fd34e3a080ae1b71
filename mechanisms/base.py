"""The plug-in interface: a mechanism opens each day by saying how pages are made."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from .market import Floats, Integers, Market
from .options import Amount, Plugin, Probability

MAX_SLOTS = 64


def _never_rising(visibility: tuple[float, ...]) -> tuple[float, ...]:
    if any(below > above for above, below in pairwise(visibility)):
        raise ValueError("must not rise down the page. List the most visible slot first")
    return visibility


Visibility = Annotated[
    tuple[Probability, ...],
    Field(min_length=1, max_length=MAX_SLOTS),
    AfterValidator(_never_rising),
]


class Timetable(NamedTuple):
    """Intervals of the day in which a match holds a slot, sorted by query, slot and time."""

    first: Integers  # (queries × slots + 1,) where each slot's intervals begin
    match: Integers  # (intervals,)
    start: Floats  # (intervals,)
    end: Floats  # (intervals,)


@dataclass(frozen=True)
class Plan:
    """A scheduler's whole day."""

    timetable: Timetable
    price: Floats  # (advertisers,) a click
    clicks: Floats  # (advertisers,) as planned
    demand: Floats | None  # (advertisers,) None where demand is simply what was spent


@dataclass(frozen=True)
class Rules:
    """How one day's pages are made: from `plan` if there is one, else by calling `auction`."""

    market: Market  # with the bids as accepted: 0 where one does not enter
    auction: Any  # compiled; see per_query.RULE
    options: Floats = field(default_factory=lambda: np.empty(0))  # passed on to `auction`
    plan: Plan | None = None
    # Compiled code cannot carry an exception, so the engines ask for it after the day.
    raise_failure: Callable[[], None] = lambda: None


class Mechanism(Plugin):
    """Who is shown and what they pay. Extend `PerQueryMechanism` or `Scheduler`."""

    reserve: Amount = Field(0.0, description="The least price of a click; lower bids do not enter.")

    @abstractmethod
    def open_day(self, market: Market) -> Rules:
        """Take the day's bids and budgets."""

    def objection(self, market: Market, names: Sequence[str]) -> str | None:
        """Why this mechanism cannot run a market with these highest bids, if it cannot."""
        return None

    def assumed_visibility(self) -> tuple[float, ...] | None:
        """Visibility by slot to use in place of the auctioneer's estimate."""
        return None
