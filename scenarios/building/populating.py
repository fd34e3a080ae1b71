"""From a scenario to its population: generate or read the market, and match keywords to queries."""

from dataclasses import replace

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.core.errors import InputError, suggest
from ...mechanisms.market import Matches
from ..keys.limits import check_market, check_periods, check_searches
from ..keys.problems import some_of, unmatched_keywords, warn
from ..keys.scenario_keys import USUAL_PERIODS
from ..keys.schema import Scenario
from ..keywords.matching import QueryIndex
from ..keywords.spelling import normalise
from ..tables.query_logs import read_query_log
from .click_rates import with_click_rates
from .entries import (
    Entry,
    adjust_generated,
    check_conversions,
    generated_entry,
    listed_entry,
    mix_strategies,
    unknown_advertiser,
)
from .from_logs import logged_population
from .generator import bidders_per_query, generate
from .population import Population
from .rhythm import rhythm_of

QueryLog = tuple[list[str], Integers]  # the distinct queries, and each search's


def populate(scenario: Scenario, already_read: QueryLog | None = None) -> Population:
    if scenario.auction_log:
        population = logged_population(scenario)
        _settle_entries(scenario, population.advertisers)
    else:
        population = _matched_population(scenario, already_read)
    _check_events(scenario, population.names)
    check_periods(scenario, len(population.autobidders))
    return replace(
        population,
        query_reserve=_query_reserves(scenario, population.queries),
        value_noise=scenario.value_noise,
        periods_a_day=scenario.periods_a_day or USUAL_PERIODS,
    )


def _matched_population(scenario: Scenario, already_read: QueryLog | None) -> Population:
    entries: list[Entry] = []
    pairs: list[tuple[Integers, Integers, Floats]] = []  # query, advertiser, keyword bid
    log = ctr_factor = None
    if spec := scenario.generate:
        check_generated(scenario)
        made = generate(spec, scenario.seed if spec.seed is None else spec.seed)
        queries, volume, ctr_factor = made.queries, made.volume, made.ctr_factor
        drawn = (made.value, made.budget, made.ctr, made.continuation, made.conversion_rate)
        for name, *numbers in zip(made.names, *(part.tolist() for part in drawn), strict=True):
            entries.append(generated_entry(scenario, name, *numbers))
        query = np.repeat(np.arange(len(queries)), made.bidders.shape[1])
        pairs.append((query, made.bidders.ravel(), np.full(len(query), np.inf)))
    elif scenario.query_log:
        queries, log = already_read or read_query_log(scenario.query_log, scenario.files)
        volume = np.bincount(log).astype(float)
    else:
        queries = [query.text for query in scenario.queries]
        volume = np.array([query.volume for query in scenario.queries])

    check_searches(scenario, volume.sum())
    index = QueryIndex(queries, scenario.match)
    if scenario.advertisers:
        taken = {entry.name for entry in entries} & {each.name for each in scenario.advertisers}
        if taken:
            raise InputError(
                f"{scenario.name}: advertisers: {some_of(sorted(taken))} is a duplicate of a "
                "generated name. Choose another."
            )
        pairs += _match_listed(scenario, index, first=len(entries))
        entries += [listed_entry(scenario, advertiser) for advertiser in scenario.advertisers]
    _settle_entries(scenario, entries)
    matches, keyword_bid = _highest_bid_per_pair(pairs, len(queries), len(entries))
    population = Population(entries, queries, volume, log, matches, keyword_bid)
    population = with_click_rates(scenario, population, index, ctr_factor)
    return replace(population, rhythm=rhythm_of(scenario, index))


def _settle_entries(scenario: Scenario, entries: list[Entry]) -> None:
    mix_strategies(scenario, entries)
    adjust_generated(scenario, entries)
    check_conversions(scenario, entries)


def _query_reserves(scenario: Scenario, queries: list[str]) -> Floats:
    listed = {query.text: query.reserve for query in scenario.queries if query.reserve is not None}
    if not (given := listed | (scenario.query_reserves or {})):
        return np.empty(0)
    numbers = {normalise(text): number for number, text in enumerate(queries)}
    reserves = np.full(len(queries), np.nan)
    for text, reserve in given.items():
        if (number := numbers.get(normalise(text))) is None:
            hint = suggest(text, queries)
            fix = hint if hint.endswith("?") else f"It has {some_of(queries)}."
            raise InputError(f"{scenario.name}: query_reserves: there is no query {text!r}. {fix}")
        reserves[number] = reserve
    return reserves


def _check_events(scenario: Scenario, names: list[str]) -> None:
    known = set(names)
    for number, event in enumerate(scenario.events, 1):
        if event.who and event.who not in known:
            raise unknown_advertiser(f"{scenario.name}: events.(item {number})", event.who, names)


def _match_listed(
    scenario: Scenario, index: QueryIndex, first: int
) -> list[tuple[Integers, Integers, Floats]]:
    found: list[Integers] = []
    bids: list[float] = []
    owners, never_shown = [], []
    listed: list[str] = []
    for number, spec in enumerate(scenario.advertisers, first):
        keywords = scenario.setting(spec, "keywords") or ()
        targets = index.targets(keywords)
        listed += keywords
        found += targets.values()
        owners += [number] * len(targets)
        caps = keywords if isinstance(keywords, dict) else {}
        bids += [caps.get(keyword, np.inf) for keyword in targets]
        if not any(map(len, targets.values())):
            never_shown.append(spec.name)
    sizes = list(map(len, found))
    advertisers = first + len(scenario.advertisers)
    check_market(scenario, advertisers, len(index), sum(sizes) + check_generated(scenario))
    shown = f"{some_of(never_shown)} will never be shown: its keywords leave it no query. "
    if said := shown * bool(never_shown) + unmatched_keywords(index, listed):
        warn(said.strip())
    return [(np.concatenate(found), np.repeat(owners, sizes), np.repeat(bids, sizes))]


def _highest_bid_per_pair(
    pairs: list[tuple[Integers, Integers, Floats]], queries: int, advertisers: int
) -> tuple[Matches, Floats]:
    query, advertiser, bid = (np.concatenate(part) for part in zip(*pairs, strict=True))
    key = query * advertisers + advertiser
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    kept = order[starts]
    matches = Matches.from_sorted_pairs(query[kept], advertiser[kept], queries, advertisers)
    return matches, np.maximum.reduceat(bid[order], starts)


def check_generated(scenario: Scenario) -> int:
    """Refuse a generated market that is too large, before making it. Returns its matches."""
    if not (spec := scenario.generate):
        return 0
    matches = spec.queries * bidders_per_query(spec)
    check_market(scenario, spec.advertisers, spec.queries, matches)
    check_searches(scenario, spec.searches)
    return matches
