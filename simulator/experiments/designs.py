"""Ways to test a change on a live market. Each gives a row for each day and cell.

A cell is a part of the market that is measured on its own. Only a budget split has more than one
in an arm.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...agents.advertiser import Advertiser
from ...scenarios.building.entries import Entry
from ...scenarios.building.population import Population, opening_crowd
from ...scenarios.keys.schema import Scenario
from ...scenarios.treatments import cells_for
from ..engines.streams import Purpose, generator

Row = tuple[float, ...]  # the day, the arm (1 if treated), the cell, and the totals of `BY_QUERY`


class Arm(NamedTuple):
    """The market as it would be if every search were in this arm."""

    settings: Scenario
    population: Population


class Trial(NamedTuple):
    control: Arm
    treated: Arm
    share: float  # of the searches that are treated
    warmup: int

    @property
    def arms(self) -> tuple[Arm, Arm]:
        return self.control, self.treated

    @property
    def days(self) -> range:
        return range(1, self.control.settings.days + 1)

    def settings_differ(self, *keys: str) -> list[str]:
        before, after = (arm.settings for arm in self.arms)
        return [key for key in keys if getattr(before, key) != getattr(after, key)]

    def advertisers_differ(self, *keys: str) -> list[str]:
        pairs = list(zip(*(arm.population.advertisers for arm in self.arms), strict=True))
        return [key for key in keys if any(_differ(key, *pair) for pair in pairs)]


def _differ(key: str, before: Entry, after: Entry) -> bool:
    old, new = getattr(before, key), getattr(after, key)
    return bool(old != new and (old == old or new == new))


class Design(NamedTuple):
    run: Callable[[Trial], Iterator[Row]]
    objection: Callable[[Trial], str | None]
    # Cells with bids of their own drift apart for weeks, so their days are no fair sample.
    by_cell: bool = False


# The models are imported only when they run, so that bad input does not wait for Mesa.


def _traffic_split(trial: Trial) -> Iterator[Row]:
    from ..market.traffic_split import split_traffic

    model, trading = split_traffic(*trial.arms, trial.share)
    try:
        for day in trial.days:
            by_query = trading.run_day().outcome.by_query
            for arm, totals in enumerate(np.hsplit(by_query, 2)):
                yield day, arm, 1, *totals.sum(axis=1)
    finally:
        model.release()


def _against_traffic_split(trial: Trial) -> str | None:
    before, after = (arm.settings.mechanism for arm in trial.arms)
    for mechanism in (before, after):
        if not mechanism.holds_auctions:
            return (
                f"{mechanism.kind} plans each whole budget over the whole day, so it cannot share "
                "budgets with another arm."
            )
    if before.paces.random_ties != after.paces.random_ties:
        return "The arms share their bidders' order, so they cannot break ties in different ways."
    if before.paces._replace(random_rule=False) != after.paces._replace(random_rule=False):
        return "Pacing acts on all of an advertiser's spend, so it cannot differ on shared budgets."
    shared = trial.settings_differ("budget_rule", "learning", "updates", "opening_bids")
    shared += trial.settings_differ("value_noise", "periods_a_day")
    shared += trial.advertisers_differ(*(key for key in Entry._fields if key != "reserve"))
    if not shared and not _same_matches(*(arm.population for arm in trial.arms)):
        shared = ["keywords or click rates"]
    if shared:
        return f"The arms share their advertisers and auctioneer, and the change is to {shared[0]}."
    if not _same_users(*trial.arms):
        return "The arms share their users, and the change is to more than the length of a page."
    if (learning := trial.control.settings.learning) and learning.by == "query":
        return "Click rates that are learnt by query cannot be pooled over two arms."
    return None


def _same_matches(*both: Population) -> bool:
    columns = ((*market.matches, market.keyword_bid, market.query_ctr) for market in both)
    return all(np.array_equal(*pair) for pair in zip(*columns, strict=True))


def _same_users(*arms: Arm) -> bool:
    """Whether they act alike on the slots that both pages have."""
    slots = min(arm.settings.users.page_size for arm in arms)
    crowds = [
        crowd._replace(visibility=crowd.visibility[:, :slots], patience=crowd.patience[:, :slots])
        for crowd in (opening_crowd(*arm) for arm in arms)
    ]
    return all(np.array_equal(*pair) for pair in zip(*crowds, strict=True))


def _budget_split(trial: Trial) -> Iterator[Row]:
    """The cells do not touch the rest of the market, so that is not run."""
    from ..market.divided import DividedMarket, Part

    size, arms = cells_for(trial.share)
    placed = np.full((len(arms), len(trial.control.population.advertisers)), size)
    market = DividedMarket([Part(*trial.arms[arm], size) for arm in arms], placed)
    try:
        for day in trial.days:
            finished = market.run_day(placed, recorded=False)
            for cell, (arm, ran) in enumerate(zip(arms, finished, strict=True)):
                yield day, arm, cell + 1 - arms.index(arm), *ran.outcome.by_query.sum(axis=1)
    finally:
        market.release()


def _switchback(trial: Trial) -> Iterator[Row]:
    """Days go in pairs, and a coin says which is treated: bids can have a rhythm of two days."""
    from ..market.participants import Participants
    from ..market.trading import Trading

    with ExitStack() as stack:
        markets = []
        for settings, population in trial.arms:
            model = Participants(settings, population, Advertiser)
            stack.callback(model.release)
            markets.append(Trading(model, population))
        seed, yesterday = trial.control.settings.seed, None
        for day in trial.days:
            second = (day - trial.warmup - 1) % 2
            coin = generator(seed, Purpose.SWITCHBACK, day + 1 - second).integers(2)
            arm = int(coin + second) % 2
            if yesterday not in (None, arm):
                markets[arm].restore(_handed_over(markets[1 - arm].state(), markets[arm].state()))
            yield day, arm, 1, *markets[arm].run_day().outcome.by_query.sum(axis=1)
            yesterday = arm


def _handed_over(state: dict[str, Any], its_state: dict[str, Any]) -> dict[str, Any]:
    """Bids carry over, and so does each of the auctioneer's estimates that the other arm has."""
    estimates = {
        name: theirs if len(theirs := state["estimates"].get(name, ())) == len(kept) else kept
        for name, kept in its_state["estimates"].items()
    }
    return state | {"estimates": estimates}


def _against_switchback(trial: Trial) -> str | None:
    if len(trial.days) - trial.warmup < 2:
        return "It needs at least two days after the warm-up."
    changed = trial.advertisers_differ("strategy", "value", "bid", "utility")
    if changed := changed + trial.settings_differ("opening_bids"):
        return f"Advertisers carry their bids from day to day, and the change is to {changed[0]}."
    return None


DESIGNS = {
    "traffic-split": Design(_traffic_split, _against_traffic_split),
    "budget-split": Design(_budget_split, lambda trial: None, by_cell=True),
    "switchback": Design(_switchback, _against_switchback),
}
