"""Greedy first-price: the schedule that earns the most from the bids as declared."""

import numpy as np

from .core.arrays import Floats, Integers, ratio
from .declaration import Allocates, Declaration, Prices
from .flow import (
    SEALED,
    UNSEEN,
    Network,
    collect_looks,
    connect,
    empty_network,
    mark,
    note_flow,
    push,
    shift,
)
from .jit.decorators import helper, kernel
from .market import MarketView
from .scheduler import Allocation, Scheduler


class GreedyFirstPrice(Scheduler):
    """In order of bid, each gets the most clicks that its budget and earlier commitments allow."""

    kind = "greedy-first-price"
    declaration = Declaration(Allocates.GREEDILY, Prices.OWN_BID)
    keeps_query_reserves = True
    effort = 8.0

    def allocate(self, market: MarketView, bid: Floats, order: Integers) -> Allocation:
        per_look = bid * market.ctr
        affordable = ratio(market.budget, per_look, 0.0)
        open_looks = np.zeros(len(bid))
        looks = greedy_looks(market, order, affordable, open_looks)
        return Allocation(looks, bid, demand=per_look * open_looks)


def greedy_looks(
    market: MarketView, order: Integers, affordable: Floats, open_looks: Floats
) -> Floats:
    """Give each match's looks. `open_looks` gets all that was open to each, unless it is empty."""
    looks = np.zeros(len(market.bid))
    _allocate(market, empty_network(market), order, affordable, looks, open_looks)
    return looks


@kernel
def _allocate(
    market: MarketView,
    network: Network,
    order: Integers,
    affordable: Floats,
    looks: Floats,
    open_looks: Floats,
) -> None:
    connect(market, network, order)
    for place, advertiser in enumerate(order):
        # It first takes all that is open to it, which measures its demand.
        bidder = network.bidders[advertiser]
        bidder.wanted = 0.0
        for arc in network.arcs[bidder.first : bidder.end]:
            if network.layer_depth[arc.layer] != SEALED:
                bidder.wanted += arc.spare
        if len(open_looks) == 0:
            bidder.wanted = min(bidder.wanted, affordable[advertiser])
        bidder.unmet = bidder.wanted
        bidders, layers = push(network, order[place : place + 1])
        taken = 0.0
        for arc in network.arcs[bidder.first : bidder.end]:
            taken += arc.flow
        if len(open_looks):
            open_looks[advertiser] = taken
        if taken <= affordable[advertiser]:
            mark(network, bidders, layers, SEALED)  # full, and nobody there will ever give way
        else:
            mark(network, bidders, layers, UNSEEN)
            _keep_only(network, advertiser, affordable[advertiser])
    collect_looks(network, order, looks)


@helper
def _keep_only(network: Network, advertiser: int, looks: float) -> None:
    for number in range(network.bidders[advertiser].first, network.bidders[advertiser].end):
        arc = network.arcs[number]
        kept = min(arc.flow, looks)
        looks -= kept
        if kept < arc.flow:
            network.room[arc.layer] += arc.flow - kept
            shift(network, number, kept - arc.flow)
            arc.flow = kept
            note_flow(network, number)
