"""Run one scenario from start to end."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..scenarios.limits import check_history
from ..scenarios.loading import Source, load_scenario
from ..scenarios.population import Population, populate
from ..scenarios.schema import Scenario
from .checkpoints import Checkpoints
from .results.folder import Folder, StoredTable
from .results.loading import load
from .results.result import Result
from .results.workspace import check_resume, fingerprint, is_finished, workspace

if TYPE_CHECKING:
    from .model import MarketModel

Progress = Callable[[int, int], None]  # called with how many are done, and of how many


def run(
    scenario: Source = "retail",
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate a scenario: a path, a bundled name, a dict of the same shape, or a `Scenario`.

    `overrides` maps dotted keys to new values. With `out`, days go to that folder as they end, so
    memory stays flat and `resume` can go on after an interruption. `progress(done, total)` is
    called after each day.

    >>> len(run("cascade", {"days": 3}).days)
    3
    """
    settings = load_scenario(scenario, overrides)
    check_resume(out, resume, overwrite)
    population = populate(settings)
    if out is None:
        with finished_model(settings, population, progress) as model:
            return model.result()

    wanted = fingerprint(settings)
    if resume and not overwrite and is_finished(out, wanted):
        return load(out)  # type: ignore[return-value]
    with _model(settings, population) as model, workspace(out, wanted, resume) as space:
        checkpoints = Checkpoints(model, space.path)
        for _ in _days(model, progress):
            checkpoints.save_if_due()
        table = StoredTable.write(
            space.path / "advertisers.parquet", model._log.advertiser_blocks()
        )
        result = model._result(table)
        result._write(out, wanted)
    return replace(result, _advertisers=replace(table, path=Path(out, table.path.name).absolute()))


@contextmanager
def finished_model(
    settings: Scenario, population: Population, progress: Progress | None
) -> Iterator["MarketModel"]:
    """The model after its last day, with its log in memory."""
    check_history(settings, len(population.advertisers))
    with _model(settings, population) as model:
        for _ in _days(model, progress):
            pass
        yield model


@contextmanager
def _model(settings: Scenario, population: Population) -> Iterator["MarketModel"]:
    from .model import MarketModel  # only now, so that bad input does not wait for Mesa

    model = MarketModel(settings, _population=population)
    try:
        yield model
    finally:
        model.release()


def _days(model: "MarketModel", progress: Progress | None) -> Iterator[None]:
    while model.running:
        model.step()
        yield
        if progress:
            progress(model.day, model.settings.days)
