"""A scenario's advertisers and queries as arrays, with the matches between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..agents.click_models import TYPICAL_FALL
from ..agents.strategies import Strategy
from ..agents.utility import usual_utility
from ..mechanisms.errors import InputError, suggest
from ..mechanisms.market import ANYWHERE, Flags, Floats, Integers, Market, Matches, ratio
from .generator import bidders_per_query, generate
from .limits import check_market, check_searches
from .matching import QueryIndex
from .problems import some_of, warn
from .schema import EQUILIBRIUM_OF, AdvertiserSpec, Scenario
from .sources import read_query_log

QueryLog = tuple[list[str], Integers]  # the distinct queries, and each search's


class Entry(NamedTuple):
    """One advertiser with every default filled in."""

    name: str
    value: float
    budget: float
    bid: float
    ctr: float
    continuation: float
    strategy: Strategy
    utility: str
    reserve: float  # NaN where the mechanism's applies
    lowest_position: int
    values_by_keyword: bool  # its keyword bids are also what clicks are worth


@dataclass(frozen=True)
class Population:
    advertisers: list[Entry]
    queries: list[str]
    volume: Floats  # (queries,)
    log: Integers | None  # each search's query, when a log is replayed
    matches: Matches
    keyword_bid: Floats  # (matches,) the most that is bid there; inf without keyword bids

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.advertisers]

    def column(self, key: str) -> Any:
        return np.array([getattr(entry, key) for entry in self.advertisers])

    @cached_property
    def click_values(self) -> Floats:
        """What a click is worth on each match."""
        by_keyword = self.column("values_by_keyword")[self.matches.advertiser]
        return np.where(by_keyword, self.keyword_bid, self.column("value")[self.matches.advertiser])

    def match_bids(self, bid: Floats) -> Floats:
        own = bid[self.matches.advertiser]
        if self.keyword_share is not None:
            own = own * self.keyword_share
        return np.minimum(own, self.bid_cap)

    @cached_property
    def keyword_share(self) -> Floats | None:
        """The share of its bid that an advertiser makes on each match; None if that is always 1."""
        if not self._scales.any():
            return None
        share = ratio(self.keyword_bid, self.column("value")[self.matches.advertiser], 1)
        return np.where(self._scales[self.matches.advertiser], np.minimum(share, 1), 1.0)

    @cached_property
    def bid_cap(self) -> Floats:
        """Keyword bids cap a bid, except where the strategy scales them with it."""
        if not self._scales.any():
            return self.keyword_bid
        return np.where(self._scales[self.matches.advertiser], np.inf, self.keyword_bid)

    @cached_property
    def _scales(self) -> Flags:
        return np.array([entry.strategy.scales_keywords for entry in self.advertisers])

    def only(self, query: int) -> "Population":
        """One search of one query, among the advertisers who match it."""
        own = slice(*self.matches.query_start[query : query + 2])
        entries = [self.advertisers[number] for number in self.matches.advertiser[own]]
        everyone = np.arange(len(entries))
        matches = Matches.from_sorted_pairs(np.zeros_like(everyone), everyone, 1, len(entries))
        texts = [self.queries[query]]
        return Population(entries, texts, np.ones(1), None, matches, self.keyword_bid[own])


def populate(scenario: Scenario, already_read: QueryLog | None = None) -> Population:
    """Generate or read the market, and match keywords to queries."""
    entries: list[Entry] = []
    pairs: list[tuple[Integers, Integers, Floats]] = []  # query, advertiser, keyword bid
    log = None
    if spec := scenario.generate:
        check_generated(scenario)
        made = generate(spec, scenario.seed if spec.seed is None else spec.seed)
        queries, volume = made.queries, made.volume
        drawn = (made.value, made.budget, made.ctr, made.continuation)
        for name, *numbers in zip(made.names, *(part.tolist() for part in drawn), strict=True):
            entries.append(_generated_entry(scenario, name, *numbers))
        query = np.repeat(np.arange(len(queries)), made.bidders.shape[1])
        pairs.append((query, made.bidders.ravel(), np.full(len(query), np.inf)))
    elif scenario.query_log:
        queries, log = already_read or read_query_log(scenario.query_log, scenario.files)
        volume = np.bincount(log).astype(float)
    else:
        queries = [query.text for query in scenario.queries]
        volume = np.array([query.volume for query in scenario.queries])

    check_searches(scenario, volume.sum())
    if scenario.advertisers:
        taken = {entry.name for entry in entries} & {each.name for each in scenario.advertisers}
        if taken:
            raise InputError(
                f"{scenario.name}: advertisers: {some_of(sorted(taken))} is a duplicate of a "
                "generated name. Choose another."
            )
        pairs += _match_listed(scenario, queries, first=len(entries))
        entries += [_listed_entry(scenario, advertiser) for advertiser in scenario.advertisers]
    _mix_strategies(scenario, entries)
    matches, keyword_bid = _highest_bid_per_pair(pairs, len(queries), len(entries))
    return Population(entries, queries, volume, log, matches, keyword_bid)


def opening_market(scenario: Scenario, population: Population) -> Market:
    """The market that the auctioneer starts from, at the highest bids that can come."""
    visibility, continuation = scenario.users.as_both_models(population.column("continuation"))
    highest = [
        entry.value if entry.strategy.adjusts else entry.bid for entry in population.advertisers
    ]
    return Market(
        population.matches,
        population.volume,
        population.match_bids(np.array(highest)),
        population.column("budget"),
        population.column("ctr"),
        continuation,
        population.column("reserve"),
        population.column("lowest_position"),
        population.column("ctr"),
        np.ones(len(highest)),
        visibility,
    )


def objection(scenario: Scenario, population: Population) -> str | None:
    """Why the scenario's mechanisms cannot run its market, if they cannot."""
    market, mechanisms = opening_market(scenario, population), scenario.mechanisms()
    wanted = EQUILIBRIUM_OF.get(scenario.opening_bids or "", mechanisms[1].kind)
    if wanted != mechanisms[1].kind:
        return (
            f"opening_bids = {scenario.opening_bids!r} is an equilibrium of {wanted}, not of "
            f"{mechanisms[1].kind}. Change the mechanism, or remove opening_bids."
        )
    strategies = {id(entry.strategy): entry.strategy for entry in population.advertisers}
    for mechanism in mechanisms.values():
        reasons = [
            strategy.objection(mechanism, scenario.budget_rule) for strategy in strategies.values()
        ]
        if reason := mechanism.objection(market, population.names) or next(
            filter(None, reasons), None
        ):
            return reason
    return None


def unknown_advertiser(scenario: str, name: str, names: list[str]) -> InputError:
    hint = suggest(name, names)
    fix = hint if hint.endswith("?") else f"It has {some_of(names)}."
    return InputError(f"{scenario}: there is no advertiser {name!r}. {fix}")


def _first(*choices: Any) -> Any:
    return next(choice for choice in choices if choice is not None)


def _mix_strategies(scenario: Scenario, entries: list[Entry]) -> None:
    """Deal the strategies of `mix` among those with none of their own, the same way on any seed."""
    generated = len(entries) - len(scenario.advertisers)
    listed = [generated + n for n, spec in enumerate(scenario.advertisers) if not spec.strategy]
    free: Any = (
        np.random.default_rng(0).permutation([*range(generated), *listed]) if scenario.mix else []
    )
    share = 0.0
    for part in scenario.mix:
        first, share = round(share * len(free)), share + part.share
        for number in free[first : round(share * len(free))]:
            entries[number] = entries[number]._replace(strategy=part.strategy)


def _generated_entry(
    scenario: Scenario, name: str, value: float, budget: float, ctr: float, continuation: float
) -> Entry:
    defaults = scenario.defaults
    bid = _first(defaults.bid, value)
    strategy = defaults.strategy or scenario.strategy
    utility = defaults.utility or usual_utility(budget)
    limits = (
        np.nan if defaults.reserve is None else defaults.reserve,
        defaults.lowest_position or ANYWHERE,
    )
    return Entry(name, value, budget, bid, ctr, continuation, strategy, utility, *limits, False)


def _listed_entry(scenario: Scenario, spec: AdvertiserSpec) -> Entry:
    keywords, value, bid = (scenario.setting(spec, key) for key in ("keywords", "value", "bid"))
    top_keyword_bid = max(keywords.values(), default=None) if isinstance(keywords, dict) else None
    budget = _first(scenario.setting(spec, "budget"), np.inf)
    return Entry(
        spec.name,
        _first(value, top_keyword_bid, bid),
        budget,
        _first(bid, top_keyword_bid, value),
        _first(scenario.setting(spec, "ctr"), 1.0),
        _first(scenario.setting(spec, "continuation"), TYPICAL_FALL),
        scenario.setting(spec, "strategy") or scenario.strategy,
        scenario.setting(spec, "utility") or usual_utility(budget),
        _first(scenario.setting(spec, "reserve"), np.nan),
        scenario.setting(spec, "lowest_position") or ANYWHERE,
        values_by_keyword=value is None and top_keyword_bid is not None,
    )


def _match_listed(
    scenario: Scenario, queries: list[str], first: int
) -> list[tuple[Integers, Integers, Floats]]:
    index = QueryIndex(queries, scenario.match)
    everything = np.arange(len(queries))
    found: list[Integers] = []
    bids: list[float] = []
    owners, unmatched = [], []
    for number, spec in enumerate(scenario.advertisers, first):
        keywords = scenario.setting(spec, "keywords")
        own = [index.find(keyword) for keyword in keywords] if keywords else [everything]
        found += own
        owners += [number] * len(own)
        bids += (
            keywords.values() if keywords and isinstance(keywords, dict) else [np.inf] * len(own)
        )
        if not any(map(len, own)):
            unmatched.append(spec.name)
    sizes = list(map(len, found))
    advertisers = first + len(scenario.advertisers)
    check_market(scenario, advertisers, len(queries), sum(sizes) + check_generated(scenario))
    if unmatched:
        warn(f"{some_of(unmatched)} will never be shown: no keyword matches any query.")
    no_ctr = [spec.name for spec in scenario.advertisers if scenario.setting(spec, "ctr") is None]
    if 0 < len(no_ctr) < advertisers:
        warn(f"{some_of(no_ctr)} will have a ctr of 1, as none is given. Set ctr or defaults.ctr.")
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
