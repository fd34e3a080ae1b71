"""A multiplier on keyword values, moved each night toward the budget."""

import math
from typing import Literal

from pydantic import Field

from .base import Report
from .uniform import Uniform


class Paced(Uniform):
    """Bid one share of its value on every keyword, and move that share toward the budget."""

    kind = "paced"
    scales_keywords = True

    signal: Literal["demand", "ran-out"] = Field(
        default="demand",
        description="Steer by demand, or take a whole step down after running out and up if not.",
    )

    def _gap(self, report: Report) -> float:
        if self.signal == "demand":
            return super()._gap(report)
        lasted = math.isnan(report.ran_out_at) and report.spend <= report.budget
        return 1.0 if lasted else -1.0
