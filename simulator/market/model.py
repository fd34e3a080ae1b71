"""The Mesa model: a market, one day a step."""

import inspect
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ...agents.advertiser import Advertiser
from ...agents.landscape import Landscape
from ...mechanisms.core.errors import InputError
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population, caveats
from ...scenarios.keys.problems import warn
from ...scenarios.loading import Source, load_scenario
from ...scenarios.reading.inputs import inputs_of, with_inputs
from ..results.result import Result
from ..whatif.explanation import Explanation, explain_auction
from ..whatif.rivals import Night, RivalsOf
from .observer import Observer
from .participants import AdvertiserClass, Participants
from .portions import Portion
from .trading import Trading


class MarketModel(Participants):
    """A market as a Mesa model. Call `step()` for each day, and `result()` for the days so far.

    `scenario` and `overrides` are as for `run`. `seed`, or Mesa's `rng`, replaces the scenario's
    seed. `advertiser_class` is your own subclass of `Advertiser`, or a dict from some advertisers'
    names to such classes. Between steps, an advertiser's `bid` and `budget` may be changed, and it
    may be removed. `datacollector` gathers the market's daily measures.
    """

    def __init__(
        self,
        scenario: Source = "retail",
        overrides: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        rng: Any = None,
        advertiser_class: AdvertiserClass = Advertiser,
        _population: Population | None = None,
        _portion: Portion | None = None,
    ) -> None:
        settings = load_scenario(load_scenario(scenario, overrides), _seed_from(seed, rng))
        settings.require_one_market("MarketModel, and all that is built on it,")
        if seed is None and rng is None and _is_a_repeat_in_batch_run():
            warn(
                "batch_run's iterations all get the scenario's seed, so they are the same run. "
                'Give each its own, as with "rng": [1, 2, 3] among the parameters.'
            )
        population = _population or populate(settings)
        super().__init__(settings, population, advertiser_class)
        self._trading = Trading(self, population, _portion)
        for caveat in caveats(settings, population):
            warn(caveat)
        if settings.engine == "sampled" and not round(population.volume.sum()):
            warn("The volumes add up to less than one search a day, so nothing is drawn.")
        self._observer = Observer(self, self._trading)
        self.datacollector = self._observer.collector

    def step(self) -> None:
        """Run one day."""
        today = self._trading.open_day()
        served = self._trading.serve_searches(today)
        finished = self._trading.adjust_bids(today.submitted, served)
        self._observer.record_day(finished)

    def result(self) -> Result:
        """The tables and the equilibrium verdict for the days so far."""
        return with_inputs(self._observer.result(), inputs_of(self.settings))

    def landscape(self, advertiser: str) -> Landscape:
        """What this advertiser would have got at every bid on the last day, at mean volumes."""
        self.settings.require_drawn_searches("A landscape")
        usual = self._trading.population
        if advertiser not in usual.names:
            raise unknown_advertiser(self.settings.name, advertiser, usual.names)
        last, number = self._observer.last_day, usual.names.index(advertiser)
        if not last.submitted.present[number]:
            raise InputError(
                f"{self.settings.name}: {advertiser!r} is away on day {self.day}, so it has no "
                "landscape. Stop on a day when it is there."
            )
        frozen = last.frozen.with_volume(usual.volume)
        return RivalsOf(Night(frozen, frozen.outcome().ran_out_at), number).landscape()

    def explain(self, query: str, time: float = 0.0) -> Explanation:
        """One query's auction on the last day run, at a time of day from 0 to 1."""
        last = self._observer.last_day
        present = last.submitted.present
        return explain_auction(last.frozen, last.outcome, present, self.day, query, time)

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        if observer := getattr(self, "_observer", None):  # it may have been released before
            observer.release()
        super().release()


class Backstage(NamedTuple):
    """The parts of a model that the rest of slotmarket may use, and that are not promised."""

    trading: Trading
    observer: Observer


def backstage(model: MarketModel) -> Backstage:
    return Backstage(model._trading, model._observer)  # noqa: SLF001 (the one way in)


def _is_a_repeat_in_batch_run() -> bool:
    """Mesa tells a model nothing of iterations, so the count is read from the calling frame."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return bool(frame and frame.f_locals.get("iteration"))


def _seed_from(seed: int | None, rng: Any) -> dict[str, Any]:
    """The override that Mesa's two arguments come to. A generator is asked for one number."""
    if seed is not None and rng is not None:
        raise InputError("Give seed or rng, not both.")
    if rng is None or isinstance(rng, Integral):
        chosen = seed if rng is None else rng
        return {} if chosen is None else {"seed": chosen}
    try:
        return {"seed": int(np.random.default_rng(rng).integers(2**63))}
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed or a NumPy generator, not {rng!r:.60}.") from None
