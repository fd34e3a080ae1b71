"""Every kind of user at once, as the arrays that the engines run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mechanisms.core.arrays import Floats
from ..mechanisms.jit.decorators import inlined
from .click_models import Habits


class Crowd(NamedTuple):
    share: Floats  # (kinds,)
    visibility: Floats  # (kinds, slots)
    patience: Floats  # (kinds, slots)
    ctr: Floats  # (kinds, advertisers)
    continuation: Floats  # (kinds, advertisers)
    query_ctr: Floats  # (matches,) in place of `ctr`; empty where each ad has one


def gather(habits: Sequence[Habits], share: Floats, query_ctr: Floats) -> Crowd:
    return Crowd(
        share,
        np.array([kind.visibility for kind in habits], float),
        np.array([kind.patience * np.ones(len(kind.visibility)) for kind in habits]),
        np.array([kind.ctr for kind in habits], float),
        np.array([kind.continuation for kind in habits], float),
        query_ctr,
    )


@inlined
def odds(
    crowd: Crowd, kind: int, advertiser: int, match: int, slot: int
) -> tuple[float, float, float]:
    """The chances that a user who reaches the slot reads, clicks and goes on; -1 is no ad."""
    if advertiser < 0:
        return 0.0, 0.0, 1.0
    read = crowd.visibility[kind, slot]
    ctr = crowd.query_ctr[match] if len(crowd.query_ctr) else crowd.ctr[kind, advertiser]
    return read, read * ctr, crowd.continuation[kind, advertiser] * crowd.patience[kind, slot]
