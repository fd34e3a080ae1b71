"""Equilibria computed directly, and the best welfare that a market allows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms import GSP, MECHANISMS, MarkovVCG, PriceSetting
from ...mechanisms.base import NO_PACING
from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.core.errors import InputError, require_number, suggest
from ...mechanisms.market import NUDGE, admitted
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population
from ...scenarios.keys.scenario_keys import EQUILIBRIUM_OF
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ..engines.outcome import BY_QUERY, Outcome
from ..whatif.frozen_day import FrozenDay

DEFAULT_EPSILON = 1e-3  # clicks


class NoEquilibrium(InputError):
    """The market is outside the assumptions under which an equilibrium is known."""


def equilibrium_bids(
    scenario: Source,
    kind: str,
    overrides: Mapping[str, Any] | None = None,
    *,
    epsilon: float = DEFAULT_EPSILON,
) -> pd.DataFrame:
    """Each advertiser's bid, clicks, spend and welfare in an equilibrium of the scenario's market.

    `kind` is "lowest-envy-free" or "highest-envy-free", for GSP, or "greedy-nash", the profile of
    greedy first-price where nobody can gain more than `epsilon` clicks.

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
    settings: Scenario, population: Population, kind: str, epsilon: float = DEFAULT_EPSILON
) -> pd.DataFrame:
    mechanism = MECHANISMS[EQUILIBRIUM_OF[kind]]().inheriting(settings.mechanism)
    try:
        _require(settings.users.exactly == "separable", "separable users, and these are Markov")
        _require(not settings.learning, "an auctioneer that knows every ctr")
        _require(not len(population.query_ctr), "one ctr an advertiser")
        day = FrozenDay.opening(settings, population, mechanism)
        _check_plain(day)
        bid, outcome = (
            _greedy_nash(day, epsilon) if kind == "greedy-nash" else _envy_free(day, kind)
        )
    except NoEquilibrium as need:
        raise NoEquilibrium(f"{settings.name}: the {kind} equilibrium needs {need}.") from None
    totals = {name: getattr(outcome, name) for name in ("clicks", "spend", "welfare")}
    return pd.DataFrame({"advertiser": population.names, "bid": bid, **totals})


def best_welfare(settings: Scenario, population: Population) -> float:
    """A day's welfare if every page were the most valuable one, whatever anybody can pay."""
    outcome = _best_pages(settings, population)
    return float(outcome.welfare.sum()) if outcome else np.nan


def best_welfare_of_a_search(settings: Scenario, population: Population) -> Floats:
    """The same for one search of each query."""
    queries = len(population.queries)
    outcome = _best_pages(settings, replace(population, volume=np.ones(queries)))
    if not outcome:
        return np.full(queries, np.nan)
    return outcome.by_query[BY_QUERY.index("welfare")]


def _best_pages(settings: Scenario, population: Population) -> Outcome | None:
    """None where the best page is not known: with a lowest position, or users of neither model."""
    mechanism = MarkovVCG() if settings.users.exactly == "markov" else GSP()
    day = FrozenDay.opening(settings, population, mechanism).without_budgets()
    if not settings.users.exactly or day.market.lowest_position.min() < len(day.market.visibility):
        return None
    free = day.market._replace(
        bid=population.click_values, reserve=np.zeros(len(day.bid)), match_reserve=np.empty(0)
    )
    return day.engine.run_day(day.rules_for(free), day.crowd, 1)


def _require(holds: Any, need: str) -> None:
    if not np.all(holds):
        raise NoEquilibrium(need)


def _check_plain(day: FrozenDay) -> None:
    market, population = day.market, day.population
    value = population.column("value")[market.matches.advertiser]
    one_value = (population.click_values == value) & (population.keyword_bid >= value)
    _require(one_value, "one value an advertiser, not a bid for each keyword")
    _require(not day.pacing.is_noisy, "the same values on every search")
    _require(day.mechanism.paces == NO_PACING, "an auction without pacing or perturbed bids")
    _require(market.lowest_position >= len(market.visibility), "ads that accept every slot")
    _require(not len(market.match_reserve), "one reserve on all queries")
    _require(day.knows_visibility, "a plan made with the true visibility")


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
        _require(np.isclose(floor, floor[0], 1e-12, 0), "reserve × ctr to be alike for all rivals")
        visibility, score = np.append(seen, 0.0), floor[0]
        for slot in range(min(len(ranked) - 1, len(seen)), 0, -1):
            indifferent = value[slot - (kind == "highest-envy-free")]
            step = visibility[slot] / visibility[slot - 1]
            score = indifferent * (1 - step) + score * step
            bidder = ranked[slot]  # a bid of zero would not enter
            bid[bidder] = max(score / weight[slot], market.reserve[bidder], NUDGE * day.bid[bidder])
        _keep_order(bid, ranked, weight)
    outcome = day.with_bids(bid).without_budgets().outcome()
    _require(outcome.spend <= market.budget, "budgets that do not bind, and one here would")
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
    _require(
        len(np.unique(everyone)) == placed,
        "each advertiser to meet the same rivals on all of its queries",
    )
    return list(auctions.values())


def _greedy_nash(day: FrozenDay, epsilon: float) -> tuple[Floats, Outcome]:
    """Each winner bids a little over its price-setting price, or its value if that is less."""
    by_clicks = day.population.column("utility") == "clicks"
    _require(by_clicks, 'advertisers who want clicks: set defaults.utility = "clicks"')
    _require(day.settings.budget_rule != "cover-bid", "hard or soft budgets")
    plan = PriceSetting().open_day(day.market).plan
    assert plan
    # Paying a share more frees that share of everyone's looks, which one advertiser might take.
    looks = np.divide(
        plan.clicks, day.market.ctr, out=np.zeros(len(day.bid)), where=plan.clicks > 0
    )
    markup = epsilon / (2 * max(looks.sum() * day.market.ctr.max(), epsilon))
    bid = np.minimum(plan.price * (1 + max(markup, 10 * NUDGE)), day.bid)
    return bid, day.with_bids(bid).outcome()
