"""Whether looks can be scheduled, as a maximum flow.

Slot j of a query supplies D[j] looks. Cut that staircase into horizontal layers: layer l is
D[l] − D[l + 1] thick and l slots wide. An advertiser can take at most one thickness of a layer,
and all together at most l. Flows from advertisers into layers are exactly the allocations that
some timetable delivers.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers, Records
from .compiled import helper, inlined
from .market import MarketView, matches_of

DUST = 1e-12  # a relative amount that is rounding, not supply
UNSEEN = -1
SEALED = -2  # a depth that keeps every later search out

# `first` to `end` are a bidder's arcs, or a layer's places in `Network.inbound`.
_VERTEX = [("first", "i8"), ("end", "i8"), ("next", "i8"), ("depth", "i8")]
BIDDER = np.dtype([*_VERTEX, ("wanted", "f8"), ("unmet", "f8")])
LAYER = np.dtype([*_VERTEX, ("thickness", "f8"), ("room", "f8")])
ARC = np.dtype([("flow", "f8"), ("spare", "f8"), ("bidder", "i4"), ("layer", "i4")])
# `sold` counts the top slots that are gone for good; the rest describes the group last counted.
QUERY = np.dtype([("sold", "i8"), ("bidders", "i8"), ("first_layer", "i8")])


class Network(NamedTuple):
    """Space for the flow of any group of advertisers; `connect` lays one group out in it."""

    bidders: Records  # (advertisers,)
    layers: Records
    arcs: Records
    arc_match: Integers
    inbound: Integers  # arc numbers, by layer
    queries: Records
    open_queries: Integers  # those that the group last counted can still buy
    seen_bidders: Integers  # the last search's visits, in order
    seen_layers: Integers
    path: Integers


def empty_network(market: MarketView) -> Network:
    advertisers, queries = len(market.budget), len(market.volume)
    bidders = np.diff(market.matches.query_start)
    depth = np.minimum(bidders, len(market.visibility))
    layers, arcs = int(depth.sum()), int(depth @ bidders)
    return Network(
        np.zeros(advertisers, BIDDER),
        np.empty(layers, LAYER),
        np.empty(arcs, ARC),
        np.empty(arcs, np.int32),
        np.empty(arcs, np.int32),
        np.zeros(queries, QUERY),
        np.empty(queries, np.int64),
        np.empty(advertisers, np.int64),
        np.empty(layers, np.int64),
        np.empty(2 * advertisers + 1, np.int64),
    )


@inlined
def is_open(market: MarketView, network: Network, match: int) -> bool:
    """Whether the match has a bid, and its query a slot left."""
    sold = network.queries[market.matches.query[match]].sold
    return sold < len(market.visibility) and market.bid[match] > 0


@helper
def count_bidders(market: MarketView, network: Network, group: Integers) -> int:
    """Count the group's members on each query that has slots left, and list those queries."""
    listed = 0
    for advertiser in group:
        for match in matches_of(market.matches, advertiser):
            if is_open(market, network, match):
                number = market.matches.query[match]
                query = network.queries[number]
                if query.bidders == 0:
                    network.open_queries[listed] = number
                    listed += 1
                query.bidders += 1
    return listed


@helper
def connect(market: MarketView, network: Network, group: Integers) -> None:
    """Lay out an empty flow from the group into the slots that are not sold."""
    slots = len(market.visibility)
    open_queries = network.open_queries[: count_bidders(market, network, group)]
    layers = places = 0
    for number in open_queries:
        query = network.queries[number]
        query.first_layer = layers
        depth = min(query.bidders, slots - query.sold)
        for width in range(1, depth + 1):
            slot = query.sold + width - 1
            below = market.visibility[slot + 1] if width < depth else 0.0
            layer = network.layers[layers]
            layer.thickness = market.volume[number] * (market.visibility[slot] - below)
            layer.room = width * layer.thickness
            layer.first = layer.end = places
            layer.depth = UNSEEN
            layers += 1
            places += query.bidders
    arcs = 0
    for advertiser in group:
        bidder = network.bidders[advertiser]
        bidder.first = arcs
        bidder.depth = UNSEEN
        for match in matches_of(market.matches, advertiser):
            if not is_open(market, network, match):
                continue
            query = network.queries[market.matches.query[match]]
            # Widest layer first: it is the least contested, so fewer paths are rerouted later.
            for width in range(min(query.bidders, slots - query.sold), 0, -1):
                arcs += _add_arc(network, arcs, advertiser, query.first_layer + width - 1, match)
        bidder.end = arcs
    for number in open_queries:
        network.queries[number].bidders = 0


@inlined
def _add_arc(network: Network, number: int, advertiser: int, target: int, match: int) -> int:
    layer = network.layers[target]
    if layer.thickness <= 0:
        return 0
    arc = network.arcs[number]
    arc.flow, arc.spare, arc.bidder, arc.layer = 0.0, layer.thickness, advertiser, target
    network.arc_match[number] = match
    network.inbound[layer.end] = number
    layer.end += 1
    return 1


@helper
def collect_looks(network: Network, group: Integers, looks: Floats) -> None:
    """Add the group's flow to the looks of its matches."""
    for advertiser in group:
        for arc in range(network.bidders[advertiser].first, network.bidders[advertiser].end):
            looks[network.arc_match[arc]] += network.arcs[arc].flow


@helper
def push(network: Network, group: Integers) -> tuple[int, int]:
    """Meet as much of the group's `unmet` as can be met, by Dinic's algorithm.

    Returns how many bidders and layers the unmet rest can still reach. They are listed in
    `seen_bidders` and `seen_layers`, keep their depths, and have no room left between them.
    """
    while True:
        bidders, layers, found_room = _search(network, group)
        if not found_room:
            return bidders, layers
        for advertiser in group:
            if network.bidders[advertiser].depth == 0:
                _drain(network, advertiser)
        mark(network, bidders, layers, UNSEEN)


@helper
def mark(network: Network, bidders: int, layers: int, depth: int) -> None:
    """Give this depth to all that the last search saw."""
    for advertiser in network.seen_bidders[:bidders]:
        network.bidders[advertiser].depth = depth
    for layer in network.seen_layers[:layers]:
        network.layers[layer].depth = depth


@inlined
def _visit(vertices: Records, number: int, depth: int, seen: Integers, count: int) -> int:
    vertices[number].depth = depth
    vertices[number].next = vertices[number].first
    seen[count] = number
    return count + 1


@helper
def _search(network: Network, group: Integers) -> tuple[int, int, bool]:
    """Number vertices by distance from unmet bidders, until there is ample room in sight."""
    bidders = layers = bidders_done = layers_done = 0
    unmet = room = 0.0
    for advertiser in group:
        bidder = network.bidders[advertiser]
        if bidder.unmet > DUST * bidder.wanted:
            unmet += bidder.unmet
            bidders = _visit(network.bidders, advertiser, 0, network.seen_bidders, bidders)
    while bidders_done < bidders:
        for advertiser in network.seen_bidders[bidders_done:bidders]:
            bidder = network.bidders[advertiser]
            for arc in network.arcs[bidder.first : bidder.end]:
                if arc.spare > 0 and network.layers[arc.layer].depth == UNSEEN:
                    depth = bidder.depth + 1
                    layers = _visit(network.layers, arc.layer, depth, network.seen_layers, layers)
                    room += min(network.layers[arc.layer].room, arc.spare)
        bidders_done = bidders
        if room >= unmet:
            break
        for number in network.seen_layers[layers_done:layers]:
            layer = network.layers[number]
            for inbound in network.inbound[layer.first : layer.end]:
                arc = network.arcs[inbound]
                if arc.flow > 0 and network.bidders[arc.bidder].depth == UNSEEN:
                    seen, depth = network.seen_bidders, layer.depth + 1
                    bidders = _visit(network.bidders, arc.bidder, depth, seen, bidders)
        layers_done = layers
    return bidders, layers, room > 0


@helper
def _drain(network: Network, source: int) -> None:
    """Send the source's unmet looks down paths of rising depth until none is left.

    Arcs at even places on the path lead into a layer; those at odd places displace a bidder.
    """
    root = network.bidders[source]
    length = 0
    while root.unmet > DUST * root.wanted:
        if length % 2 == 0:
            advertiser = network.arcs[network.path[length - 1]].bidder if length else source
            arc = _next_into_layer(network, advertiser)
            if arc < 0 and length == 0:
                return
            if arc < 0:
                network.layers[network.arcs[network.path[length - 1]].layer].next += 1
        else:
            last = network.arcs[network.path[length - 1]]
            if network.layers[last.layer].room > 0:
                _augment(network, source, length)
                length = 0
                continue
            arc = _next_out_of_layer(network, last.layer)
            if arc < 0:
                network.bidders[last.bidder].next += 1
        if arc < 0:
            length -= 1
        else:
            network.path[length] = arc
            length += 1


@inlined
def _next_into_layer(network: Network, advertiser: int) -> int:
    bidder = network.bidders[advertiser]
    while bidder.next < bidder.end:
        arc = network.arcs[bidder.next]
        if arc.spare > 0 and network.layers[arc.layer].depth == bidder.depth + 1:
            return bidder.next
        bidder.next += 1
    return -1


@inlined
def _next_out_of_layer(network: Network, number: int) -> int:
    layer = network.layers[number]
    while layer.next < layer.end:
        arc = network.arcs[network.inbound[layer.next]]
        if arc.flow > 0 and network.bidders[arc.bidder].depth == layer.depth + 1:
            return network.inbound[layer.next]
        layer.next += 1
    return -1


@inlined
def _augment(network: Network, source: int, length: int) -> None:
    sink = network.layers[network.arcs[network.path[length - 1]].layer]
    amount = min(network.bidders[source].unmet, sink.room)
    for place in range(length):
        arc = network.arcs[network.path[place]]
        amount = min(amount, arc.flow if place % 2 else arc.spare)
    for place in range(length):
        shift(network, network.path[place], -amount if place % 2 else amount)
    network.bidders[source].unmet -= amount
    sink.room = _without_dust(sink.room - amount, sink.thickness)


@inlined
def shift(network: Network, number: int, amount: float) -> None:
    arc = network.arcs[number]
    thickness = arc.flow + arc.spare
    arc.flow += amount
    arc.spare -= amount
    # Only the side that shrank is cleared, or a tiny budget's whole flow would be lost.
    if amount > 0:
        arc.spare = _without_dust(arc.spare, thickness)
    else:
        arc.flow = _without_dust(arc.flow, -amount)


@inlined
def _without_dust(amount: float, scale: float) -> float:
    return amount if amount > DUST * scale else 0.0
