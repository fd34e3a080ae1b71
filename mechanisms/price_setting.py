"""The price-setting mechanism, for any keyword graph.

The price of a look descends. A bidder joins when it reaches its bid, and then wants budget ÷ price
looks. When some group wants all that it can be given, it is a price block: it gets those looks and
its slots are gone. A bidder whose joining overfills a group is the threshold bidder, and gets
what is left.

Rather than descend block by block, `_allocate` tries the one price at which a group wants its
whole supply. If that can be scheduled the group is a block. If not, the minimum cut separates
those who stop at a higher price from those who go lower, and each part is solved in turn.
"""

from typing import NamedTuple

import numpy as np

from .base import Guarantee
from .core.arrays import Floats, Integers, ratio
from .declaration import Allocates, Declaration, Prices
from .flow import (
    DUST,
    UNSEEN,
    Network,
    collect_looks,
    connect,
    count_bidders,
    empty_network,
    is_open,
    push,
)
from .jit.decorators import helper, inlined, kernel
from .market import MarketView, matches_of
from .scheduler import Allocation, Scheduler


class _Demand(NamedTuple):
    """What each advertiser offers and wants, in looks."""

    bid: Floats
    budget: Floats
    most: Floats  # budget ÷ reserve, lowered to what it could get alone as slots are sold
    wanted: Floats


class PriceSetting(Scheduler):
    """Lower the price until budgets buy the supply, block by block."""

    kind = "price-setting"
    declaration = Declaration(Allocates.BY_PRICE_BLOCKS, Prices.CLEARING)
    guarantee = Guarantee("clicks", "separable", distinct_bids=True)
    effort = 3.0

    def allocate(self, market: MarketView, bid: Floats, order: Integers) -> Allocation:
        most = ratio(market.budget, market.reserve * market.ctr, np.inf)
        demand = _Demand(bid * market.ctr, market.budget, most, np.zeros(len(bid)))
        order = order[market.budget[order] > 0]
        looks = np.zeros(len(market.bid))
        scratch = np.empty((2, len(order) + 1), np.int64)
        _allocate(market, empty_network(market), demand, order, scratch, looks)
        spends_budget = ratio(market.budget, demand.wanted * market.ctr, np.inf)
        return Allocation(looks, np.minimum(bid, np.maximum(spends_budget, market.reserve)))

    def explain_price(self, price: float, bid: float, reserve: float, clicks: float) -> str:
        if price >= bid:
            return "Its own bid, as its budget would pay more than that for what it is planned."
        if price <= reserve:
            return "The reserve, where the descending price stops."
        planned = f"{clicks:,.0f}" if clicks >= 1000 else f"{clicks:.4g}"
        return f"Its budget ÷ the {planned} clicks planned for it on all of its queries."


@kernel
def _allocate(
    market: MarketView,
    network: Network,
    demand: _Demand,
    order: Integers,
    scratch: Integers,
    looks: Floats,
) -> None:
    """Groups are stretches of `order`, dearest first; `ends` is the stack of where they end."""
    ends, spare = scratch[0], scratch[1]
    ends[0] = len(order)
    start, waiting = 0, 1
    while start < len(order):
        group = order[start : ends[waiting - 1]]
        _descend(demand, group, _supply(market, network, demand, group))
        buying = 0
        for advertiser in group:
            bidder = network.bidders[advertiser]
            bidder.wanted = bidder.unmet = demand.wanted[advertiser]
            network.bidder_depth[advertiser] = UNSEEN
            if bidder.wanted > 0:
                spare[buying] = advertiser
                buying += 1
        connect(market, network, spare[:buying])
        dearer, _ = push(network, spare[:buying])
        if 0 < dearer < len(group):
            _move_dearer_to_front(network, group, spare)
            ends[waiting] = start + dearer
            waiting += 1
        else:
            collect_looks(network, spare[:buying], looks)
            for advertiser in group:
                for match in matches_of(market.matches, advertiser):
                    if is_open(market, network, match):
                        network.queries[market.matches.query[match]].sold += 1
            start += len(group)
            waiting -= 1


@helper
def _supply(market: MarketView, network: Network, demand: _Demand, group: Integers) -> float:
    """The most looks that the group can get from the slots that are left."""
    slots = len(market.visibility)
    supply = 0.0
    for number in network.open_queries[: count_bidders(market, network, group)]:
        query = network.queries[number]
        for slot in range(query.sold, min(slots, query.sold + query.bidders)):
            supply += market.volume[number] * market.visibility[slot]
        query.bidders = 0
    for advertiser in group:
        alone = 0.0
        for match in matches_of(market.matches, advertiser):
            number = market.matches.query[match]
            if is_open(market, network, match):
                alone += market.volume[number] * market.visibility[network.queries[number].sold]
        demand.most[advertiser] = min(demand.most[advertiser], alone)
    return supply


@inlined
def _wants(demand: _Demand, advertiser: int, price: float) -> float:
    return min(demand.budget[advertiser] / price, demand.most[advertiser])


@helper
def _total_wanted(demand: _Demand, joined: Integers, price: float) -> float:
    total = 0.0
    for advertiser in joined:
        total += _wants(demand, advertiser, price)
    return total


@helper
def _descend(demand: _Demand, group: Integers, supply: float) -> None:
    """Set `wanted` for the point of the descent at which the group wants exactly its supply."""
    low, high = 0, len(group) - 1
    while low < high:  # the first bidder after whom the price stops before the next bid
        middle = (low + high) // 2
        if _total_wanted(demand, group[: middle + 1], demand.bid[group[middle + 1]]) >= supply:
            high = middle
        else:
            low = middle + 1
    joined = group[: low + 1]
    price = _clearing_price(demand, joined, supply, demand.bid[group[low]])
    left = supply
    for place, advertiser in enumerate(group):
        wanted = _wants(demand, advertiser, price) if place <= low else 0.0
        if place == low and wanted > left + DUST * supply:  # the threshold bidder
            wanted = left if left > DUST * supply else 0.0
        demand.wanted[advertiser] = wanted
        left -= wanted


@helper
def _clearing_price(demand: _Demand, joined: Integers, supply: float, price: float) -> float:
    """Lower `price` until the supply is wanted, or to 0 if the reserve leaves some unsold."""
    while True:  # each round holds at least one more bidder at its `most`
        budgets, left = 0.0, supply
        for advertiser in joined:
            if demand.budget[advertiser] / price < demand.most[advertiser]:
                budgets += demand.budget[advertiser]
            else:
                left -= demand.most[advertiser]
        if left <= 0 or budgets / left >= price:
            return price
        price = budgets / left


@helper
def _move_dearer_to_front(network: Network, group: Integers, spare: Integers) -> None:
    dearer = cheaper = 0
    for advertiser in group:
        if network.bidder_depth[advertiser] == UNSEEN:
            spare[cheaper] = advertiser
            cheaper += 1
        else:
            group[dearer] = advertiser
            dearer += 1
    for place in range(cheaper):
        group[dearer + place] = spare[place]
