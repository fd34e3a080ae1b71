"""The Mesa model: a market, one day a step."""

from collections.abc import Iterator
from itertools import repeat, starmap

import mesa
import numpy as np

from ..agents.advertiser import Advertiser
from ..agents.auctioneer import Auctioneer
from ..agents.strategies.base import Report
from ..agents.user import User
from ..mechanisms.base import Rules
from ..mechanisms.errors import InputError
from ..mechanisms.market import Floats
from ..scenarios.loading import Source, load_scenario
from ..scenarios.population import Population, objection, opening_market, populate
from .engines.expected import ExpectedEngine
from .engines.outcome import Outcome
from .engines.sampled import SampledEngine
from .equilibrium.verdict import judge
from .results.log import Log
from .results.result import Result

_ENGINES = {"sampled": SampledEngine, "expected": ExpectedEngine}


class MarketModel(mesa.Model):
    """Call `step()` for each day, and `result()` at any point for the days so far.

    An advertiser's `bid` and `budget` may be changed between steps.
    """

    def __init__(self, scenario: Source = "retail", *, _population: Population | None = None):
        self.settings = load_scenario(scenario)
        super().__init__(rng=int(self.settings.seed))
        self._population = population = _population or populate(self.settings)
        market = opening_market(self.settings, population)
        mechanism, users = self.settings.mechanism, self.settings.users
        if reason := objection(self.settings, population):
            raise InputError(f"{self.settings.name}: {reason}")
        self._engine = _ENGINES[self.settings.engine](self.settings, population)
        self._log = Log(population)

        self.day = 0
        self.advertisers = [
            Advertiser(self, entry.name, entry.value, entry.budget, entry.bid, entry.strategy)
            for entry in population.advertisers
        ]
        self.auctioneer = Auctioneer(self, mechanism, market, users.visibility_varies)
        self.user = User(self, users, market.ctr, population.column("continuation"))

    def step(self) -> None:
        """Run one day."""
        self.day += 1
        bid, budget = self._submitted("bid"), self._submitted("budget")
        rules = self.auctioneer.open_day(self._population.match_bids(bid), budget)
        outcome = self._engine.run_day(rules, self.user.habits, self.day)
        self.auctioneer.close_day(outcome.slots["impressions"], outcome.slots["reads"])
        for advertiser, report in zip(self.advertisers, self._reports(rules, outcome), strict=True):
            advertiser.adjust(report)
        self._log.record(rules, outcome, bid, self._submitted("bid"))
        self.running = self.day < self.settings.days

    def result(self) -> Result:
        """The tables and the equilibrium verdict for the days so far."""
        if not self.day:
            raise InputError("No day has been run yet. Call step() first.")
        history = self._log.history(self.settings)
        return Result(
            scenario=self.settings.to_dict(), equilibrium=judge(history), **self._log.tables()
        )

    def release(self) -> None:
        """Let the model be freed: Mesa 3.3 keeps every model in a registry of agent ids."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _submitted(self, what: str) -> Floats:
        return np.array([getattr(advertiser, what) for advertiser in self.advertisers], float)

    def _reports(self, rules: Rules, outcome: Outcome) -> Iterator[Report]:
        columns = (
            self._submitted("bid"),
            self._submitted("value"),
            rules.market.budget,
            rules.market.reserve,
            outcome.impressions,
            outcome.clicks,
            outcome.spend,
            outcome.demand,
            outcome.mean_position,
            outcome.ran_out_at,
        )
        shared = repeat(self.day), repeat(self.settings.budget_rule)
        return starmap(Report, zip(*shared, *(column.tolist() for column in columns), strict=False))
