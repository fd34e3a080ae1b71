"""What must hold for every mechanism and strategy, built in or not. No test runner is needed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

from ...agents.strategies import Strategy
from ...agents.strategies.autobidder import Autobidder
from ...mechanisms import GSP, FirstPrice, MarkovVCG, Mechanism, PriceSetting
from ...mechanisms.core.errors import require_number, users_fault
from ...scenarios.building.populating import populate
from ...scenarios.building.population import objection
from ...scenarios.keys.problems import given_already
from ...scenarios.loading import load_scenario
from ..experiments.running import run
from ..results.result import Result
from .markets import Data, random_market

Require = Callable[[Any, str], None]

_ENGINES = ("expected", "sampled")
_BUDGET_RULES = ("hard", "cover-bid", "soft")
_CLOSE = 1e-9


class ContractError(AssertionError):
    """A mechanism or strategy broke a rule. `scenario` is a market in which it does."""

    scenario: Data


def check_mechanism(mechanism: Any, *, markets: int = 48) -> None:
    """Run a mechanism on small random markets, with ties and zeros, and raise at the first fault.

    It is given as in a scenario: an object, a class, a name or a table.
    """
    require_number("markets", markets, 1, whole=True)
    chosen: Mechanism = _as_in_a_scenario("mechanism", mechanism)
    for seed in range(markets):
        scenario = random_market(seed, "gsp", ("markov", "separable")[seed // 2 % 2])
        reserve = max(scenario["mechanism"]["reserve"], chosen.reserve)
        reserved = chosen.model_copy(update={"reserve": reserve})
        if assumed := reserved.assumed_visibility():
            scenario["users"] = {"model": scenario["users"]["model"], "slots": len(assumed)}
        holds_back = reserved.paces.by_spend or reserved.paces.throttled
        rule = _BUDGET_RULES[seed % (2 if holds_back else 3)]
        scenario |= {"mechanism": reserved, "days": 2, "budget_rule": rule}
        scenario["engine"] = _ENGINES[seed // 4 % 2]
        with _checking(chosen.kind, scenario) as require:
            result = _repeatably(scenario, "mechanism", require)
            _check_accounts(result, reserve, require)
            _check_pages(result, require)


def check_strategy(strategy: Any, *, markets: int = 18) -> None:
    """Run a strategy on small random markets, and raise `ContractError` at the first fault.

    It is given as in a scenario: an object, a class, a name or a table, and may be an autobidder.
    Its bids must be usable numbers, and the same seed must give the same bids. `markets` is how
    many markets to try.
    """
    require_number("markets", markets, 1, whole=True)
    chosen: Strategy = _as_in_a_scenario("strategy", strategy)
    ran = 0
    for seed in range(markets):
        scenario = random_market(seed, "gsp", ("markov", "separable")[seed // 2 % 2])
        kind = (GSP, MarkovVCG, PriceSetting)[seed % 3]
        scenario |= {
            "mechanism": kind(reserve=scenario["mechanism"]["reserve"]),
            "strategy": chosen,
            "days": 6,
            "engine": _ENGINES[seed // 4 % 2],
            "budget_rule": _BUDGET_RULES[seed // 3 % 3],
            "updates": ("together", "random-order")[seed % 2],
            "defaults": {"conversion_rate": 0.2},
        }
        if isinstance(chosen, Autobidder):
            scenario |= _with_periods(seed, scenario)
        with _checking(chosen.kind, scenario) as require:
            settings = load_scenario(scenario)
            if objection(settings, population := populate(settings)):
                continue
            ran += 1
            result = _repeatably(scenario, "strategy", require)
            _check_accounts(result, settings.mechanism.reserve, require)
            bid = result.advertisers["bid"].to_numpy().reshape(-1, len(result.roster))
            highest = population.column("value") * population.column("highest_share")
            within = not chosen.adjusts or bid <= highest
            require(within, "bid above its value")
    if not ran:
        raise ContractError(f"{chosen.kind} objects to every market that it was tried on.")


def _with_periods(seed: int, scenario: Data) -> Data:
    """An autobidder also meets hours with no searches, values that differ, and first price."""
    kind = (GSP, MarkovVCG, FirstPrice)[seed % 3]
    return {
        "mechanism": kind(reserve=scenario["mechanism"].reserve),
        "days": 3,
        "periods_a_day": (6, 1, 5, 24)[seed % 4],
        "value_noise": 0.5 * (seed % 5 < 2),
        "traffic": {"hours": [seed // 2 % 2] * 6 + [1] * 12 + [10] * 6},
    }


def _as_in_a_scenario(key: str, given: Any) -> Any:
    return getattr(load_scenario({"name": "check", "generate": {"queries": 1}, key: given}), key)


@contextmanager
def _checking(name: str, scenario: Data) -> Iterator[Require]:
    def broken(problem: str) -> ContractError:
        error = ContractError(problem)
        error.scenario = scenario
        return error

    def require(holds: Any, fault: str) -> None:
        if not np.all(holds):
            raise broken(f"{name} {fault}.")

    try:
        with given_already():
            yield require
    except Exception as error:
        if not (fault := users_fault(error)):
            raise
        raise broken(fault) from error


def _repeatably(scenario: Data, key: str, require: Require) -> Result:
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(scenario[key]))
    except Exception as error:
        require(False, f"cannot be sent to a worker process ({error})")
    result = run(scenario)
    for again in (scenario, scenario | {key: copy}):
        same = run(again).advertisers.equals(result.advertisers)
        require(
            same,
            "gave two results for one seed; it must share no state, and draw only from `rng`",
        )
    return result


def _check_accounts(result: Result, reserve: float, require: Require) -> None:
    table, days = result.advertisers, result.days
    spend, clicks, bid = (
        table["spend"],
        table["clicks"],
        np.maximum(table["bid"], table["second_bid"]),
    )
    varies = not result.periods.empty  # so that `bid` is only the mean one
    affordable = varies | (spend <= bid * clicks * (1 + _CLOSE))
    require((spend >= 0) & affordable, "led to a price above the bid")
    within = (spend <= table["budget"]) | (result.scenario["budget_rule"] == "soft")
    require(within, "led to spend beyond a budget")
    kept_out = (bid < reserve * (not varies)) | (bid == 0)
    require(table["impressions"][kept_out] == 0, "showed an ad that did not meet the reserve")
    pays_it = (spend >= reserve * clicks * (1 - _CLOSE)) | table["ran_out_at"].notna()
    require(pays_it, "charged less than the reserve; charge at least `auction.reserve`")
    totals = table.groupby("day")[["spend", "clicks"]].sum().to_numpy()
    by_slot = result.slots.groupby("day")["clicks"].sum()
    balanced = np.allclose(totals, np.c_[days["revenue"], by_slot], 1e-12, 1e-12)
    require(balanced, "left accounts that do not add up")


def _check_pages(result: Result, require: Require) -> None:
    searches, schedule = result.days["searches"][0] * (1 + _CLOSE), result.schedule
    for table in (result.slots, result.advertisers):
        require(table["impressions"] <= searches, "filled a slot, or showed an ad, twice at once")
    start, end = schedule["start"], schedule["end"]
    require((start >= 0) & (start < end) & (end <= 1), "planned an interval outside the day")
    for owner in ("slot", "advertiser"):
        for _, held in schedule.sort_values("start").groupby(["query", owner]):
            apart = held["start"].to_numpy()[1:] >= held["end"].to_numpy()[:-1]
            require(apart, f"booked the same {owner} twice at once")
