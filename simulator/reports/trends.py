"""What summaries and figures need of the advertisers' table, gathered a few days at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats, Integers, ratio

FEW = 8  # advertisers that can each have a line of their own
TIMES = np.linspace(0, 1, 201)
RUN_OUT_MARKS = {"By midday": 0.5, "By 90% of the day": 0.9, "By its end": 1.0}

_LARGEST = 6
_NOISY, _FEWEST_DAYS_SMOOTHED = 0.03, 40
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_ROWS_IN_A_BLOCK = 20_000
# Only a run with autobidders has the last.
_AVERAGED = ("bid", "budget", "spend", "clicks", "mean_position", "expected_welfare")


@dataclass(frozen=True)
class Trends:
    """A share has a column for each advertiser if they are few, and else for each quantile."""

    late: pd.DataFrame  # by advertiser: its value, and its means over the late days
    late_days: tuple[int, int]
    shown: Integers  # everyone if they are few, or else the largest spenders
    bids: Floats  # (days, shown)
    bid_share: Floats  # of value
    budgeted: Integers
    spend_share: Floats  # of budget, among the budgeted
    run_out_by_day: Floats  # (days, marks)
    run_out_curves: dict[int, Floats]  # for the first, middle and last day: the share by each time

    @cached_property
    def named(self) -> list[str]:
        """Those who are `shown`, and have a colour of their own."""
        return self.late.index[self.shown].tolist()

    @property
    def bids_are_noisy(self) -> bool:
        """Whether the daily moves of some bid would hide its course."""
        if len(self.bids) < _FEWEST_DAYS_SMOOTHED:
            return False
        moves = np.median(np.abs(np.diff(self.bids, axis=0)), axis=0)
        return bool((moves > _NOISY * self.bids.mean(axis=0)).any())


def days_in_a_block(advertisers: int) -> int:
    return max(1, _ROWS_IN_A_BLOCK // advertisers)


def gather_trends(
    blocks: Callable[[], Iterable[pd.DataFrame]],
    roster: pd.DataFrame,
    late_days: tuple[int, int],
    named: Sequence[str] = (),
) -> Trends:
    """`blocks` gives the table in pieces of whole days, and is called twice.

    Those `named` are shown in place of the largest spenders, so that several runs show the same.
    """
    count, last_day = len(roster), late_days[1]

    def by_day(block: pd.DataFrame, column: str) -> Floats:
        return block[column].to_numpy(float).reshape(-1, count)

    spent, most = np.zeros((2, count))
    sums, counts = np.zeros((2, len(_AVERAGED), count))
    for block in blocks():
        spent += by_day(block, "spend").sum(axis=0)
        most = np.maximum(most, by_day(block, "budget").max(axis=0))
        averaged = [name for name in _AVERAGED if name in block]
        late = np.array([by_day(block, name) for name in averaged])[
            :, by_day(block, "day")[:, 0] >= late_days[0]
        ]
        sums[: len(averaged)] += np.nansum(late, axis=1)
        counts[: len(averaged)] += (~np.isnan(late)).sum(axis=1)
    means = pd.DataFrame(ratio(sums, counts)[: len(averaged)].T, roster["advertiser"], averaged)
    value, budgeted = roster["value"].to_numpy(), np.flatnonzero((most > 0) & (most < np.inf))
    shown = np.arange(count) if count <= FEW else np.argsort(-spent, kind="stable")[:_LARGEST]
    if count > FEW and named and (found := means.index.get_indexer(pd.Index(named))).min() >= 0:
        shown = found

    bids, bid_share, spend_share, run_out, curves = [], [], [], [], {}
    for block in blocks():
        bid, budget = by_day(block, "bid"), by_day(block, "budget")
        bids.append(bid[:, shown])
        bid_share.append(_spread(ratio(bid, value)))
        spend_share.append(_spread(ratio(by_day(block, "spend"), budget)[:, budgeted]))
        stopped = by_day(block, "ran_out_at")
        away = (budget == 0) & np.isnan(stopped)
        limits = (np.isfinite(budget) & ~away).sum(axis=1)
        for when, limited in zip(np.sort(stopped), limits, strict=True):
            run_out.append(
                ratio(np.searchsorted(when, list(RUN_OUT_MARKS.values()), "right"), limited, 0)
            )
            if len(run_out) in (1, (last_day + 1) // 2, last_day):
                curves[len(run_out)] = ratio(np.searchsorted(when, TIMES, "right"), limited, 0)
    return Trends(
        means.assign(value=value),
        late_days,
        shown,
        np.vstack(bids),
        np.vstack(bid_share),
        budgeted,
        np.vstack(spend_share),
        np.array(run_out),
        curves,
    )


def _spread(shares: Floats) -> Floats:
    if shares.shape[1] <= FEW:
        return shares
    known = shares[:, ~np.isnan(shares).any(axis=0)]
    return np.quantile(known if known.size else shares, _QUANTILES, axis=1).T
