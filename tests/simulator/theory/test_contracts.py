"""The importable checks must fail on each kind of fault."""

import threading
from itertools import count

import numpy as np
import pytest

from slotmarket.agents import Strategy
from slotmarket.mechanisms import GSP, PerQueryMechanism
from slotmarket.simulator import ContractError, check_mechanism, check_strategy, run

calls = count()


class Free(GSP):
    def clear(self, auction):
        winners, prices = super().clear(auction)
        return winners, 0 * prices


class Lottery(PerQueryMechanism):
    def clear(self, auction):
        winner = np.random.default_rng().integers(len(auction.bid), size=1)
        return winner, auction.bid[winner]


class Careless(PerQueryMechanism):
    def clear(self, auction):
        return [0], [min(auction.bid[1], auction.bid[0])]


class Dear(PerQueryMechanism):
    def clear(self, auction):
        return [0], auction.bid[:1] + 0.01


class Locked(GSP):
    lock: object = None


class SharedCounter(Strategy):
    def next_bid(self, report, memory):
        return report.value / (2 + next(calls))


class ByPrice(Strategy):
    def next_bid(self, report, memory):
        return report.spend / report.clicks


class Fussy(ByPrice):
    def objection(self, mechanism, budget_rule):
        return "no"


@pytest.mark.parametrize(
    ("check", "plugin", "fault"),
    [
        (check_mechanism, Free, "Free charged less than the reserve"),
        (check_mechanism, Lottery(), "Lottery gave two results for one seed"),
        (
            check_mechanism,
            Careless(),
            r"'Careless' failed with IndexError at test_contracts.py, line",
        ),
        (check_mechanism, Dear(), "'Dear' returned the price"),
        (check_mechanism, Locked(lock=threading.Lock()), "cannot be sent to a worker"),
        (check_strategy, SharedCounter(), "two results for one seed"),
        (check_strategy, ByPrice, "'ByPrice' of 'a.' failed with ZeroDivisionError"),
        (check_strategy, Fussy, "objects to every market"),
    ],
)
def test_a_fault_is_found_and_named(check, plugin, fault):
    with pytest.raises(ContractError, match=fault):
        check(plugin)


def test_the_error_holds_a_scenario_that_shows_the_fault():
    with pytest.raises(ContractError) as caught:
        check_mechanism(Free)
    result = run(caught.value.scenario)
    assert (
        result.scenario["mechanism"]["reserve"] * result.days.clicks[0]
        > 0
        == result.days.revenue[0]
    )
