"""Run one scenario: to its end, or as far as one auction."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.errors import require_number
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population
from ...scenarios.keys.limits import check_history
from ...scenarios.keys.scenario_keys import MAX_DAYS, RegretOptions
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ...scenarios.reading.inputs import remembers_inputs
from ..results.base import outputs_of, write_results
from ..results.loading import load
from ..results.platforms import PlatformsResult, saved_in, tables_of_a_run
from ..results.result import Result
from ..storage.folder import Folder, StoredTable
from ..storage.workspace import check_resume, fingerprint, is_begun, is_finished, workspace
from ..whatif.cost import warn_of_slow_regret
from ..whatif.explanation import Explanation, find_query
from .checkpoints import Checkpoints
from .click_log import ClickLogWriter, LogRequest, check_request, reserved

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
) -> Result:
    """Simulate a scenario: a path, a bundled name, a dict of the same shape, or a `Scenario`.

    `overrides` maps dotted keys to new values. With `out`, days go to that folder as they end, so
    memory stays flat and `resume` can go on after an interruption. `progress(done, total)` is
    called after each day. `click_log` names a Parquet file for every ad shown, in a random
    `log_share` of the searches.

    >>> len(run("cascade", {"days": 3}).days)
    3
    """
    settings = load_scenario(scenario, overrides)
    check_resume(out, resume, overwrite)
    if click_log is not None:
        settings.require_one_market("A click log")
    replaces = overwrite or (resume and is_begun(out))
    log = check_request(settings, click_log, log_share, replaces, out)
    population = populate(settings)
    warn_of_slow_regret(settings, population)
    if out is None and not log:
        return finished_run(settings, population, progress)
    if out is None:
        check_history(settings, len(population.advertisers))
        with _model(settings, population) as (model, parts), _logging(settings, parts, log, None):
            _to_the_end(model, progress)
            return model.result()

    logged = {"the click log": (str(log.file.absolute()), log_share)} if log else {}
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
        workspace(out, wanted, outputs_of(Result), resume, overwrite) as space,
    ):
        with _logging(settings, parts, log, space.path) as clicks:
            _to_the_end(model, progress, Checkpoints(model, space.path, clicks))
        table = StoredTable.write(
            space.path / "advertisers.parquet", parts.observer.record.advertiser_blocks()
        )
        result = parts.observer.result(table)
        write_results(result, out, wanted)
    return saved_in(result, Path(out))


def explain(
    scenario: Source,
    query: str,
    overrides: Mapping[str, Any] | None = None,
    *,
    day: int = 1,
    time: float = 0.0,
    progress: Progress | None = None,
) -> Explanation:
    """Show one auction step by step: who matched the query, who is shown and what they pay.

    The scenario is run up to `day`. `time` is the time of day from 0 to 1, which matters once
    budgets run out. `scenario` and `overrides` are as for `run`.

    >>> explain("positions", "mortgage").page.price.tolist()
    [4.0, 2.0]
    """
    settings = load_scenario(scenario, overrides)
    settings.require_one_market("An explanation")
    require_number("day", day, 1, MAX_DAYS, whole=True)
    require_number("time", time, 0, 1)
    population = populate(settings)
    find_query(settings, population, query)
    shortened = settings.model_copy(update={"days": day, "regret": RegretOptions(search="off")})
    with finished_model(shortened, population, progress) as model:
        return model.explain(query, time)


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
) -> Iterator[ClickLogWriter | None]:
    """The file appears only if the block ends well. Its parts go in `folder`, if there is one."""
    if log is None:
        yield None
        return
    population = parts.trading.population
    with (
        reserved(log) as drafts,
        closing(ClickLogWriter(settings, population, log.share, folder or drafts)) as clicks,
    ):
        parts.trading.click_log = clicks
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
