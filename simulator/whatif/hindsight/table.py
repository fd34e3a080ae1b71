"""What other bids would have got on one day: any few, a row of the hindsight table, or all."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....agents.strategies import NoRegret
from ....mechanisms.core.arrays import Floats, Records
from ....mechanisms.declaration import Prices
from ..frozen_day import FrozenDay
from .accumulator import Accumulator, AddSteps
from .budget import Budget, ends_of_parts, settle
from .cascaded import cascaded_steps
from .competition import Competition
from .ladder import AS_BID, RUNGS, RUNGS_RERUN, Ladder, table_bids
from .methods import Method, replay_method, table_method
from .planned import PlannedSteps
from .ranked import ranked_steps
from .replayed import replayed_steps

Dice = Callable[[], np.random.Generator]

_MOST_ROWS_KEPT = 5_000
_SLOW_ROWS_A_NIGHT = 30


class Hindsight:
    """Rivals keep their bids, and leave when they did. Nothing is worked out until it is wanted.

    With `dice` it follows pacing and perturbed bids. Without, it is a replay, whose auctions leave
    them out. Either way a throttled budget is spread over the day.
    """

    def __init__(self, day: FrozenDay, leaves_at: Floats, dice: Dice | None = None) -> None:
        self.day, self._leaves_at, self._dice = day, leaves_at, dice
        self._rows: dict[int, Floats] = {}
        self._sums: Accumulator | None = None
        self._list: Accumulator | None = None

    def at(self, advertiser: int, bids: Floats) -> Floats:
        """Give rows of the clicks, spend and welfare that each bid would have got."""
        day, found = self.day, np.empty((3, len(bids)))
        if self.method is Method.RERUN:
            distinct, back = np.unique(bids, return_inverse=True)
            for column, bid in enumerate(distinct):
                outcome = day.outcome_if(advertiser, bid, day.market.budget[advertiser])
                found[:, column] = outcome.totals_of(advertiser)
            return found[:, back]
        if not len(bids):
            return found
        if self._sums is None or len(self._sums.touched) < len(bids):
            self._sums = Accumulator.blank(
                day.engine.periods, self._ends, max(len(bids), RUNGS + 1)
            )
        sums, self._sums = self._sums, None  # a plug-in that fails leaves it half filled
        order = bids.argsort(kind="stable")
        ladder = Ladder.of_bids(int(advertiser), bids[order])
        self._add_steps(sums, ladder)
        is_spread = self.method is Method.PLANNED or day.mechanism.paces.throttled
        settle(sums, Budget.of(day, advertiser, is_spread), ladder.bids, order, found)
        self._sums = sums
        return found

    def row(self, advertiser: int) -> Floats:
        """Give the same for each of its `table_bids`, and then for the bid that it made."""
        if len(self._rows) > _MOST_ROWS_KEPT:
            self._rows.clear()
        if advertiser not in self._rows:
            self._rows[advertiser] = self._new_row(advertiser)
        return self._rows[advertiser]

    def steps(self, advertiser: int, highest: float) -> Records:
        """List the steps on each of its matches at every bid up to `highest`, with no budget."""
        ladder, room = Ladder.of_millionths(int(advertiser), highest), 4096
        while True:
            if self._list is None:
                self._list = Accumulator.blank(self.day.engine.periods, np.ones(1), 0, room)
            self._list.listed[0] = 0
            self._add_steps(self._list, ladder)
            if (count := self._list.listed[0]) < len(self._list.steps):
                return self._list.steps[:count].copy()
            self._list, room = None, 2 * count

    def in_steps(self, steps: int) -> "Hindsight":
        """Give one whose days, when they are run again, follow pacing in this many steps."""
        return Hindsight(replace(self.day, steps=steps), self._leaves_at, self._dice)

    def __getstate__(self) -> dict[str, object]:
        """A back end may hold addresses in this process's memory, so a copy makes its own."""
        return {name: part for name, part in vars(self).items() if name != "_add_steps"}

    def bids(self, advertiser: int) -> Floats:
        return table_bids(self.day.population.advertisers[advertiser])

    @cached_property
    def method(self) -> Method:
        return table_method(self.day) if self._dice else replay_method(self.day)

    @cached_property
    def nights_a_turn(self) -> int:
        """Where each row is slow, learners take turns, and only so many have one each night."""
        if self.method in (Method.RANKED, Method.CASCADED):
            return 1
        entries = self.day.population.advertisers
        learners = sum(isinstance(entry.strategy, NoRegret) for entry in entries)
        return max(1, -(-learners // _SLOW_ROWS_A_NIGHT))

    def _new_row(self, advertiser: int) -> Floats:
        bids = np.append(self.bids(advertiser), self.day.bid[advertiser])
        if self.method is Method.RERUN:  # the rungs that are not tried are left at nothing
            row, tried = np.zeros((3, len(bids))), [*RUNGS_RERUN, AS_BID]
            row[:, tried] = self.at(advertiser, bids[tried])
            return row
        row = self.at(advertiser, bids)
        if isinstance(self._add_steps, PlannedSteps):  # it estimates other bids, but knows this one
            row[:, AS_BID] = self._add_steps.outcome.totals_of(advertiser)
        return row

    @cached_property
    def _ends(self) -> Floats:
        return ends_of_parts(self.day, self._leaves_at)

    @cached_property
    def _add_steps(self) -> AddSteps:
        day, mechanism = self.day, self.day.mechanism
        if self.method is Method.PLANNED:
            return PlannedSteps(day)
        competition = Competition.on(day, self._leaves_at, self._dice() if self._dice else None)
        if self.method is Method.RANKED:
            prices = Prices.OWN_BID if mechanism.plans_the_day else mechanism.declaration.prices
            return ranked_steps(competition, prices)
        if self.method is Method.CASCADED:
            return cascaded_steps(competition)
        return replayed_steps(competition, day.rules)


class AddedHindsight(Hindsight):
    """Adds up the steps of several markets that share their searches and each budget."""

    def __init__(
        self, day: FrozenDay, leaves_at: Floats, dice: Dice, parts: Callable[[], list[FrozenDay]]
    ) -> None:
        super().__init__(day, leaves_at, dice)
        self._days = parts

    @cached_property
    def _parts(self) -> list[Hindsight]:
        return [Hindsight(day, self._leaves_at, self._dice) for day in self._days()]

    @cached_property
    def method(self) -> Method:
        """The slowest that any part needs."""
        return max((part.method for part in self._parts), key=list(Method).index)

    @cached_property
    def _add_steps(self) -> AddSteps:
        def add_steps(sums: Accumulator, ladder: Ladder) -> None:
            for part in self._parts:
                part._add_steps(sums, ladder)  # noqa: SLF001

        return add_steps
