"""The Mesa agents of a market: its advertisers, its auctioneer and its kinds of user."""

from collections.abc import Mapping

import mesa
import numpy as np

from ...agents.advertiser import Advertiser
from ...agents.auctioneer import Auctioneer
from ...agents.learning import Beliefs
from ...agents.user import User
from ...mechanisms.core.errors import InputError
from ...scenarios.building.entries import unknown_advertiser
from ...scenarios.building.population import Population, objection, opening_market
from ...scenarios.keys.schema import Scenario
from ..equilibrium import direct

AdvertiserClass = type[Advertiser] | Mapping[str, type[Advertiser]]

_HOW_TO_ADD = {
    Advertiser: "List it in the scenario's advertisers, with an `enter` event if it comes later. "
    "To use your own class, pass advertiser_class= to MarketModel.",
    Auctioneer: "To change the rule, set model.auctioneer.mechanism between steps.",
    User: "List each kind in the scenario's users.",
}


class Participants(mesa.Model):
    """The agents as a scenario gives them. `Trading` takes them through their days."""

    running: bool

    def __init__(
        self, settings: Scenario, population: Population, advertiser_class: AdvertiserClass
    ) -> None:
        self.settings, self._is_built = settings, False
        super().__init__(rng=int(settings.seed))
        if reason := objection(settings, population):
            raise InputError(f"{settings.name}: {reason}")
        self.day = 0
        self.advertisers = [
            kind(self, entry.name, entry.value, entry.budget, bid, entry.strategy)
            for entry, kind, bid in zip(
                population.advertisers,
                _classes(settings, population.names, advertiser_class),
                opening_bids(settings, population),
                strict=True,
            )
        ]
        market, kinds = opening_market(settings, population), settings.users.kinds_of_user
        varies = any(kind.visibility_varies for kind in kinds)
        beliefs = _first_beliefs(settings, population)
        self.auctioneer = Auctioneer(
            self, settings.mechanism, market, varies, beliefs, population.billing
        )
        continuation = population.column("continuation")
        self.users = [User(self, kind, market.ctr, continuation) for kind in kinds]
        self.user = self.users[0]
        self._is_built = True

    def register_agent(self, agent: mesa.Agent) -> None:
        """Refuses a latecomer: the engines' arrays have no place for it, so it would never act."""
        for kind, how in _HOW_TO_ADD.items():
            if self._is_built and isinstance(agent, kind):
                raise InputError(
                    f"A {type(agent).__name__} cannot be added to a model that is built. {how}"
                )
        super().register_agent(agent)

    def release(self) -> None:
        """Free the model's memory at once. It cannot be used afterwards."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3 would keep it there for good
        # Model and agents refer to each other, which would wait for a rare full collection.
        self.__dict__.clear()


def _classes(
    settings: Scenario, names: list[str], given: AdvertiserClass
) -> list[type[Advertiser]]:
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    known = set(names)
    for name, kind in by_name.items():
        if name not in known:
            raise unknown_advertiser(f"{settings.name}: advertiser_class", name, names)
        if not (isinstance(kind, type) and issubclass(kind, Advertiser)):
            raise InputError(
                "advertiser_class must be a subclass of Advertiser, or a dict from names to such "
                f"classes, not {kind!r:.60}."
            )
    return [by_name.get(name, Advertiser) for name in names]


def opening_bids(settings: Scenario, population: Population) -> list[float]:
    entries, kind = population.advertisers, settings.opening_bids
    if not kind:
        return [entry.bid for entry in entries]
    bids = direct.solve(settings, population, kind)["bid"].tolist()
    for entry, bid in zip(entries, bids, strict=True):
        if entry.strategy.adjusts and bid > entry.value * (1 + 1e-6):
            raise InputError(
                f"{settings.name}: opening_bids: {kind} has {entry.name!r} bid {bid:g}, "
                f'above its value, which only strategy = "fixed" does. Give it that strategy.'
            )
    return bids


def _first_beliefs(settings: Scenario, population: Population) -> Beliefs | None:
    if not (options := settings.learning):
        return None
    rate = np.nanmean(population.column("conversion_rate")) if population.converts else 0.0
    return Beliefs(options, population.matches, population.column("ctr").mean(), float(rate))
