"""Fit the separable and the Markov model to a click log, and test them on searches held out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....mechanisms.core.arrays import Floats, ratio
from ....mechanisms.core.errors import InputError, suggest
from ....mechanisms.core.margins import margin_of
from ....scenarios.keys.problems import warn
from ....scenarios.loading import file_options
from ....scenarios.reading.inputs import remembers_inputs
from ....scenarios.reading.tables import TableSource
from ....scenarios.tables.click_logs import Searches, read_click_log
from ...experiments.running import Progress
from ...results.fit import Fit
from .estimating import Estimate, covariance, first_guess, improve
from .identifying import blind_spots, differs_by_query
from .likelihood import (
    Likelihood,
    MarkovLikelihood,
    SeparableLikelihood,
    log_visibility_slopes,
    visibility,
)
from .tallies import LogNames, Pages, as_pages

_LEVELS = ("auto", "ad", "query")
_MODELS = (SeparableLikelihood, MarkovLikelihood)
_HELD_OUT = 0.2
_FEWEST_SEARCHES = 10
_FEWEST_CLICKS_TO_JUDGE = 50  # with fewer, the mean lead is far from normal


class _Tested(NamedTuple):
    log_likelihood: Floats  # (pages,)
    chance: Floats  # (rows,) of a click, before any click on the page is known


class _Fitted(NamedTuple):
    estimate: Estimate
    covariance: Floats | None

    def with_errors(self, pool: int, level: int) -> tuple[Floats, Floats]:
        """The rates of one level of the ctr pool or the falls', and their standard errors."""
        rates = self.estimate[pool].rates(level=level)
        if self.covariance is None:
            return rates, np.full(len(rates), np.nan)
        places = self.estimate[pool].places(level) + pool * len(self.estimate.ctr.logits)
        return rates, rates * (1 - rates) * np.sqrt(self.covariance.diagonal()[places])


@remembers_inputs
def fit(
    log: TableSource,
    test: TableSource | None = None,
    *,
    by: str = "auto",
    files: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit both click models to a table of search, query, position, ad and clicked.

    `by` is "ad" for one ctr an ad, "query" for one on each of its queries, or "auto" for the second
    where the log shows that rates differ by query. Without `test`, the models are tried on a fifth
    of the searches, and then fitted again to all of them.
    """
    if by not in _LEVELS:
        raise InputError(f"by: {by!r} is unknown. {suggest(str(by), _LEVELS)}")
    sources = {"log": log} if test is None else {"log": log, "test": test}
    logs = [read_click_log(source, file_options(files), name) for name, source in sources.items()]
    if not logs[0].clicked.any():
        raise InputError(f"{logs[0].label}: has no clicks, so there is nothing to fit. Log more.")
    if logs[0].clicked.all():
        warn(f"{logs[0].label}: every row is a click. Log the ads that were not clicked too.")
    (whole, *given), names = as_pages(logs)
    training, held_out = (whole, given[0]) if given else _hold_out(whole, logs[0])

    estimates, varies = {}, by == "query"
    if not varies:
        training_by_ad = training.by_ad()
        estimates = _train(training_by_ad, names, by_query=False)
        varies = all(
            differs_by_query(kind(training, names), names, *estimates[kind].rates())
            for kind in _MODELS
        )
    if by_query := varies and by != "ad":
        estimates = _train(training, names, by_query=True)
    else:
        training, held_out = training_by_ad, held_out.by_ad()
        whole = training if given else whole.by_ad()
    if progress:
        progress(1, 2)

    fitted, tested = {}, {}
    for kind, estimate in estimates.items():
        tested[kind.model], likelihood = _test(estimate, kind(held_out, names)), kind(whole, names)
        if not given:
            improve(estimate, likelihood)
        fitted[kind.model] = _Fitted(estimate, covariance(estimate, likelihood))
    tested["position_baseline"] = _by_position(training, held_out, names.slots)

    positions = _positions(whole, held_out, names, fitted["separable"], tested)
    searches, with_errors = held_out.searches.sum(), fitted["markov"].covariance is not None
    unidentified = blind_spots(whole, training, held_out, names, with_errors)
    if varies and not by_query:
        unidentified.append(
            "Which model is right: rates differ by query, and with one ctr an ad that looks like "
            "Markov users. Fit by query."
        )
    return Fit(
        name=Path(log).stem if isinstance(log, str | os.PathLike) else "log",
        by="query" if by_query else "ad",
        searches=len(logs[0].query),
        test_searches=int(searches),
        own_test=not given,
        log_likelihood={
            model: float(score.log_likelihood @ held_out.searches / searches)
            for model, score in tested.items()
        },
        perplexity={model: float(positions[f"{model}_perplexity"].mean()) for model in tested},
        margin=None if varies and not by_query else _margin(held_out, tested),
        unidentified=unidentified,
        positions=positions,
        ads=_ads(whole, names, fitted, len(logs[0].ads)),
        pairs=_pairs(whole, names, fitted, by_query),
        queries=pd.DataFrame(
            {"query": logs[0].queries, "volume": np.bincount(logs[0].query) / logs[0].days}
        ),
    )


def _train(pages: Pages, names: LogNames, by_query: bool) -> dict[type[Likelihood], Estimate]:
    estimates: dict[type[Likelihood], Estimate] = {}
    for kind in _MODELS:
        likelihood = kind(pages, names)
        estimates[kind] = first_guess(likelihood, names, by_query)
        improve(estimates[kind], likelihood)
    return estimates


def _margin(held_out: Pages, tested: Mapping[str, _Tested]) -> float | None:
    """Half of the 95% interval on one model's lead over the other, paired by search."""
    searches = held_out.searches
    clicked = np.logical_or.reduceat(held_out.clicked, held_out.start[:-1])
    if searches @ clicked < _FEWEST_CLICKS_TO_JUDGE:
        return None
    freedom = searches.sum() - 1
    lead = tested["markov"].log_likelihood - tested["separable"].log_likelihood
    spread = np.average((lead - np.average(lead, weights=searches)) ** 2, weights=searches)
    return float(margin_of(np.sqrt(spread / freedom), freedom))


def _hold_out(pages: Pages, log: Searches) -> tuple[Pages, Pages]:
    if len(log.query) < _FEWEST_SEARCHES:
        raise InputError(
            f"{log.label}: has under {_FEWEST_SEARCHES} searches, too few to hold some out. Log "
            "more, or name a test log with --test."
        )
    size = round(_HELD_OUT * len(log.query))
    chosen = np.random.default_rng(0).multivariate_hypergeometric(pages.searches.astype(int), size)
    return pages.recounted(pages.searches - chosen), pages.recounted(chosen.astype(float))


def _test(estimate: Estimate, held_out: Likelihood) -> _Tested:
    ctr, falls = estimate.rates()
    chance = ctr[held_out.pages.item] * held_out.reach(falls)
    return _Tested(held_out.scores(ctr, falls).log_likelihood, chance)


def _by_position(training: Pages, held_out: Pages, slots: int) -> _Tested:
    """Each position's click rate. One of 0 or 1 is moved by half a click, for a finite score."""
    shown, clicks = (training.total(training.slot, slots, x) for x in (1.0, training.clicked))
    rate = ratio(np.clip(clicks, 0.5, shown - 0.5), shown, (clicks.sum() + 0.5) / (shown.sum() + 1))
    by_row = _log_chances(held_out, rate[held_out.slot])
    return _Tested(np.add.reduceat(by_row, held_out.start[:-1]), rate[held_out.slot])


def _log_chances(pages: Pages, chance: Floats) -> Floats:
    return np.log(np.where(pages.clicked, chance, 1 - chance).clip(1e-300))


def _positions(
    whole: Pages,
    held_out: Pages,
    names: LogNames,
    separable: _Fitted,
    tested: Mapping[str, _Tested],
) -> pd.DataFrame:
    falls, errors = separable.estimate.falls.rates(), np.full(names.slots, np.nan)
    if separable.covariance is not None:
        places = len(separable.estimate.ctr.logits) + separable.estimate.falls.places(-1)
        slopes, among = log_visibility_slopes(falls), separable.covariance[np.ix_(places, places)]
        errors = visibility(falls) * np.sqrt((slopes @ among * slopes).sum(axis=1))
    shown = held_out.total(held_out.slot, names.slots)

    def held_out_mean(per_row: Any) -> Floats:
        return ratio(held_out.total(held_out.slot, names.slots, per_row), shown)

    table = {"position": np.arange(1, names.slots + 1), **_counts(whole, whole.slot, names.slots)}
    table |= {"visibility": visibility(falls), "visibility_error": errors}
    table["test_click_rate"] = held_out_mean(held_out.clicked)
    for model, score in tested.items():
        table[f"{model}_click_rate"] = held_out_mean(score.chance)
        table[f"{model}_perplexity"] = np.exp(-held_out_mean(_log_chances(held_out, score.chance)))
    return pd.DataFrame(table)


def _counts(pages: Pages, by: Any, size: int) -> dict[str, Any]:
    return {
        "impressions": pages.total(by, size).astype(int),
        "clicks": pages.total(by, size, pages.clicked).astype(int),
    }


def _ads(whole: Pages, names: LogNames, fitted: Mapping[str, _Fitted], seen: int) -> pd.DataFrame:
    table = {"ad": names.ads, **_counts(whole, whole.ad, len(names.ads))}
    for model, fit in fitted.items():
        table[f"{model}_ctr"], table[f"{model}_ctr_error"] = fit.with_errors(0, 1)
    table["continuation"], table["continuation_error"] = fitted["markov"].with_errors(1, 1)
    return pd.DataFrame(table)[:seen]


def _pairs(
    whole: Pages, names: LogNames, fitted: Mapping[str, _Fitted], by_query: bool
) -> pd.DataFrame:
    table: dict[str, Any] = {
        "query": pd.Index(names.queries).take(names.pair_query),
        "ad": pd.Index(names.ads).take(names.pair_ad),
    }
    if by_query:
        table |= _counts(whole, whole.item, len(names.pair_ad))
        for model, fit in fitted.items():
            table[f"{model}_ctr"], table[f"{model}_ctr_error"] = fit.with_errors(0, 2)
    return pd.DataFrame(table)[: names.first_pairs]
