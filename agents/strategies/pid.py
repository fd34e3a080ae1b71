"""A PID controller on the distance from a plan, which is to spend in step with the usual traffic.

With e the share of the budget by which spend is behind the plan, and t the share of traffic gone:

    log multiplier = proportional × e + integral × ∫ e dt + derivative × the last change in e

Each period makes the change in that sum, so a multiplier held at a limit stores up no error. For a
target, e is how far value is ahead of target × spend. `feedback.py` sizes the steps.
"""

from typing import Annotated

from pydantic import Field

from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.options import Number
from .base import Memory
from .feedback import Feedback, Room

Gain = Annotated[Number, Field(ge=0, le=100)]


class PID(Feedback):
    """Steer its multiplier so that its spend tracks a plan, and its return meets any target."""

    kind = "pid"

    proportional: Gain = Field(default=1.0, description="The weight of its distance from the plan.")
    integral: Gain = Field(default=4.0, description="The weight of that distance, added up.")
    derivative: Gain = Field(default=0.1, description="The weight of its last change.")

    def _error(self, room: Room, memory: Memory) -> Floats:
        before, memory["room"] = memory.get("room", 0.0), room.last
        return (
            self.proportional * room.last
            + self.integral * room.today * room.traffic
            + self.derivative * (room.last - before)
        )
