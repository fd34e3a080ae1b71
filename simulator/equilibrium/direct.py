"""Equilibria computed directly."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms import MECHANISMS, PriceSetting
from ...mechanisms.base import NO_PACING
from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.core.errors import InputError, require_number, suggest
from ...mechanisms.market import NUDGE, admitted
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population
from ...scenarios.keys.scenario_keys import EQUILIBRIUM_OF
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ..engines.outcome import Outcome
from ..whatif.frozen_day import FrozenDay
from . import pacing
from .allocation import Placements
from .assumptions import needs_of, require

DEFAULT_EPSILON = 1e-3  # clicks

# The most pairs of an advertiser and a query: when asked, and for the lines in a run's figures.
_PACING_LIMITS = {"first-price": (20_000, 200), "gsp": (60, 12)}


def equilibrium_bids(
    scenario: Source,
    kind: str,
    overrides: Mapping[str, Any] | None = None,
    *,
    epsilon: float = DEFAULT_EPSILON,
) -> pd.DataFrame:
    """Each advertiser's bid, clicks, spend and welfare in an equilibrium of the scenario's market.

    `kind` is "lowest-envy-free" or "highest-envy-free", for GSP, or "greedy-nash", the profile of
    greedy first-price where nobody can gain more than `epsilon` clicks. For one slot it may also be
    "first-price-pacing", "highest-second-price-pacing" or "lowest-second-price-pacing". Those add
    each advertiser's `multiplier`, by which it scales its values to meet its budget.

    >>> equilibrium_bids("positions", "lowest-envy-free").spend.tolist()
    [600.0, 200.0, 0.0]
    """
    if kind not in EQUILIBRIUM_OF:
        raise InputError(f"The equilibrium {kind!r} is unknown. {suggest(kind, EQUILIBRIUM_OF)}")
    require_number("epsilon", epsilon, 1e-9)
    settings = load_scenario(scenario, overrides)
    settings.require_one_market("A known equilibrium")
    settings.require_drawn_searches("A known equilibrium")
    return solve(settings, populate(settings), kind, epsilon)


def solve(
    settings: Scenario,
    population: Population,
    kind: str,
    epsilon: float = DEFAULT_EPSILON,
    only_if_cheap: bool = False,
) -> pd.DataFrame:
    mechanism = MECHANISMS[EQUILIBRIUM_OF[kind]]().inheriting(settings.mechanism)
    with needs_of(f"{settings.name}: the {kind} equilibrium"):
        require(settings.users.exactly == "separable", "separable users, and these are Markov")
        require(not settings.learning, "an auctioneer that knows every ctr")
        day = FrozenDay.opening(settings, population, mechanism)
        require(not day.pacing.is_noisy, "the same values on every search")
        require(mechanism.paces == NO_PACING, "an auction without pacing or perturbed bids")
        if kind.endswith("-pacing"):
            return _paced(day, kind, _PACING_LIMITS[mechanism.kind][only_if_cheap])
        _check_plain(day)
        bid, outcome = (
            _greedy_nash(day, epsilon) if kind == "greedy-nash" else _envy_free(day, kind)
        )
    totals = {name: getattr(outcome, name) for name in ("clicks", "spend", "welfare")}
    return pd.DataFrame({"advertiser": population.names, "bid": bid, **totals})


def _paced(day: FrozenDay, kind: str, most: int) -> pd.DataFrame:
    market, population, everywhere = day.market, day.population, slice(None)
    require(market.visibility[1:] == 0, "one slot: set users.visibility = [1]")
    require(market.reserve_on(everywhere) == 0, "a reserve of 0: set mechanism.reserve = 0")
    require(
        market.weight_on(everywhere) == market.ctr_on(everywhere),
        "a squash of 1: remove mechanism.squash",
    )
    require(population.keyword_bid >= population.click_values, "no keyword bid under its value")
    goals = (entry.goal for entry in population.advertisers)
    require([goal.return_needed <= 1 for goal in goals], "no target that asks for more than value")
    ads = Placements.of(day, most)
    if kind == "first-price-pacing":
        found = pacing.first_price(ads)
    else:
        found = pacing.second_price(ads, kind.startswith("highest"))
    return pd.DataFrame(
        {
            "advertiser": population.names,
            "bid": found.multiplier * population.column("value"),
            "clicks": ads.total(found.share * ads.clicks),
            "spend": ads.total(found.spend),
            "welfare": ads.total(found.share * ads.value),
            "multiplier": found.multiplier,
        }
    )


def _check_plain(day: FrozenDay) -> None:
    market, population = day.market, day.population
    value = population.column("value")[market.matches.advertiser]
    one_value = (population.click_values == value) & (population.keyword_bid >= value)
    require(one_value, "one value an advertiser, not a bid for each keyword")
    require(not len(population.query_ctr), "one ctr an advertiser")
    require(market.lowest_position >= len(market.visibility), "ads that accept every slot")
    require(not len(market.match_reserve), "one reserve on all queries")
    require(day.knows_visibility, "a plan made with the true visibility")


def _envy_free(day: FrozenDay, kind: str) -> tuple[Floats, Outcome]:
    """Working up from the last slot, each bid leaves a neighbour just indifferent to swapping.

    In scores, with visibility x: b_s x_{s−1} = v (x_{s−1} − x_s) + b_{s+1} x_s, where v is the
    value of the bidder in slot s for the lowest equilibrium, and of the one above for the highest.
    """
    market, bid = day.market, day.bid.copy()
    seen = market.visibility[market.visibility > 0]
    for bidders in _separate_auctions(day):
        ranked = bidders[np.argsort(-(day.bid * market.weight)[bidders], kind="stable")]
        weight = market.weight[ranked]
        value, floor = day.bid[ranked] * weight, market.reserve[ranked] * weight
        require(np.isclose(floor, floor[0], 1e-12, 0), "reserve × ctr to be alike for all rivals")
        visibility, score = np.append(seen, 0.0), floor[0]
        for slot in range(min(len(ranked) - 1, len(seen)), 0, -1):
            indifferent = value[slot - (kind == "highest-envy-free")]
            step = visibility[slot] / visibility[slot - 1]
            score = indifferent * (1 - step) + score * step
            bidder = ranked[slot]  # a bid of zero would not enter
            bid[bidder] = max(score / weight[slot], market.reserve[bidder], NUDGE * day.bid[bidder])
        _keep_order(bid, ranked, weight)
    outcome = day.with_bids(bid).without_budgets().outcome()
    require(outcome.spend <= market.budget, "budgets that do not bind, and one here would")
    return bid, outcome


def _keep_order(bid: Floats, ranked: Integers, weight: Floats) -> None:
    """Where two scores tie and the lower-ranked is listed first, lift the other by a nudge."""
    for slot in range(len(ranked) - 2, -1, -1):
        to_beat = (
            bid[ranked[slot + 1]]
            * weight[slot + 1]
            * (1 + NUDGE * (ranked[slot + 1] < ranked[slot]))
        )
        bid[ranked[slot]] = max(bid[ranked[slot]], to_beat / weight[slot])


def _separate_auctions(day: FrozenDay) -> list[Integers]:
    """The groups of bidders that meet each other on all of their queries, and nobody else."""
    market, matches = day.market, day.market.matches
    enters = admitted(day.bid, market.reserve) & (market.ctr > 0)
    auctions: dict[bytes, Integers] = {}
    placed = 0
    for query in np.flatnonzero(market.volume > 0):
        bidders = matches.advertiser[slice(*matches.query_start[query : query + 2])]
        bidders = bidders[enters[bidders]]
        if len(bidders) and bidders.tobytes() not in auctions:
            auctions[bidders.tobytes()] = bidders
            placed += len(bidders)
            if placed > len(enters):
                break
    everyone = np.concatenate([np.empty(0, int), *auctions.values()])
    require(
        len(np.unique(everyone)) == placed,
        "each advertiser to meet the same rivals on all of its queries",
    )
    return list(auctions.values())


def _greedy_nash(day: FrozenDay, epsilon: float) -> tuple[Floats, Outcome]:
    """Each winner bids a little over its price-setting price, or its value if that is less."""
    by_clicks = day.population.column("utility") == "clicks"
    require(by_clicks, 'advertisers who want clicks: set defaults.utility = "clicks"')
    require(day.settings.budget_rule != "cover-bid", "hard or soft budgets")
    plan = PriceSetting().open_day(day.market).plan
    assert plan
    # Paying a share more frees that share of everyone's looks, which one advertiser might take.
    looks = np.divide(
        plan.clicks, day.market.ctr, out=np.zeros(len(day.bid)), where=plan.clicks > 0
    )
    markup = epsilon / (2 * max(looks.sum() * day.market.ctr.max(), epsilon))
    bid = np.minimum(plan.price * (1 + max(markup, 10 * NUDGE)), day.bid)
    return bid, day.with_bids(bid).outcome()
