"""Whether looks can be scheduled, as a maximum flow.

Slot j of a query supplies D[j] looks. Cut that staircase into horizontal layers: layer l is
D[l] − D[l + 1] thick and l slots wide. An advertiser can take at most one thickness of a layer,
and all together at most l. Flows from advertisers into layers are exactly the allocations that
some timetable delivers.
"""

from typing import Any, NamedTuple

import numpy as np

from .core.arrays import Floats, Integers, Records
from .jit.decorators import helper, inlined, signed, unsigned
from .jit.intrinsics import prefetch, trailing_zeros
from .jit.vectors import WIDTH, bits, gather, load
from .market import MarketView, matches_of

DUST = 1e-12  # a relative amount that is rounding, not supply
UNSEEN = -1
SEALED = -2  # a depth that keeps every later search out
_DEAD_END = -3  # until the next search

# `first` to `end` are a bidder's arcs, or a layer's places in `Network.inbound`.
_VERTEX = [("first", "i8"), ("end", "i8"), ("next", "i8")]
BIDDER = np.dtype([*_VERTEX, ("wanted", "f8"), ("unmet", "f8")])
LAYER = np.dtype([*_VERTEX, ("thickness", "f8")])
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
    arc_place: Integers  # in `inbound`
    # What a search reads most, packed. A last depth, always SEALED, stands for no neighbour.
    room: Floats  # (layers,)
    bidder_depth: Integers
    layer_depth: Integers
    opens: Integers  # by arc: its layer if it has any to spare
    holder: Integers  # by place in `inbound`: the arc's bidder if it has any flow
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
        np.empty(arcs, np.int32),
        np.empty(layers),
        np.full(advertisers + 1, SEALED, np.int32),
        np.full(layers + 1, SEALED, np.int32),
        np.zeros(arcs + WIDTH, np.int32),
        np.zeros(arcs + WIDTH, np.int32),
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
            network.room[layers] = width * layer.thickness
            layer.first = layer.end = places
            network.layer_depth[layers] = UNSEEN
            layers += 1
            places += query.bidders
    arcs = 0
    for advertiser in group:
        bidder = network.bidders[advertiser]
        bidder.first = arcs
        network.bidder_depth[advertiser] = UNSEEN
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
    network.arc_match[number], network.arc_place[number] = match, layer.end
    network.opens[number], network.holder[layer.end] = target, len(network.bidders)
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
        deepest = network.bidder_depth[network.seen_bidders[bidders - 1]]
        for advertiser in group:
            if network.bidder_depth[advertiser] == 0:
                _drain(network, advertiser, deepest)
        mark(network, bidders, layers, UNSEEN)


@helper
def mark(network: Network, bidders: int, layers: int, depth: int) -> None:
    """Give this depth to all that the last search saw."""
    for advertiser in network.seen_bidders[:bidders]:
        network.bidder_depth[unsigned(advertiser)] = depth
    for layer in network.seen_layers[:layers]:
        network.layer_depth[unsigned(layer)] = depth


@inlined
def _at_depth(vertices: Integers, at: int, end: int, depths: Integers, depth: int) -> int:
    """A bit for each of the next few vertices before `end` that has this depth."""
    return bits(gather(depths, load(vertices, at)) == depth) & ((1 << min(end - at, WIDTH)) - 1)


@inlined
def _visit(network: Network, advertiser: int, depth: int, seen: int) -> int:
    network.bidder_depth[advertiser], network.seen_bidders[seen] = depth, advertiser
    network.bidders[advertiser].next = network.bidders[advertiser].first
    return seen + 1


@helper
def _search(network: Network, group: Integers) -> tuple[int, int, bool]:
    """Number vertices by distance from unmet bidders, until there is ample room in sight."""
    bidders = layers = bidders_done = layers_done = depth = 0
    unmet = room = 0.0
    for advertiser in group:
        bidder = network.bidders[advertiser]
        if bidder.unmet > DUST * bidder.wanted:
            unmet += bidder.unmet
            bidders = _visit(network, signed(advertiser), 0, bidders)
    while bidders_done < bidders:
        for advertiser in network.seen_bidders[bidders_done:bidders]:
            end = network.bidders[advertiser].end
            for at in range(network.bidders[advertiser].first, end, WIDTH):
                found = _at_depth(network.opens, at, end, network.layer_depth, UNSEEN)
                while found:
                    arc, found = unsigned(at + trailing_zeros(found)), found & found - 1
                    reached = np.uint32(network.opens[arc])
                    network.layer_depth[reached] = depth + 1
                    network.seen_layers[unsigned(layers)], layers = reached, layers + 1
                    if network.room[reached] > 0:
                        room += min(network.room[reached], network.arcs[arc].spare)
        bidders_done, depth = bidders, depth + 2
        if room >= unmet:
            for number in network.seen_layers[layers_done:layers]:
                has_room = network.room[unsigned(number)] > 0
                network.layer_depth[unsigned(number)] = depth - 1 if has_room else _DEAD_END
            break
        for turn in range(layers_done, layers):
            soon = network.layers[unsigned(network.seen_layers[min(turn + 4, layers - 1)])]
            prefetch(network.layers, network.seen_layers[min(turn + 8, layers - 1)])
            prefetch(network.holder, soon.first)
            prefetch(network.holder, soon.end - 1)
            layer = network.layers[unsigned(network.seen_layers[unsigned(turn)])]
            layer.next = layer.first
            for at in range(layer.first, layer.end, WIDTH):
                found = _at_depth(network.holder, at, layer.end, network.bidder_depth, UNSEEN)
                while found:
                    holder = signed(network.holder[at + trailing_zeros(found)])
                    bidders, found = _visit(network, holder, depth, bidders), found & found - 1
        layers_done = layers
    return bidders, layers, room > 0


@helper
def _drain(network: Network, source: int, deepest: int) -> None:
    """Send the source's unmet looks down paths of rising depth until none is left.

    Arcs at even places on the path lead into a layer; those at odd places displace a bidder. A
    path's length is the depth of its end, and no bidder is beyond `deepest`.
    """
    root, arcs, path = network.bidders[source], network.arcs, network.path
    length = 0
    while root.unmet > DUST * root.wanted:
        if length % 2 == 0:
            bidder = network.bidders[arcs[path[length - 1]].bidder if length else source]
            arc = _advance(bidder, network.opens, network.layer_depth, length + 1)
            if arc < 0 and length == 0:
                return
            if arc < 0:
                network.bidder_depth[arcs[path[length - 1]].bidder] = _DEAD_END
        else:
            last = arcs[unsigned(path[length - 1])]
            layer, arc = network.layers[unsigned(last.layer)], -1
            if network.room[unsigned(last.layer)] > 0:
                _augment(network, source, length)
                length = 0
                continue
            if length < deepest:
                arc = _advance(layer, network.holder, network.bidder_depth, length + 1)
            if arc < 0:
                network.layer_depth[unsigned(last.layer)] = _DEAD_END
            else:
                arc = network.inbound[arc]
        if arc < 0:
            length -= 1
        else:
            path[length] = arc
            length += 1


@inlined
def _advance(vertex: Any, neighbours: Integers, depths: Integers, depth: int) -> int:
    """Move its `next` to the first neighbour at this depth, and return that, or -1."""
    for at in range(vertex["next"], vertex["end"], WIDTH):
        found = _at_depth(neighbours, at, vertex["end"], depths, depth)
        if found:
            vertex["next"] = at + trailing_zeros(found)
            return vertex["next"]
    vertex["next"] = vertex["end"]
    return -1


@inlined
def _augment(network: Network, source: int, length: int) -> None:
    sink = network.arcs[network.path[length - 1]].layer
    amount = min(network.bidders[source].unmet, network.room[sink])
    for place in range(length):
        arc = network.arcs[network.path[place]]
        amount = min(amount, arc.flow if place % 2 else arc.spare)
    for place in range(length):
        shift(network, network.path[place], -amount if place % 2 else amount)
    network.bidders[source].unmet -= amount
    network.room[sink] = _without_dust(network.room[sink] - amount, network.layers[sink].thickness)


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
    note_flow(network, number)


@inlined
def note_flow(network: Network, number: int) -> None:
    """After any change to an arc."""
    arc = network.arcs[number]
    network.opens[number] = arc.layer if arc.spare > 0 else len(network.layers)
    holder = arc.bidder if arc.flow > 0 else len(network.bidders)
    network.holder[network.arc_place[number]] = holder


@inlined
def _without_dust(amount: float, scale: float) -> float:
    return amount if amount > DUST * scale else 0.0
