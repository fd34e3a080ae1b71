"""The next of a fixed set of events whose times keep changing: a tournament tree.

Event e is leaf `size + e`; every other node holds the earlier of its two children.
"""

import numpy as np

from ...mechanisms.core.arrays import Records
from ...mechanisms.jit.decorators import inlined

_NODE = np.dtype([("time", "f8"), ("event", "i8")])


def empty_agenda(events: int) -> Records:
    size = 1 << max(1, events - 1).bit_length()
    agenda = np.zeros(2 * size, _NODE)
    agenda["time"] = np.inf
    agenda["event"][size:] = np.arange(size)
    return agenda


@inlined
def set_time(agenda: Records, event: int, time: float) -> None:
    node = len(agenda) // 2 + event
    agenda[node].time = time
    while node > 1:
        node //= 2
        earlier = agenda[2 * node + (agenda[2 * node + 1].time < agenda[2 * node].time)]
        if agenda[node].time == earlier.time and agenda[node].event == earlier.event:
            break
        agenda[node].time, agenda[node].event = earlier.time, earlier.event


@inlined
def next_event(agenda: Records) -> tuple[int, float]:
    """The earliest event and its time. Of simultaneous ones, the lowest numbered."""
    return agenda[1].event, agenda[1].time
