"""Why one advertiser is, or is not, on the page of an auction that has been explained."""

from difflib import get_close_matches
from typing import Any, cast

import numpy as np
import pandas as pd

from ...mechanisms import PerQueryMechanism
from ...mechanisms.base import NO_PACING, Plan
from ...mechanisms.core.arrays import Floats
from ...mechanisms.declaration import SLATE_VCG
from ...mechanisms.market import TIE
from ..engines.outcome import Outcome
from ..engines.periods import on_the_clock
from ..reports.wording import amount, clock, count, listed, quantity
from .explanation import Explanation, auction_among, find_query
from .frozen_day import FrozenDay

_HIGHEST_RAISE = 1e9  # times its bid
_HALVINGS = 40
_NEARLY = 1e-6
_SUGGESTED_FROM = 20_000  # names


def look_up(day: FrozenDay, outcome: Outcome, auction: Explanation, name: str) -> str:
    """A sentence or two about the advertiser with this name."""
    names = day.population.names
    if name not in names:
        near = [each for each in names if name.lower() in each.lower()][:1]
        near = near or get_close_matches(name, names[:_SUGGESTED_FROM], n=1)
        return f"No advertiser is called {name!r}." + "".join(f" Did you mean {n!r}?" for n in near)
    number, rows = names.index(name), auction.bidders[auction.bidders["advertiser"] == name]
    if rows.empty:
        return f"{name} is not shown: {_unmatched(day, number, auction.query)}"
    row = rows.iloc[0]
    if pd.notna(row["position"]):
        shown = f"{name} is shown in position {row['position']}, at {amount(row['price'])} a click"
        return f"{shown}. {row['why']}"
    query = find_query(day.settings, day.population, auction.query)
    if not row["entered"]:
        reason = _kept_out(day, outcome, number, row)
    elif outcome.plan:
        reason = _unplanned(day, outcome.plan, auction, query, number, row)
    else:
        reason = _outbid(day, auction, query, number, row)
    differs = " Other searches may differ." * (day.pacing != NO_PACING)
    return f"{name} is not shown: {reason}{differs}"


def _unmatched(day: FrozenDay, number: int, text: str) -> str:
    population = day.population
    queries = population.matches.query[population.matches.of(number)]
    if not len(queries):
        return "its keywords match no query at all."
    busiest = population.queries[queries[np.argmax(population.volume[queries])]]
    return (
        f"its keywords do not match {text!r}, or a negative keyword rules that out. They match "
        f"{count(len(queries), 'other query')}, such as {busiest!r}."
    )


def _kept_out(day: FrozenDay, outcome: Outcome, number: int, row: Any) -> str:
    if row["why"] == "under the reserve":
        return f"its bid, {amount(row['bid'])}, is under the reserve, {amount(row['reserve'])}."
    if row["why"] == "it bids nothing":
        return "it bids nothing on this query at this time."
    if row["why"] != "out of budget":
        return f"{row['why']}."
    if not (budget := day.market.budget[number]):
        return "its budget is 0."
    if day.settings.budget_rule == "cover-bid":
        return f"what is left of its budget of {amount(budget)} does not cover its bid."
    when = clock(float(on_the_clock(day.engine.periods, outcome.ran_out_at[number])))
    return f"its budget of {amount(budget)} ran out at {when}."


def _rank(auction: Explanation, row: Any) -> str:
    entrants = auction.bidders[auction.bidders["entered"]]
    level = np.isclose(entrants["score"], row["score"], rtol=TIE, atol=0)
    place = int((~level & (entrants["score"] > row["score"])).sum()) + 1
    tied = entrants["advertiser"][level & (entrants["advertiser"] != row["advertiser"])].tolist()
    return (
        f"it enters with a bid of {amount(row['bid'])}, and its score, {row['score']:.3g}, is "
        f"number {place:,} of {len(entrants):,}{f', in a tie with {listed(tied)}' * bool(tied)}."
    )


def _outbid(day: FrozenDay, auction: Explanation, query: int, number: int, row: Any) -> str:
    told, slots = [_rank(auction, row)], len(day.market.visibility)
    told.append(f"The page has {count(slots, 'slot')}.")
    if (lowest := day.market.lowest_position[number]) < slots:
        told.append(f"It accepts no position below {lowest}.")
    if day.mechanism.declaration == SLATE_VCG:
        told.append(
            "The page that is worth most is shown, and none with this ad is worth more; "
            f"after it, {row['continuation']:.0%} of users would read on."
        )
    least = _least_bid_to_be_shown(day, auction, query, number)
    if least is None:
        return " ".join([*told, "A higher bid would not get it a place."])
    if least <= row["bid"] * (1 + _NEARLY):
        return " ".join([*told, "It loses only by a tie, so any higher bid would get it a place."])
    value = day.population.advertisers[number].value
    beyond = f", which is more than a click is worth to it, {amount(value)}" * (
        least > value * (1 + _NEARLY)
    )
    return " ".join([*told, f"It would need to bid over {amount(least)}{beyond}."])


def _least_bid_to_be_shown(
    day: FrozenDay, auction: Explanation, query: int, number: int
) -> float | None:
    """Found by holding the auction again, so that it is true of any rule, plug-ins too."""
    graph, names = day.market.matches, day.population.names
    bids = auction.bidders[auction.bidders["entered"]].set_index("advertiser")["bid"].to_dict()
    every = range(*graph.query_start[query : query + 2])
    matches = np.array([match for match in every if names[graph.advertiser[match]] in bids])
    bid = np.array([bids[names[who]] for who in graph.advertiser[matches]])
    place = int(np.flatnonzero(graph.advertiser[matches] == number)[0])

    def is_shown(offer: float) -> bool:
        offers = np.where(np.arange(len(bid)) == place, offer, bid)
        mechanism = cast(PerQueryMechanism, day.mechanism)
        return place in np.asarray(mechanism.clear(auction_among(day, matches, offers))[0])

    low, high = bid[place], bid[place] * _HIGHEST_RAISE
    if not is_shown(high):
        return None
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_shown(middle) else (middle, high)
    return float(high)


def _unplanned(
    day: FrozenDay, plan: Plan, auction: Explanation, query: int, number: int, row: Any
) -> str:
    table, graph, kind = plan.timetable, day.market.matches, day.mechanism.kind
    on_query = graph.query[table.match] == query
    if (its := on_query & (graph.advertiser[table.match] == number)).any():
        ends = (on_the_clock(day.engine.periods, each[its]) for each in (table.start, table.end))
        return f"ads take turns under {kind}, and its turn on this query is {_turns(*ends)}."
    if plan.clicks[number] > 0:
        return (
            f"{kind} plans {quantity(plan.clicks[number])} clicks for it today, at "
            f"{amount(plan.price[number])} each, and all of them on its other queries."
        )
    if not day.market.budget[number]:
        return "its budget is 0."
    if not row["ctr"]:
        return "its ad is never clicked."
    if not day.market.volume[query]:
        return f"{kind} expected no searches for this query today."
    taken = (table.end - table.start)[on_query].sum() / len(day.market.visibility)
    return (
        f"{_rank(auction, row)} {kind.capitalize()} serves higher scores first, and plans no "
        f"clicks for it today. Others are planned {taken:.0%} of this query's slots, and a slot "
        "stays empty if its holder runs out of budget."
    )


def _turns(starts: Floats, ends: Floats) -> str:
    """Turns that follow each other in different slots are told as one."""
    turns: list[list[str]] = []
    for start, end in sorted(zip(map(clock, starts), map(clock, ends), strict=True)):
        if turns and turns[-1][1] >= start:
            turns[-1][1] = end
        else:
            turns.append([start, end])
    return listed([f"{a}–{b}" if a != b else f"a moment at {a}" for a, b in turns])
