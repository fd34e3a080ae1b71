"""Where a back end enters one advertiser's steps.

A step's numbers are vectors, with a lane for each part of the day. Each counts from midnight to
the end of its part. For a ladder of bids, steps are added up by rung. For a landscape, whose rungs
are too many for that, they are listed.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ....mechanisms.core.arrays import Flags, Floats, Integers, Records
from ....mechanisms.jit.decorators import inlined, unsigned
from ....mechanisms.jit.vectors import (
    WIDTH,
    Vector,
    add_to,
    aligned_zeros,
    larger,
    load,
    smaller,
    store,
)
from ...engines.periods import Periods, share_done
from .competition import Contest
from .ladder import Ladder, bid_on

# A bid costs `FIXED` + `SLOPE` × the bid.
CLICKS, FIXED, SLOPE, WELFARE, MEASURES = range(5)
_STEP = np.dtype(
    [("match", "i8"), ("bid", "f8"), ("clicks", "f8"), ("fixed_cost", "f8"), ("slope", "f8")]
)


class Accumulator(NamedTuple):
    done: Floats  # (profiles, parts) the share of a query's searches made; parts fill whole vectors
    cells: Floats  # (rungs + 1, MEASURES, parts) the last is for running sums
    touched: Flags  # (rungs,)
    steps: Records  # for a landscape
    listed: Integers  # one number: how many steps there are, even if `steps` had no room for all

    @classmethod
    def blank(cls, periods: Periods, ends: Floats, rungs: int, steps: int = 0) -> Self:
        """Make one whose parts of the day end at these times."""
        ends = np.append(ends, np.ones(-len(ends) % WIDTH))
        by_profile = [np.interp(ends, periods.starts, done) for done in periods.done]
        return cls(
            np.array(by_profile or [ends]),
            aligned_zeros((rungs + 1, MEASURES, len(ends))),
            np.zeros(rungs, bool),
            np.empty(steps, _STEP),
            np.zeros(1, np.int64),
        )

    def add_totals(self, clicks: Floats, spend: Floats, welfare: Floats) -> None:
        """Enter what each rung gets in the whole day, for a budget that is spread over it."""
        bids = len(clicks)
        totals = np.array([clicks, spend, np.zeros(bids), welfare])
        self.cells[:bids, :, -1] += np.diff(totals, prepend=0).T
        self.touched[:bids] = True


AddSteps = Callable[[Accumulator, Ladder], None]  # a back end


@inlined
def searches_between(
    sums: Accumulator, periods: Periods, contest: Contest, begins: float, ends: float, part: int
) -> Vector:
    """Count the contest's searches between two times, by the end of each part from this one on."""
    query, first, begins = contest.query, part, max(begins, contest.begins)
    ends = max(min(ends, contest.ends), begins)
    if len(periods.profile):
        begins, ends = share_done(periods, query, begins), share_done(periods, query, ends)
        first += periods.profile[query] * sums.done.shape[1]
    done = smaller(larger(load(sums.done, first), begins), ends)
    return (done - begins) * contest.volume


@inlined
def add_step(
    sums: Accumulator,
    ladder: Ladder,
    contest: Contest,
    rung: int,
    part: int,
    clicks: Vector,
    fixed: Vector,
    slope: Vector,
) -> None:
    """From this rung up, the advertiser gets so many more clicks at so much more cost."""
    if rung >= ladder.rungs:
        return
    cells, parts = sums.cells, sums.done.shape[1]
    if len(ladder.bids):
        sums.touched[unsigned(rung)], at = True, rung * MEASURES * parts + part
        add_to(cells, at + CLICKS * parts, clicks)
        add_to(cells, at + FIXED * parts, fixed)
        add_to(cells, at + SLOPE * parts, slope)
        add_to(cells, at + WELFARE * parts, clicks * contest.value)
        return
    store(cells, CLICKS * parts, clicks)
    store(cells, FIXED * parts, fixed)
    store(cells, SLOPE * parts, slope)
    step, whole_day = sums.steps[min(sums.listed[0], len(sums.steps) - 1)], cells[0, :, -1]
    step.match, step.bid, step.clicks = contest.match, bid_on(ladder, rung), whole_day[CLICKS]
    step.fixed_cost, step.slope = whole_day[FIXED], whole_day[SLOPE]
    sums.listed[0] += (step.clicks != 0) | (step.fixed_cost != 0) | (step.slope != 0)
