"""What the strategies share that move the log of a bid by step × a gap."""

import math
from typing import Annotated

from pydantic import Field

from ...mechanisms.core.options import Number
from .base import Memory, Report, Strategy

_LONG_RUN = 4  # days on one side of the target before the step may grow
_RESTART_SHARE_OF_VALUE = 0.01
_DEBT_KEPT = 0.99  # each night; so that one who has dropped off the page tries again in the end
LOWEST_SHARE_OF_VALUE = 1e-9  # a bid of zero could never be multiplied back


class Stepping(Strategy):
    step: Annotated[Number, Field(gt=0, le=10)] = Field(
        default=0.3, description="The first move in log bid, for a demand of zero."
    )
    decay: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0.75, description="The step is divided by (1 + changes of direction) to this power."
    )

    def _moved(self, bid: float, gap: float, memory: Memory) -> float:
        move = self._step(gap, memory) * gap
        memory["travelled"] += abs(move)
        return bid * math.exp(move)

    def _step(self, gap: float, memory: Memory) -> float:
        """Shrink the step at each change of direction, and regrow it when the target has moved."""
        side = math.copysign(1, gap)
        if side != memory.get("side"):
            memory["turns"] = memory.get("turns", 0.0) + 1
            memory["last_travelled"] = memory.get("travelled", 0.0)
            memory.update(side=side, travelled=0.0, run=0.0)
        memory["run"] += 1
        if memory["run"] > _LONG_RUN and memory["travelled"] > 2 * memory["last_travelled"]:
            memory["turns"] = max(1.0, memory["turns"] / 2)
        return self.step / memory["turns"] ** self.decay


def shortfall(report: Report) -> float:
    """How far demand is under what the budget allows, as a share of that."""
    if math.isnan(report.ran_out_at):
        return 1 - report.demand / report.budget
    # Under cover-bid it is stopped short of its budget, or before it has spent anything.
    return 1 - report.demand / report.spend if report.spend > 0 else -1.0


class Targeting(Stepping):
    """Bids as high as it can while its spend, on average, is what its results allow."""

    def _toward_target(
        self, report: Report, memory: Memory, allowed: float, safe_bid: float, highest_bid: float
    ) -> float:
        """`allowed` is for today's results. Up to `safe_bid`, no price can miss the target."""
        if report.budget == 0 or report.value == 0:
            return 0.0
        if report.bid == 0:
            return restart_bid(report)
        by_cost, by_budget = _cost_gap(report, allowed, safe_bid, memory), shortfall(report)
        gap = max(min(by_cost, by_budget), -1.0)
        if gap == 0 or (gap > 0 and report.bid >= highest_bid):
            return report.bid
        floor = min(safe_bid, report.bid) if by_budget >= 0 else 0.0
        return max(
            self._moved(report.bid, gap, memory), floor, report.value * LOWEST_SHARE_OF_VALUE
        )


def _cost_gap(report: Report, allowed: float, safe_bid: float, memory: Memory) -> float:
    """What was left unspent of what was allowed, as a share of the usual day's allowance.

    Days count by their size, so that cheap days with few clicks cannot excuse dear days with many.
    """
    size = memory["size"] = max(allowed, report.spend, _DEBT_KEPT * memory.get("size", 0.0))
    if not report.impressions:  # go up, once the last dear days are forgotten
        memory["owed"] = _DEBT_KEPT * memory.get("owed", 0.0)
        return 1.0 if report.bid < safe_bid or memory["owed"] <= 0.01 * size else 0.0
    if memory.get("turns", 0) > 1:  # the way from the opening bid is forgiven
        memory["owed"] = max(memory.get("owed", 0.0) + report.spend - allowed, 0.0)
    return (allowed - report.spend) / size if size else 0.0


def restart_bid(report: Report) -> float:
    return max(report.reserve, report.value * _RESTART_SHARE_OF_VALUE)
