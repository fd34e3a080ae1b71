"""Learning a bid from nothing but one's own daily reports.

One that wants clicks moves its bid toward its budget, as `uniform` does. Where demand jumps, one
side of the jump is usually far worse than the other: under a pay-your-bid rule, a bid 1% too high
loses 1% of the clicks, and one 1% too low can lose them all. So it leaves the worse side at full
speed, and only creeps back from the better one.

One that wants profit tries a spread of bids, smooths what they earned over the log of the bid, and
bids near the peak. Later days weigh more, and it strays from the peak less and less. It stays above
bids that it has lately seen fall off a cliff.
"""

import math

import numpy as np

from ..utility import worth
from .base import Memory, Report, Strategy
from .stepping import LOWEST_SHARE_OF_VALUE, restart_bid, shortfall
from .uniform import Uniform

_FIRST_STEP = 0.4  # in log bid
_STEP_DECAY = 0.6
_SLOWEST_CREEP = 0.03  # of a step
_SAME_BUDGET = 0.1  # a larger change starts the search again
_HASTE = 1.5  # each further day on the worse side multiplies the step by this

_LOG_SHARES = np.linspace(-6, 0, 301)  # of value: the bids whose profit it estimates
_FIRST_TRIES = np.geomspace(0.03, 1, 11)
_FIRST_SPREAD = 0.3  # the standard deviation of its log bid, which falls as 1 / √day
_FAR_TRIES, _FAR = 6, 0.4  # on about 6 days in t it strays by up to this, to find a higher peak

_SURELY_LESS, _FORGETTING = 0.8, 0.002  # the second in log bid, a day

_AVERAGING = Uniform()


class TrialAndError(Strategy):
    """Learn from its own reports: how to spend its budget, or how far to shade for profit."""

    kind = "trial-and-error"

    def next_bid(self, report: Report, memory: Memory) -> float:
        if report.budget == 0 or report.value == 0:
            return 0.0
        if report.utility == "profit":
            return _near_the_most_profit(report, memory.setdefault("profit", {}))
        if report.budget_rule == "soft":  # nothing cuts a day short, so it must average out
            return _AVERAGING.next_bid(report, memory)
        if report.bid == 0:
            return restart_bid(report)
        if not math.isclose(memory.get("budget", 0.0), report.budget, rel_tol=_SAME_BUDGET):
            memory.update(budget=report.budget, clicks={})
        return _toward_the_budget(report, memory["clicks"])


def _toward_the_budget(report: Report, memory: Memory) -> float:
    gap = max(shortfall(report), -1.0)
    if gap >= 0 and report.bid >= report.value:
        return report.bid
    side, other = ("under", "over") if gap > 0 else ("over", "under")
    memory["run"] = memory["run"] + 1 if memory.get("side") == side else 1
    memory["side"], memory[side] = side, (memory.get(side, report.clicks) + report.clicks) / 2
    # Its clock starts once it has seen both sides, so the first approach is never slowed.
    days = memory["days"] = memory.get("days", 1) + (other in memory)
    step = _FIRST_STEP / days**_STEP_DECAY
    if memory[side] > memory.get(other, math.inf):
        creep = max(1 / days, _SLOWEST_CREEP)
        gap, step = min(max(gap, -creep), creep), step * (1 + (memory["run"] * creep) ** 2)
    else:
        step *= _HASTE ** min(memory["run"] - 1, 50)
    floor = max(report.value * LOWEST_SHARE_OF_VALUE, report.reserve)
    return max(report.bid * math.exp(min(step, _FIRST_STEP) * gap), floor)


def _near_the_most_profit(report: Report, memory: Memory) -> float:
    if not memory:
        sums = {name: np.zeros(len(_LOG_SHARES)) for name in ("profit", "weight")}
        memory.update(sums, days=0, clicked=False, to_try=report.rng.permutation(_FIRST_TRIES))
    days = memory["days"] = memory["days"] + 1
    memory["clicked"] |= report.clicks > 0
    spread = _FIRST_SPREAD / math.sqrt(days)
    width = spread * (3 if days <= len(_FIRST_TRIES) + 1 else 1)  # the first tries lie far apart
    tried = math.log(max(report.bid / report.value, LOWEST_SHARE_OF_VALUE))
    distance = 1 + ((_LOG_SHARES - tried) / (2 * width)) ** 2
    weight = days**2 / (distance * distance * distance)  # several times as fast as a power
    totals = report.clicks, report.spend, report.expected_welfare
    memory["profit"] += weight * worth("profit", *totals, report.budget)
    memory["weight"] += weight
    if days <= len(_FIRST_TRIES):
        return report.value * float(memory["to_try"][days - 1])
    if not memory["clicked"]:
        return report.value
    profit = memory["profit"] / memory["weight"]
    if (most := float(profit.max())) <= 0:  # it has won only at about its value
        return report.value * report.rng.uniform(0.7, 1)
    peak = float(_LOG_SHARES[profit >= most * (1 - 1e-6)][-1])
    reach = _FAR if report.rng.random() < _FAR_TRIES / days else spread * math.sqrt(3)
    # A lower bid gets no more clicks, so it is hopeless if these were worth less than the peak.
    hopeless = memory.get("hopeless", -math.inf) - _FORGETTING
    if tried < peak and report.expected_welfare < _SURELY_LESS * most:
        hopeless = max(hopeless, tried)
    memory["hopeless"] = hopeless = max(hopeless, _LOG_SHARES[0])
    lowest = max(peak - reach, min((hopeless + peak) / 2, peak))
    return report.value * math.exp(report.rng.uniform(lowest, peak + reach))
