"""The worked examples of the survey, through `run`."""

import numpy as np
import pytest
from pytest import approx

from slotmarket.simulator import run
from support.markets import one_query, outcome, separable

THREE_SLOTS = separable(1, 0.5, 0.25)
BUDGETS = [80, 70, 20, 1]
MARKOV = {"bid": [2, 4, 1.7], "ctr": [0.5] * 3, "continuation": [0.75, 0.2, 0.8]}


def prices(table):
    return (table.spend / table.clicks).dropna().tolist()


def test_greedy_first_price_rewards_a_lower_bid():
    honest = outcome("greedy-first-price", separable(1), 120, bid=[2, 1], budget=[100, 50])
    assert honest.clicks.tolist() == approx([50, 50])
    shaded = outcome("greedy-first-price", separable(1), 120, bid=[1 + 1e-9, 1], budget=[100, 50])
    assert shaded.clicks.tolist() == approx([100, 20])


@pytest.mark.parametrize(
    ("second_bid", "price", "clicks"), [(1, 0.5, [200, 100, 0]), (0.4, 0.4, [250, 50, 0])]
)
def test_price_setting_on_one_slot(second_bid, price, clicks):
    table = outcome(
        "price-setting", separable(1), 300, bid=[2, second_bid, 0.25], budget=[100, 50, 80]
    )
    assert table.clicks.tolist() == approx(clicks)
    assert prices(table) == approx([price, price])


def test_price_setting_with_budgets_only():
    result = run(one_query("price-setting", THREE_SLOTS, 100, bid=[1e6] * 4, budget=BUDGETS))
    assert result.advertisers.clicks.tolist() == approx([80, 70, 500 / 21, 25 / 21])
    assert prices(result.advertisers) == approx([1, 1, 0.84, 0.84])
    assert result.schedule.advertiser.tolist() == ["1", "2", "2", "1", "3", "4"]
    assert result.schedule.slot.tolist() == [1, 1, 2, 2, 3, 3]
    assert result.schedule.end.tolist() == approx([3 / 5, 1, 3 / 5, 1, 20 / 21, 1])


def test_price_setting_in_general():
    table = outcome("price-setting", THREE_SLOTS, 100, bid=[3, 0.75, 1, 0.5], budget=BUDGETS)
    assert table.clicks.tolist() == approx([100, 145 / 3, 80 / 3, 0])
    assert prices(table) == approx([0.8, 0.75, 0.75])


def test_greedy_first_price_in_general():
    table = outcome("greedy-first-price", THREE_SLOTS, 100, bid=[3, 0.75, 1, 0.5], budget=BUDGETS)
    assert table.clicks.tolist() == approx([80 / 3, 280 / 3, 20, 2])
    assert table.spend.sum() == approx(171)


def test_whoever_loses_a_price_setting_tie_gains_by_overbidding():
    tied = outcome("price-setting", separable(1), 100, bid=[1, 1], budget=[100, 50])
    assert tied.clicks.tolist() == approx([100, 0])
    lying = outcome("price-setting", separable(1), 100, bid=[1, 1.01], budget=[100, 50])
    assert lying.clicks.tolist() == approx([50, 50])
    assert prices(lying) == approx([1, 1])


@pytest.mark.parametrize(
    ("mechanism", "slots", "positions", "welfare", "payments"),
    [
        ("markov-vcg", 2, [1, 2, np.nan], 2.5, [0.95, 0.65, 0]),
        ("markov-vcg", 3, [2, 3, 1], 2.85, [0.4, 0, 0.5]),
        ("gsp", 2, [2, 1, np.nan], 2.2, [0.17, 1, 0]),
    ],
)
def test_markov_example(mechanism, slots, positions, welfare, payments):
    table = outcome(mechanism, {"model": "markov", "slots": slots}, **MARKOV)
    assert table.mean_position.tolist() == approx(positions, nan_ok=True)
    assert table.welfare.sum() == approx(welfare)
    assert table.spend.tolist() == approx(payments)


def test_ranking_by_adjusted_ecpm_is_worth_less():
    users = {"model": "markov", "slots": 2}
    by_adjusted = MARKOV | {"value": MARKOV["bid"], "bid": [4, 2.5, 4.25]}
    table = outcome("gsp", users, **by_adjusted)
    assert table.mean_position.tolist() == approx([2, np.nan, 1], nan_ok=True)
    assert table.welfare.sum() == approx(1.65)


def test_an_ad_that_two_others_beat_still_sets_prices():
    users = {"model": "markov", "slots": 2}
    table = outcome("markov-vcg", users, bid=[4, 3, 2], continuation=[0.5] * 3)
    assert table.spend.tolist() == approx([2.5, 1, 0])
