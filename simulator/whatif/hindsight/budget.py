"""Adds up an advertiser's steps into what each bid gets before its money runs out.

The day is cut into a few parts, so that a bid which spends the budget early misses the cheap clicks
that come once rivals have run out. Within a part, clicks are taken to cost the same throughout.
"""

from typing import NamedTuple, Self

import numpy as np

from ....mechanisms.core.arrays import Floats, Integers, thinned
from ....mechanisms.jit.decorators import inlined, kernel
from ....mechanisms.jit.vectors import WIDTH, add_to, load
from ..frozen_day import FrozenDay
from .accumulator import CLICKS, FIXED, MEASURES, SLOPE, WELFARE, Accumulator

_PARTS_OF_A_DAY = 8


def ends_of_parts(day: FrozenDay, leaves_at: Floats) -> Floats:
    """Choose some of the times at which bids change, and all at which the mix of queries does."""
    splits, periods = day.market.splits, day.engine.periods
    times = np.concatenate(([0, 1], leaves_at, splits.begins, splits.ends, day.steering.starts))
    edges = thinned(np.unique(times[times <= 1]), _PARTS_OF_A_DAY + 1)
    return (np.union1d(edges, periods.starts) if len(periods.profile) else edges)[1:]


class Budget(NamedTuple):
    limit: float
    most_kept_back: float  # under cover-bid it keeps back its bid, up to this
    is_spread: bool  # over the whole day, as by a throttle or a plan

    @classmethod
    def of(cls, day: FrozenDay, advertiser: int, is_spread: bool) -> Self:
        rule, kept_back = day.settings.budget_rule, 0.0
        if rule == "cover-bid":
            kept_back = day.population.bid_cap[day.market.matches.of(advertiser)].max(initial=0)
        limit = np.inf if rule == "soft" else day.market.budget[advertiser]
        return cls(float(limit), float(kept_back), is_spread)


@kernel
def settle(sums: Accumulator, budget: Budget, bids: Floats, columns: Integers, row: Floats) -> None:
    """Put each rising bid's clicks, spend and welfare in its column of `row`, and wipe `sums`."""
    cells, size = sums.cells, MEASURES * sums.done.shape[1]
    running, totals, follows_the_bid = cells[-1], (0.0, 0.0, 0.0), budget.most_kept_back > 0
    for rung, bid in enumerate(bids):
        if sums.touched[rung]:
            follows_the_bid |= cells[rung, SLOPE, -1] != 0
            for at in range(0, size, WIDTH):
                add_to(running, at, load(cells, rung * size + at))
            _wipe(cells[rung])
        if sums.touched[rung] or follows_the_bid:
            totals = _until_spent(running, budget, bid)
        sums.touched[rung] = False
        row[0, columns[rung]], row[1, columns[rung]], row[2, columns[rung]] = totals
    _wipe(running)


@inlined
def _wipe(cell: Floats) -> None:
    for measure in cell:
        for part in range(len(measure)):
            measure[part] = 0.0


@inlined
def _until_spent(running: Floats, budget: Budget, bid: float) -> tuple[float, float, float]:
    limit, had = budget.limit - min(bid, budget.most_kept_back), (0.0, 0.0, 0.0)
    if not (budget.limit > 0 and limit >= 0):
        return had
    parts = running.shape[1]
    for part in range(parts - 1 if budget.is_spread else 0, parts):
        spend = max(running[FIXED, part] + running[SLOPE, part] * bid, 0.0)
        clicks, welfare = running[CLICKS, part], running[WELFARE, part]
        if spend > limit:
            share = (limit - had[1]) / (spend - had[1])
            return had[0] + share * (clicks - had[0]), limit, had[2] + share * (welfare - had[2])
        had = clicks, spend, welfare
    return had
