"""Answers by enumeration and linear programming, sharing no code with the product."""

from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linprog

from .markets import column


def groups(members):
    members = list(members)
    return [
        set(group) for size in range(1, len(members) + 1) for group in combinations(members, size)
    ]


def supply(scenario, group):
    """f(S): the most looks that a group of advertisers can be given."""
    total = 0
    for query in scenario["queries"]:
        bidders = sum(query["text"] in scenario["advertisers"][i]["keywords"] for i in group)
        total += query["volume"] * sum(map(Fraction, scenario["users"]["visibility"][:bidders]))
    return total


def entrants(scenario):
    """Those who enter a schedule, by falling bid for a look and then as listed."""
    bid, ctr = column(scenario, "bid"), column(scenario, "ctr")
    entering = np.flatnonzero((bid * ctr > 0) & (bid >= scenario["mechanism"]["reserve"]))
    return sorted(entering.tolist(), key=lambda i: -bid[i] * ctr[i])


def _room(scenario, looks, advertiser, others):
    """The most looks that an advertiser can get on top of what the others have."""
    return min(
        supply(scenario, group | {advertiser}) - sum(looks[i] for i in group)
        for group in [set(), *groups(others)]
    )


def greedy(scenario):
    """Each advertiser's looks, and the looks that were open to it."""
    bid, ctr, budget = (column(scenario, key) for key in ("bid", "ctr", "budget"))
    looks, open_looks, order = np.zeros(len(bid)), np.zeros(len(bid)), entrants(scenario)
    for place, i in enumerate(order):
        open_looks[i] = _room(scenario, looks, i, order[:place])
        looks[i] = min(open_looks[i], budget[i] / (bid[i] * ctr[i]))
    return looks, open_looks


def descending_price(scenario):
    """Price-setting as a clock that visits every event, in exact fractions.

    Returns each advertiser's looks and the price of a look at which it stopped.
    """
    ads, reserve = scenario["advertisers"], Fraction(scenario["mechanism"]["reserve"])
    bid = [Fraction(ad["bid"]) * Fraction(ad["ctr"]) for ad in ads]
    floor = [reserve * Fraction(ad["ctr"]) for ad in ads]
    budget = [Fraction(min(ad["budget"], 1e30)) for ad in ads]
    waiting = [i for i in entrants(scenario) if budget[i] > 0]
    looks, paid, moving = [Fraction(0)] * len(ads), [Fraction(0)] * len(ads), set()
    joined = []
    while waiting or moving:
        # The clock next stops at a bid, at someone's reserve, or where a group becomes full.
        stops = [(bid[waiting[0]], 2, waiting[0])] if waiting else []
        stops += [(floor[i], 1, i) for i in moving]
        for group in groups(joined):
            if group & moving:
                left = supply(scenario, group) - sum(looks[i] for i in group - moving)
                stops.append((sum(budget[i] for i in group & moving) / left, 3, group & moving))
        price, event, who = max(stops, key=lambda stop: stop[:2])
        for i in moving:
            looks[i], paid[i] = budget[i] / price, price
        if event == 2:
            room = _room(scenario, looks, who, joined)
            looks[who], paid[who] = min(room, budget[who] / price), price
            joined.append(waiting.pop(0))
            if looks[who] < room:
                moving.add(who)
        else:
            moving -= who if event == 3 else {who}
    return np.array(looks, float), np.array(paid, float)


def best_revenue(scenario):
    """The revenue LP, with a constraint for every group."""
    order = entrants(scenario)
    if not order:
        return 0.0
    per_look = (column(scenario, "bid") * column(scenario, "ctr"))[order]
    most = column(scenario, "budget")[order] / per_look
    every = groups(order)
    rows = [[i in group for i in order] for group in every]
    limits = [float(supply(scenario, group)) for group in every]
    return -linprog(-per_look, rows, limits, bounds=[(0, top) for top in most]).fun


def cascade_clicks(slate, ctr, continuation):
    clicks, reach = np.zeros(len(ctr)), 1.0
    for ad in slate:
        clicks[ad] = reach * ctr[ad]
        reach *= continuation[ad]
    return clicks


def separable_clicks(slate, ctr, visibility):
    clicks = np.zeros(len(ctr))
    clicks[list(slate)] = ctr[list(slate)] * visibility[: len(slate)]
    return clicks


def best_value(bid, clicks_of, slots, candidates):
    """The most that any ordered slate of the candidates is worth."""
    slates = permutations(candidates, min(slots, len(candidates)))
    return max(float(clicks_of(slate) @ bid) for slate in slates)


def vcg_payment(ad, clicks, bid, reserve, clicks_of, slots, candidates):
    """b·x − (W(b) − W(r))."""
    lowered = bid.copy()
    lowered[ad] = reserve
    gain = best_value(bid, clicks_of, slots, candidates) - best_value(
        lowered, clicks_of, slots, candidates
    )
    return bid[ad] * clicks - gain
