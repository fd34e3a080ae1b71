"""What to bid with a budget, from a landscape table or a simulated market."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.budgeting import Optimizer
from ...agents.landscape import Landscape
from ...mechanisms.errors import InputError, require_number
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.populating import populate
from ...scenarios.keys.problems import some_of, warn
from ...scenarios.keys.schema import Files, RegretOptions
from ...scenarios.keywords.spelling import normalise
from ...scenarios.keywords.syntax import MatchType, is_negative
from ...scenarios.loading import Source, file_options, load_scenario
from ...scenarios.reading.inputs import remembers_inputs
from ...scenarios.tables import landscapes
from ..experiments.running import Progress, finished_model
from ..results.optimization import Optimization
from .importing import YOU

LandscapeSource = Source | pd.DataFrame | Landscape

_CURVE_POINTS = 200
_OTHER_BUDGETS = (0.5, 1, 1.5, 2, 4)


@dataclass(frozen=True)
class _Bidder:
    """A landscape, and what its source says about who is bidding."""

    name: str
    landscape: Landscape
    scenario: dict[str, Any] | None = None
    advertiser: str | None = None
    budget: float = np.inf
    value: float = np.inf
    keywords: tuple[str, ...] = ()
    match: MatchType = "broad"


def landscape(
    source: LandscapeSource,
    advertiser: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    files: Mapping[str, Any] | None = None,
) -> Landscape:
    """The landscape in a table of query, bid, clicks and cost, or an advertiser's in a scenario.

    A scenario is run to its last day, and the rivals are taken as they were then.

    >>> landscape("positions", "low").table().cost.round().tolist()
    [0.0, 300.0, 1300.0]
    """
    return _open(source, advertiser, overrides, file_options(files), None).landscape


@remembers_inputs
def optimize(
    source: LandscapeSource,
    budget: float | None = None,
    advertiser: str | None = None,
    *,
    weights: landscapes.ByName | None = None,
    max_bid: float | None = None,
    bids: landscapes.ByName | None = None,
    keywords: landscapes.Keywords | None = None,
    exact: bool = False,
    overrides: Mapping[str, Any] | None = None,
    files: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Optimization:
    """The most clicks that a day's budget buys with one bid, with two, and with a bid a query.

    `source` is as for `landscape`; a scenario's advertiser brings its own budget. `weights` counts
    each query's clicks for more or less. `bids` by keyword are evaluated too, and with `exact` the
    best ones are found. `keywords` lists the keywords, or maps each to its queries.

    >>> round(optimize("positions", 400, "high").two_bid.clicks, 6)
    150.0
    """
    require_number("budget", budget, 0)
    require_number("max_bid", max_bid, 0)
    options = file_options(files)
    given_bids = None if bids is None else landscapes.read_bids(bids, options)
    bidder = _open(source, advertiser, overrides, options, progress)
    budget = bidder.budget if budget is None else float(budget)
    if budget == np.inf:
        raise InputError(f"{bidder.name}: there is no budget to spend. Give one with --budget.")
    whole = bidder.landscape
    if weights is not None:
        whole = landscapes.with_weights(whole, weights, options)
    allowed = whole if max_bid is None else whole.up_to(max_bid)

    optimizer = Optimizer(allowed)
    kinds = ("deterministic", "single_bid", "two_bid", "query_bound")
    plans = {kind: getattr(optimizer, kind)(budget) for kind in kinds}
    if max(plans["two_bid"].bids) > bidder.value:
        warn(
            f"The best bid is above the value of a click, {bidder.value:g}. Cap it with --max-bid."
        )
    if exact or given_bids:
        from ...agents.keyword_bids import KeywordProgram, evaluate

        graph = _graph(bidder, keywords, given_bids, options)
        if given_bids:
            spelt = {normalise(keyword): keyword for keyword in graph}
            made = {
                keyword: bid
                for keyword, bid in given_bids.items()
                if normalise(keyword) in spelt or not is_negative(keyword)
            }
            if unknown := [keyword for keyword in made if normalise(keyword) not in spelt]:
                raise InputError(
                    f"There are bids on {some_of(unknown)}, which are not keywords. Add them."
                )
            plans["given_bids"] = evaluate(
                whole, graph, {spelt[normalise(k)]: bid for k, bid in made.items()}
            )
        if exact:
            program = KeywordProgram(allowed, graph)
            plans |= {
                "keyword_bids": program.best_bids(budget),
                "keyword_mix": program.best_mix(budget),
            }
    elif keywords is not None:
        raise InputError("--keywords does nothing alone. Add --bids or --exact.")

    top = (
        min(max(_OTHER_BUDGETS) * budget or np.inf, 1.1 * max(optimizer.saturation, budget)) or 1.0
    )
    budgets = np.union1d(np.linspace(0, top, _CURVE_POINTS), np.multiply(budget, _OTHER_BUDGETS))
    return Optimization(
        name=bidder.name,
        scenario=bidder.scenario,
        advertiser=bidder.advertiser,
        budget=budget,
        queries=len(whole.queries),
        weighted=bool((whole.weight != 1).any()),
        plans=plans,
        other_budgets={
            share * budget: optimizer.two_bid(share * budget) for share in _OTHER_BUDGETS
        },
        landscape=allowed.table(),
        curves=pd.DataFrame({"budget": budgets, **optimizer.curves(budgets)}),
    )


def _graph(
    bidder: _Bidder,
    keywords: landscapes.Keywords | None,
    bids: Mapping[str, float] | None,
    files: Files,
) -> Mapping[str, Any]:
    """The keywords given; or those bid on, the advertiser's own, or one for each query."""
    queries = bidder.landscape.queries
    own = list(bids or bidder.keywords)
    if keywords is None:
        keywords = {query: [query] for query in queries} if all(map(is_negative, own)) else own
    negatives = list(filter(is_negative, bids or ()))
    return landscapes.keyword_graph(keywords, queries, bidder.match, files, negatives)


def _open(
    source: LandscapeSource,
    advertiser: str | None,
    overrides: Mapping[str, Any] | None,
    files: Files,
    progress: Progress | None,
) -> _Bidder:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    is_table = path and not path.is_dir() and path.suffix.lower() not in (".toml", "")
    if not (is_table or isinstance(source, pd.DataFrame | Landscape)):
        return _simulate(source, advertiser, overrides, progress)  # type: ignore[arg-type]
    if advertiser or overrides:
        raise InputError(
            "--advertiser and --set are for scenarios, and this is a landscape. Remove them."
        )
    if isinstance(source, Landscape):
        return _Bidder("landscape", source)
    table = source if isinstance(source, pd.DataFrame) else path
    assert table is not None
    return _Bidder(path.stem if path else "landscape", landscapes.read_landscape(table, files))


def _simulate(
    source: Source,
    advertiser: str | None,
    overrides: Mapping[str, Any] | None,
    progress: Progress | None,
) -> _Bidder:
    settings = load_scenario(source, overrides)
    population = populate(settings)
    name = YOU if advertiser is None else advertiser
    if name not in population.names:
        if advertiser is None:
            raise InputError(
                f"{settings.name}: name one of {some_of(population.names)} with --advertiser."
            )
        raise unknown_advertiser(settings.name, name, population.names)
    entry = population.advertisers[population.names.index(name)]
    listed = [
        settings.setting(spec, "keywords") or ()
        for spec in settings.advertisers
        if spec.name == name
    ]
    with finished_model(
        settings.model_copy(update={"regret": RegretOptions()}), population, progress
    ) as model:
        from ..market.model import backstage  # only now, as it brings in Mesa

        found = model.landscape(name)
        budget = backstage(model).observer.last_day.reports[population.names.index(name)].budget
    keywords = tuple(listed[0]) if listed else ()
    return _Bidder(
        settings.name,
        found,
        settings.to_dict(),
        name,
        budget,
        entry.value,
        keywords,
        settings.match,
    )
