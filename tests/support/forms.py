"""A mechanism in forms that no short way recognises."""

from functools import cache

from slotmarket.mechanisms import MECHANISMS
from slotmarket.mechanisms.declaration import UNDECLARED


@cache
def undeclared(built_in):
    """The same compiled rule, which declares nothing."""

    class Undeclared(built_in):
        declaration = UNDECLARED

    return Undeclared


@cache
def in_python(built_in):
    """The same rule, as a plug-in that extends it."""

    class Auction(built_in):
        def clear(self, auction):
            return super().clear(auction)

    class Plan(built_in):
        def allocate(self, market, bid, order):
            return super().allocate(market, bid, order)

    return Auction if built_in.holds_auctions else Plan


def in_form(scenario, form):
    kind = scenario["mechanism"]["kind"]
    return scenario | {
        "mechanism": scenario["mechanism"] | {"kind": form(MECHANISMS.get(kind, kind))}
    }
