"""Names what the bids did in the second half of a run: converged, cycling, hovering or drifting."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ...mechanisms.core.arrays import Flags, Floats, ratio
from ...mechanisms.core.margins import margin_of
from ..reports.wording import NEAR_EQUILIBRIUM

STILL = 0.01  # bids within this share of each other count as the same
ON_BUDGET = 0.05  # demand within this share of the budget meets it
_SHORTEST_WINDOW = 6
_ROUNDING = 1e-7
_DRIFTING_SHARE = 0.1  # of the advertisers that adjust
_CHANCE = 1e-4  # of taking one advertiser's noise for a trend
_CHANCE_IN_TOTALS = 0.01
_MANY = 10  # adjusting advertisers
_TOTAL_MOVED = 0.01  # a smaller change over the days judged is no drift
_BLOCKS, _FEWEST_BLOCKS, _SHORTEST_BLOCK = 8, 5, 3
_LONGEST_PERIOD = 500
_TRACED = 500  # moving advertisers whose bids are searched for a cycle
_REPEAT = 0.02  # how much less bids must differ a period apart than at other distances
_UNLIKE = 0.1  # the same, against bids a week apart, for a cycle that is not the traffic's
_NEARBY = 0.05  # a bid this close that met the other side of the budget shows a jump in demand

Verdict = Literal["converged", "cycling", "hovering", "drifting"]


@dataclass(frozen=True)
class Equilibrium:
    """Whether a run's bids settled, and how much advertisers could still gain by other bids.

    It is a result's `equilibrium`, and prints as one line. `verdict` says what the bids did. `gap`
    is what all advertisers together could gain, as a share of their best, and `epsilon` is the most
    that one could gain in a day. docs/reference/equilibrium.md explains them.
    """

    verdict: Verdict
    reason: str
    day: int | None = None  # when converged: the first day from which bids stand still
    period: int | None = None  # when cycling: in days
    band: float = 0.0  # 95% of adjusting advertisers' bids stay within ± this share
    # The largest regret on the last day; all None if regret was not measured.
    epsilon: float | None = None
    epsilon_relative: float | None = None  # as a share of that advertiser's best utility
    epsilon_unit: str | None = None  # "clicks", "profit" or "value"
    epsilon_advertiser: str | None = None
    epsilon_exact: bool | None = None  # False: a lower bound
    # What advertisers would have gained from their best fixed bids over the days judged, as a
    # share of their best utility; all None if it was not measured.
    gap: float | None = None
    gap_error: float | None = None  # its standard error; 0 where every advertiser was measured
    gap_median: float | None = None  # of the advertisers' own shares
    gap_p90: float | None = None
    gap_worst: float | None = None
    gap_worst_advertiser: str | None = None
    gap_by_utility: dict[str, float] | None = field(default=None, hash=False)
    gap_advertisers: int | None = None  # how many were measured
    gap_days: int | None = None  # on how many days

    def __str__(self) -> str:
        detail = {
            "converged": f" from day {self.day}",
            "cycling": f" with period {self.period}",
            "hovering": f" within ±{self.band:.1%}",
            "drifting": "",
        }
        return self.verdict + detail[self.verdict] + gain_clause(self.gap, self.verdict)


def gain_clause(gap: float | None, verdict: str) -> str:
    """Bids can stand still far from an equilibrium, so a verdict is never shown without this."""
    if gap is None:
        return ""
    if gap <= NEAR_EQUILIBRIUM:
        return f"; advertisers could gain {gap:.1%}"
    joint = "but" if verdict == "converged" else "and"
    return f", {joint} advertisers could gain {gap:.1%}: not an equilibrium"


def days_judged(days: int) -> int:
    """Of so many since the last event: the second half, and at least a few."""
    return min(days, max(_SHORTEST_WINDOW, days // 2))


class History(NamedTuple):
    """Arrays of days × advertisers, unless noted."""

    bid: Floats  # with one more row: the bids for the day after the last
    demand: Floats
    budget: Floats
    clicks: Floats
    lowest_bid: Floats  # (advertisers,) the range in which a strategy can move
    highest_bid: Floats  # (advertisers,)
    adjusts: Flags  # (advertisers,)
    seeks_budget: Flags  # (advertisers,)
    sampled: bool
    volume_noise: float = 0.0  # the standard deviation of a day's traffic, as a share of it
    traffic_period: int | None = None  # in days


class _Signs(NamedTuple):
    """What some advertisers' histories show. The arrays have those that adjust."""

    still_from: int
    off_budget: bool
    band: Floats
    drifting: Flags


def judge(
    histories: Iterable[History], first_day: int, totals: Mapping[str, Floats] | None = None
) -> Equilibrium:
    """Each history has some of the advertisers, from `first_day`, that of the last event.

    `totals` has some of the whole market's measures, for each search of the same days.
    """
    signs: list[_Signs] = []
    moving: list[Floats] = []
    for history in histories:
        days = len(history.demand)
        window = days_judged(days)
        still_for = min(days, max(_SHORTEST_WINDOW, days // 5))
        sign, log_bids = _read(history, window, still_for)
        signs.append(sign)
        moving += [*log_bids.T[np.ptp(log_bids, axis=0) > STILL][: _TRACED - len(moving)].copy()]
    drifting = np.concatenate([sign.drifting for sign in signs])
    if not len(drifting):
        return Equilibrium("converged", "All bids are fixed.", day=first_day)
    band = float(np.quantile(np.concatenate([sign.band for sign in signs]), 0.95, method="higher"))
    still_from = max(sign.still_from for sign in signs)
    settled = days + 1 - still_from >= still_for and not any(sign.off_budget for sign in signs)
    if settled and not drifting.any():
        since = first_day + still_from - 1
        reason = f"No bid has moved by more than {STILL:.0%} since day {since}."
        return Equilibrium("converged", reason, day=since, band=band)
    if days < _SHORTEST_WINDOW:
        reason = f"Bids have not settled, and a pattern takes {_SHORTEST_WINDOW} days to show."
        return Equilibrium("drifting", reason, band=band)
    if drifting.mean() >= _DRIFTING_SHARE:
        reason = (
            f"Over the last {window} days, {drifting.sum():,} of {len(drifting):,} adjusting "
            "advertisers kept moving one way or stayed far from their budgets."
        )
        return Equilibrium("drifting", reason, band=band)
    period, forced = _own_period(np.array(moving).T, history.traffic_period)
    # Among a few, a total wanders with single bids, and those were judged above.
    for name, daily in (totals or {}).items() if len(drifting) >= _MANY else ():
        if (forced or not period) and (
            change := _slow_change(daily[-window:], history.traffic_period)
        ):
            way = "rose" if change > 0 else "fell"
            reason = f"Over the last {window} days, {name} {way} steadily, by {abs(change):.1%}."
            return Equilibrium("drifting", reason, band=band)
    if forced:
        reason = f"Over the last {window} days, bids repeat only as the week's traffic does."
        return Equilibrium("hovering", reason, band=band)
    if period:
        reason = f"Over the last {window} days, bids repeat every {period} days."
        return Equilibrium("cycling", reason, period=period, band=band)
    reason = (
        f"Over the last {window} days, bids show no cycle and {drifting.sum():,} of "
        f"{len(drifting):,} adjusting advertisers drift."
    )
    return Equilibrium("hovering", reason, band=band)


def _read(history: History, window: int, still_for: int) -> tuple[_Signs, Floats]:
    """The signs, and the adjusting advertisers' log bids in the window."""
    adjusting = history.adjusts | (np.ptp(history.bid, axis=0) > 0)
    bids = history.bid[-window - 1 :, adjusting]
    top, bottom = bids.max(axis=0), bids.min(axis=0)
    # A bid of zero has no logarithm; a thousandth of the highest is as good as off.
    log_bids = np.log(np.maximum(ratio(bids, top, 1.0), 1e-3))
    drifting = np.zeros(len(top), bool)
    if window >= _SHORTEST_WINDOW:
        drifting = _trending(log_bids) & ~_within_noise(history, window)[adjusting]
        drifting |= _stalled(history, window)[adjusting]
    band, off_budget = ratio(top - bottom, top + bottom, 0.0), _off_budget(history, still_for).any()
    return _Signs(_first_still_day(history.bid), bool(off_budget), band, drifting), log_bids


def _first_still_day(bid: Floats) -> int:
    top = np.maximum.accumulate(bid[::-1])
    bottom = np.minimum.accumulate(bid[::-1])
    return len(bid) - int((top - bottom <= STILL * top).all(axis=1).sum()) + 1


def _gap(history: History, days: int) -> Floats:
    """Demand's shortfall as a share of budget, or 0 where the bid can go no further that way."""
    gap = 1 - ratio(history.demand[-days:], history.budget[-days:], 1.0)
    bid = history.bid[-days - 1 : -1]
    stuck = np.where(gap > 0, bid >= history.highest_bid * (1 - STILL), bid <= history.lowest_bid)
    return np.where(stuck | ~history.seeks_budget, 0.0, gap)


def _noise(history: History, days: int) -> Floats:
    """The standard deviation of a day's gap that comes from counting clicks, and traffic."""
    clicks = history.clicks[-days:].mean(axis=0)
    used = np.minimum(ratio(history.demand[-days:], history.budget[-days:], 0.0).mean(axis=0), 1)
    return np.hypot(
        history.sampled * ratio(used, np.sqrt(clicks), 0.0), used * history.volume_noise
    )


def _off_budget(history: History, days: int) -> Flags:
    """Advertisers whose demand swings more than noise explains, or is to one side on average."""
    gap, noise = _gap(history, days), _noise(history, days)
    swings = np.sqrt((gap**2).mean(axis=0)) > np.hypot(ON_BUDGET, 2 * noise)
    return swings | (np.abs(gap.mean(axis=0)) > ON_BUDGET + 3 * noise / np.sqrt(days))


def _within_noise(history: History, days: int) -> Flags:
    """Budget seekers whose mean gap is under one day's noise: only chance is pushing them."""
    return history.seeks_budget & (np.abs(_gap(history, days).mean(axis=0)) < _noise(history, days))


def _trending(log_bids: Floats) -> Flags:
    """Bids whose nightly moves have a mean that a random walk would not give, or never turn."""
    moves = np.diff(log_bids, axis=0)
    count = len(moves)
    error = moves.std(axis=0, ddof=1) / np.sqrt(count)
    steady = np.abs(moves.mean(axis=0)) > margin_of(error, count - 1, _CHANCE)
    one_way = np.abs(np.sign(moves).sum(axis=0)) == count
    earlier, later = np.abs(np.diff(log_bids[[0, count // 2, 2 * (count // 2)]], axis=0))
    # A small move still counts if it is not dying away.
    ongoing = (later > STILL / 2) | ((later > 0.8 * earlier) & (later > _ROUNDING))
    return ongoing & (steady | (one_way & (2.0 ** (1 - count) < _CHANCE)))


def _stalled(history: History, days: int) -> Flags:
    """Budget seekers that stay far to one side, and not because demand jumps just beside them."""
    gap = _gap(history, days)
    mean = gap.mean(axis=0)
    one_side = (gap * mean > 0).all(axis=0)
    far = np.abs(gap[days // 2 :].mean(axis=0)) > ON_BUDGET + _noise(history, days)
    last = history.bid[-1]
    nearby = np.abs(history.bid[:-1] - last) <= _NEARBY * last
    other_side = (history.demand < history.budget) != (mean > 0)
    return one_side & far & ~(nearby & other_side).any(axis=0)


def _slow_change(daily: Floats, traffic_period: int | None) -> float:
    """By what share a total moved along its trend; 0 if that is small, or could be chance.

    Many bids that each creep too little to notice can add up to this. Neighbouring days are alike,
    so the trend is fitted to the means of a few blocks of days, which are whole weeks if that
    matters.
    """
    daily, week = daily[~np.isnan(daily)], traffic_period or 1
    size = max(len(daily) // (_BLOCKS * week), -(-_SHORTEST_BLOCK // week)) * week
    if (count := len(daily) // size) < _FEWEST_BLOCKS or not daily.any():
        return 0.0
    means, place = daily[-count * size :].reshape(count, size).mean(axis=1), np.arange(count)
    slope, start = np.polyfit(place, means, 1)
    error = np.sqrt(
        ((means - start - slope * place) ** 2).sum() / (count - 2) / place.var() / count
    )
    change = slope * len(daily) / size / daily.mean()
    clear = abs(slope) > margin_of(error, count - 2, _CHANCE_IN_TOTALS)
    return float(change) if clear and abs(change) > _TOTAL_MOVED else 0.0


def _own_period(moving: Floats, traffic_period: int | None) -> tuple[int | None, bool]:
    """The period that traffic does not explain, and whether bids only repeat as traffic does."""
    period = _period(moving)
    if not traffic_period or not moving.size:
        return period, False
    rest, found = moving.copy(), []
    for weekday in range(min(traffic_period, len(rest))):
        rest[weekday::traffic_period] -= rest[weekday::traffic_period].mean(axis=0)
    for bids, candidate in (
        (moving, period),
        (rest, _period(rest[:, np.ptp(rest, axis=0) > STILL])),
    ):
        if not candidate:
            continue
        week_apart, own_apart = (
            _differences(bids, lag).mean() for lag in (traffic_period, candidate)
        )
        margin = 1 if candidate % traffic_period else _UNLIKE  # it may be only a week, twice
        if own_apart < margin * week_apart and week_apart > (STILL / 2) ** 2:
            found.append(candidate)
    # Traffic and a cycle together repeat later than the cycle does by itself.
    return min(found, default=None), bool(period and not found)


def _differences(moving: Floats, lag: int) -> Floats:
    return ((moving[lag:] - moving[:-lag]) ** 2).mean(axis=1)


def _period(moving: Floats) -> int | None:
    """The shortest distance in days at which bids nearly repeat, seen at least three times."""
    if not moving.size:
        return None
    days = len(moving)
    longest = min((days - 1) // 3, days - 10, _LONGEST_PERIOD)

    differences = partial(_differences, moving)

    usual = np.zeros(2)  # the mean and the median, summed over shorter lags
    for lag in range(1, longest + 1):
        by_day = differences(lag)
        # The mean sees rare spikes; the quantile forgives a cycle that slips a beat now and then.
        figures = np.array([by_day.mean(), np.quantile(by_day, 0.8)])
        if lag > 1 and (figures < _REPEAT * usual / (lag - 1)).any():
            # A long, smooth cycle nearly repeats a little before its period.
            while lag < longest and differences(lag + 1).mean() < differences(lag).mean():
                lag += 1
            return lag
        usual += by_day.mean(), np.median(by_day)
    return None
