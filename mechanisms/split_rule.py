"""One compiled rule made of two, for a market whose searches are dealt between mechanisms.

Its options say where the second rule's matches begin, and then where each rule is in memory. So it
is compiled once, whichever two it calls.
"""

import numpy as np

from .base import Rules
from .core.arrays import Floats, Records
from .jit.calls import call_rule, floats_at
from .jit.decorators import signed

_RULE, _OPTIONS, _COUNT, _SLOTS, _FIELDS = range(5)


def options_for(first: Rules, second: Rules) -> Floats:
    """Make the options of `split_rule`. Both rules must be kept for as long as the options are."""
    places = [
        (
            rules.auction.address,
            rules.options.ctypes.data,
            len(rules.options),
            len(rules.market.visibility),
        )
        for rules in (first, second)
    ]
    return np.array([len(first.market.bid), *places[0], *places[1]], float)


def split_rule(entrants: Records, options: Floats, page: Records) -> int:
    if not len(entrants):
        return 0
    arm = options[1 + _FIELDS * (entrants[0].match >= options[0]) :]
    its_options = floats_at(signed(arm[_OPTIONS]), signed(arm[_COUNT]))
    return call_rule(signed(arm[_RULE]), entrants, its_options, page[: signed(arm[_SLOTS])])
