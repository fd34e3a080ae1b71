"""Dual mirror descent (Balseiro, Lu and Mirrokni), with the entropy as its mirror map.

The budget has a dual price μ, which is what a unit of spend costs in value, and the bid is value ÷
μ. The dual's gradient is what the period could have spent, less what it did:

    μ ← μ × exp(−step × (remaining budget × its share of the remaining traffic − spend))

A target has a dual of its own, whose gradient is value − target × spend, plus that share of what
the day has to spare. The lower of the two bids is made. `feedback.py` sizes the steps.
"""

import numpy as np

from ...mechanisms.core.arrays import Floats
from .base import Memory
from .feedback import Feedback, Room

_LAST_STRETCH = 0.05  # of the traffic; in less, making up a shortfall would take wild bids


class DualDescent(Feedback):
    """Put a price on its budget and on its target, and move each by how much room was left."""

    kind = "dual-descent"

    def _error(self, room: Room, memory: Memory) -> Floats:
        return room.last + room.today * room.traffic / np.maximum(room.traffic_left, _LAST_STRETCH)
