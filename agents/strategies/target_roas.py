"""The most value at a target return on spend: what automatic bidders on real platforms aim at.

    bid ← bid × exp(step × (1 − target × spend / welfare))

or by the budget, where that is tighter. All keyword values are scaled alike. A bid of value ÷
target cannot miss the target, as no price is above the bid. Where prices are lower than bids it
goes higher, even above value, so that cheap clicks pay for dear ones.
"""

from typing import Annotated

from pydantic import Field

from ...mechanisms.core.options import Number
from .base import Memory, Report
from .stepping import Targeting

HIGHEST_SHARE_OF_VALUE = 512.0


class TargetROAS(Targeting):
    """Buy the most value while it is at least `target` times the spend; it may bid above value."""

    kind = "target-roas"
    scales_keywords = True

    target: Annotated[Number, Field(ge=0.01, le=1000)] = Field(
        default=1.0, description="The value to get back for each unit spent; 1 breaks even."
    )

    def next_bid(self, report: Report, memory: Memory) -> float:
        return self._toward_target(
            report,
            memory,
            allowed=report.expected_welfare / self.target,
            safe_bid=report.value / self.target,
            highest_bid=report.value * HIGHEST_SHARE_OF_VALUE,
        )
