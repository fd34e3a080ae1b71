"""Each ad's ctr on each of its queries.

From weakest to strongest: its `ctr`, its own row in `click_rates`, the generator's factor, its
`keyword_ctr`, and a row for the query in `click_rates`.
"""

from dataclasses import replace

import numpy as np

from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.market import Matches
from ..keys.market_keys import ClickRate
from ..keys.problems import some_of, unmatched_keywords, warn
from ..keys.schema import Scenario
from ..keywords.matching import QueryIndex
from .population import Population


def with_click_rates(
    scenario: Scenario, population: Population, index: QueryIndex, generated_factor: Floats | None
) -> Population:
    generated = len(population.advertisers) - len(scenario.advertisers)
    tables = [scenario.defaults.keyword_ctr or {}] * generated
    tables += [scenario.setting(spec, "keyword_ctr") or {} for spec in scenario.advertisers]
    numbers = {name: number for number, name in enumerate(population.names)}
    rows = _usable_rows(scenario, numbers)
    population = _with_whole_ads(population, [row for row in rows if not row.query], numbers)
    unsaid = np.zeros(len(numbers), bool)
    unsaid[generated:] = [scenario.setting(spec, "ctr") is None for spec in scenario.advertisers]
    unsaid[[numbers[row.ad] for row in rows if not row.query and row.ctr is not None]] = False

    if generated_factor is not None or any(tables) or any(row.query for row in rows):
        matches, ctr = population.matches, population.column("ctr")
        by_match = np.where(unsaid, np.nan, ctr)[matches.advertiser]
        if generated_factor is not None:
            by_match[matches.advertiser < generated] *= generated_factor.ravel()
        for advertiser, table in enumerate(tables):
            reached = index.reach(table) if table else {}
            for keyword in index.narrowest_last(reached):
                by_match[_matches_on(matches, advertiser, reached[keyword])] = table[keyword]
        _warn_of_idle_rates(scenario, index, tables)
        _apply_rows(by_match, [row for row in rows if row.query], matches, numbers, index)
        unsaid = matches.total(np.isnan(by_match)) > 0
        population = population.with_ctr(np.fmin(by_match, 1.0))
        some_given = True
    else:
        some_given = not unsaid.all()
    if unsaid.any() and some_given:
        names = some_of([population.advertisers[number].name for number in np.flatnonzero(unsaid)])
        warn(f"{names} will have a ctr of 1, as none is given. Set ctr or defaults.ctr.")
    return population


def _warn_of_idle_rates(
    scenario: Scenario, index: QueryIndex, tables: list[dict[str, float]]
) -> None:
    """Of the keywords that are bid on, the user has been told already."""
    bid_on = {k for spec in scenario.advertisers for k in scenario.setting(spec, "keywords") or ()}
    if idle := unmatched_keywords(index, (k for table in tables for k in table if k not in bid_on)):
        warn(f"keyword_ctr: {idle}")


def _usable_rows(scenario: Scenario, numbers: dict[str, int]) -> list[ClickRate]:
    rows = scenario.click_rates or []
    if strangers := list(dict.fromkeys(row.ad for row in rows if row.ad not in numbers)):
        warn(
            f"click_rates: not using the rows of {some_of(strangers)}: no advertiser has that name."
        )
    return [row for row in rows if row.ad in numbers]


def _with_whole_ads(
    population: Population, rows: list[ClickRate], numbers: dict[str, int]
) -> Population:
    entries = list(population.advertisers)
    for row in rows:
        given = row.model_dump(include={"ctr", "continuation"}, exclude_none=True)
        entries[numbers[row.ad]] = entries[numbers[row.ad]]._replace(**given)
    return replace(population, advertisers=entries)


def _apply_rows(
    by_match: Floats,
    rows: list[ClickRate],
    matches: Matches,
    numbers: dict[str, int],
    index: QueryIndex,
) -> None:
    pairs = np.array([(index.number_of(str(row.query)), numbers[row.ad]) for row in rows], np.int64)
    wanted = pairs.reshape(-1, 2) @ (len(numbers), 1)
    keys = np.append(matches.query * np.int64(len(numbers)) + matches.advertiser, 2**62)
    match = np.searchsorted(keys, wanted)
    found = keys[match] == wanted
    by_match[match[found]] = np.array([row.ctr for row in rows], float)[found]
    if not found.all():
        first = rows[found.argmin()]
        warn(
            f"click_rates: not using {(~found).sum():,} of the rows, like {first.ad!r} on "
            f"{first.query!r}: the ad does not bid on such a query."
        )


def _matches_on(matches: Matches, advertiser: int, queries: Integers) -> Integers:
    """The advertiser's matches on those of the queries that it has."""
    its_matches = matches.of(advertiser)
    if not len(its_matches):
        return its_matches
    found = its_matches[
        np.minimum(np.searchsorted(its_matches, matches.query_start[queries]), len(its_matches) - 1)
    ]
    return found[matches.query[found] == queries]
