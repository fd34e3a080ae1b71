"""Run one scenario: to its end, or as far as one auction."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.errors import InputError, require_number
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population
from ...scenarios.keys.limits import check_history
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.scenario_keys import MAX_DAYS, RegretOptions
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ...scenarios.reading.inputs import remembers_inputs
from ..results.answers import outputs_for
from ..results.base import outputs_of, write_results
from ..results.loading import load
from ..results.platforms import PlatformsResult, saved_in, tables_of_a_run
from ..results.result import Result
from ..storage.folder import Folder, StoredTable
from ..storage.workspace import check_resume, fingerprint, is_begun, is_finished, workspace
from ..whatif.cost import warn_of_slow_regret
from ..whatif.explanation import Explanation, find_query
from ..whatif.logged_auction import explain_logged, find_auction
from .checkpoints import Checkpoints
from .logs import LogRequest, LogWriter, check_request, reserved

if TYPE_CHECKING:
    from ..market.model import Backstage, MarketModel
    from ..market.platforms import PlatformsModel

Progress = Callable[[int, int], None]  # called with how many are done, and of how many


@remembers_inputs
def run(
    scenario: Source = "retail",
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    click_log: Folder | None = None,
    log_share: float = 1.0,
    auction_log: Folder | None = None,
) -> Result:
    """Simulate a scenario: a path, a bundled name, a dict of the same shape, or a `Scenario`.

    `overrides` maps dotted keys to new values. With `out`, days go to that folder as they end, so
    memory stays flat and `resume` can go on after an interruption. `progress(done, total)` is
    called after each day. `click_log` names a Parquet file for every ad shown, or `auction_log`
    one for every candidate, in a random `log_share` of the searches.

    >>> len(run("cascade", {"days": 3}).days)
    3
    """
    settings = load_scenario(scenario, overrides)
    check_resume(out, resume, overwrite)
    replaces = overwrite or (resume and is_begun(out))
    log = check_request(settings, click_log, auction_log, log_share, replaces, out)
    population = populate(settings)
    warn_of_slow_regret(settings, population)
    if out is None and not log:
        return _with_response(finished_run(settings, population, progress), settings, progress)
    if out is None:
        check_history(settings, len(population.advertisers))
        with _model(settings, population) as (model, parts), _logging(settings, parts, log, None):
            _to_the_end(model, progress)
            return _with_response(model.result(), settings, progress)

    logged = {}
    if log:
        logged[f"the {log.kind.role.partition(' ')[2]}"] = str(log.file.absolute()), log_share
    wanted = fingerprint(settings, **logged)
    if resume and not overwrite and is_finished(out, wanted):
        return load(out)  # type: ignore[return-value]
    if settings.platforms:
        from ..market.platforms import platforms_backstage

        outputs = outputs_of(PlatformsResult, tables_of_a_run(settings))
        with (
            _platforms(settings, population) as rivals,
            workspace(out, wanted, outputs, resume, overwrite) as space,
        ):
            _to_the_end(rivals, progress, Checkpoints(rivals, space.path, None))
            write_results(added := platforms_backstage(rivals).result_in(space.path), out, wanted)
        return saved_in(added, Path(out))
    with (
        _model(settings, population) as (model, parts),
        workspace(
            out, wanted, outputs_for(settings, outputs_of(Result)), resume, overwrite
        ) as space,
    ):
        with _logging(settings, parts, log, space.path) as clicks:
            _to_the_end(model, progress, Checkpoints(model, space.path, clicks))
        table = StoredTable.write(
            space.path / "advertisers.parquet", parts.observer.record.advertiser_blocks()
        )
        result = _with_response(parts.observer.result(table), settings, progress)
        write_results(result, out, wanted)
    return saved_in(result, Path(out))


def _with_response(result: Result, settings: Scenario, progress: Progress | None) -> Result:
    if not settings.has_two_answers:
        return result
    with given_already():
        population = populate(second := settings.responding())
    return replace(result, responded=finished_run(second, population, progress))


def explain(
    scenario: Source,
    query: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    day: int | None = None,
    time: float = 0.0,
    auction: str | int | None = None,
    progress: Progress | None = None,
) -> Explanation:
    """Show one auction step by step: who matched the query, who is shown and what they pay.

    The scenario is run up to `day`, by default the first. `time` is the time of day from 0 to 1,
    which matters once budgets run out. Where the scenario replays a log, give the id of an
    `auction` in place of a query and a time. `scenario` and `overrides` are as for `run`.

    >>> explain("positions", "mortgage").page.price.tolist()
    [4.0, 2.0]
    """
    settings = load_scenario(scenario, overrides)
    settings.require_one_market("An explanation")
    require_number("day", day, 1, MAX_DAYS, whole=True)
    require_number("time", time, 0, 1)
    population = populate(settings)
    if settings.auction_log or auction is not None:
        return _explain_logged(settings, population, query, auction, day, progress)
    if query is None:
        raise InputError("There is nothing to explain. Name a query, with --query TEXT.")
    find_query(settings, population, query)
    changes = {"days": day or 1, "regret": RegretOptions(search="off")}
    with finished_model(settings.model_copy(update=changes), population, progress) as model:
        return model.explain(query, time)


def _explain_logged(
    settings: Scenario,
    population: Population,
    query: str | None,
    auction: str | int | None,
    day: int | None,
    progress: Progress | None,
) -> Explanation:
    found = find_auction(settings, population, query, auction, day)
    with _model(settings.model_copy(update={"days": found.day}), population) as (model, parts):
        if found.day > 1 and _has_no_memory(settings):
            parts.trading.restore(parts.trading.state() | {"day": found.day - 1})
        _to_the_end(model, progress)
        last = parts.observer.last_day
        return explain_logged(last.frozen, last.outcome, last.submitted.present, found)


def _has_no_memory(settings: Scenario) -> bool:
    """Whether a day is the same whatever came before it."""
    return (
        settings.bids_follow_a_log
        and settings.users.exactly == "separable"
        and not any(each.paces.throttled for each in settings.mechanisms().values())
    )


def finished_run(settings: Scenario, population: Population, progress: Progress | None) -> Result:
    """Of one market or of rival platforms, in memory."""
    return run_with_warmup(settings, population, 0, progress)[0]


def run_with_warmup(
    settings: Scenario, population: Population, warmup: int, progress: Progress | None = None
) -> tuple[Result, Floats]:
    """The result, and each query's totals over the first `warmup` days."""
    from ..market.model import backstage

    check_history(settings, len(population.advertisers))
    with ExitStack() as stack:
        model: MarketModel | PlatformsModel
        if settings.platforms:
            model = stack.enter_context(_platforms(settings, population))
            markets = list(model.platforms.values())
        else:
            model = stack.enter_context(_model(settings, population))[0]
            markets = [model]
        for _ in range(warmup):
            model.step()
        in_warmup = np.sum([backstage(each).observer.record.by_query for each in markets], axis=0)
        _to_the_end(model, progress)
        return model.result(), in_warmup


@contextmanager
def finished_model(
    settings: Scenario, population: Population, progress: Progress | None
) -> Iterator["MarketModel"]:
    """The model after its last day, with its record in memory."""
    check_history(settings, len(population.advertisers))
    with _model(settings, population) as (model, _):
        _to_the_end(model, progress)
        yield model


@contextmanager
def _model(
    settings: Scenario, population: Population
) -> Iterator[tuple["MarketModel", "Backstage"]]:
    # Only now, so that bad input does not wait for Mesa.
    from ..market.model import MarketModel, backstage

    model = MarketModel(settings, _population=population)
    try:
        yield model, backstage(model)
    finally:
        model.release()


@contextmanager
def _platforms(settings: Scenario, population: Population) -> Iterator["PlatformsModel"]:
    from ..market.platforms import PlatformsModel

    model = PlatformsModel(settings, _population=population)
    try:
        yield model
    finally:
        model.release()


@contextmanager
def _logging(
    settings: Scenario, parts: "Backstage", log: LogRequest | None, folder: Path | None
) -> Iterator[LogWriter | None]:
    """The file appears only if the block ends well. Its parts go in `folder`, if there is one."""
    if log is None:
        yield None
        return
    population = parts.trading.population
    with (
        reserved(log) as drafts,
        closing(LogWriter(settings, population, log, folder or drafts)) as clicks,
    ):
        parts.trading.recorder = clicks
        yield clicks
        clicks.finish(log)


def _to_the_end(
    model: "MarketModel | PlatformsModel",
    progress: Progress | None,
    checkpoints: Checkpoints | None = None,
) -> None:
    while model.running:
        model.step()
        if checkpoints:
            checkpoints.save_if_due()
        if progress:
            progress(model.day, model.settings.days)
