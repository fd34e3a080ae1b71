"""Run one scenario from start to end."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..scenarios.loading import Source, load_scenario
from ..scenarios.population import Population, populate
from ..scenarios.schema import Scenario

if TYPE_CHECKING:
    from .model import MarketModel
    from .results.result import Result

Progress = Callable[[int, int], None]  # called with how many are done, and of how many


def run(
    scenario: Source = "retail",
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: Progress | None = None,
) -> "Result":
    """Simulate a scenario: a path, a bundled name, a dict of the same shape, or a `Scenario`.

    `overrides` maps dotted keys to new values. `progress(done, total)` is called after each day.

    >>> len(run("cascade", {"days": 3}).days)
    3
    """
    settings = load_scenario(scenario, overrides)
    with finished_model(settings, populate(settings), progress) as model:
        return model.result()


@contextmanager
def finished_model(
    settings: Scenario, population: Population, progress: Progress | None
) -> Iterator["MarketModel"]:
    from .model import MarketModel  # only now, so that bad input does not wait for Mesa

    model = MarketModel(settings, _population=population)
    try:
        while model.running:
            model.step()
            if progress:
                progress(model.day, settings.days)
        yield model
    finally:
        model.release()
