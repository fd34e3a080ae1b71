import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import PriceSetting
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import MarketModel, run
from support.markets import markov, one_query, random_market, separable, with_each

FULL = {"regret": "full"}


def utility_at(scenario, own, bid):
    """By running the scenario again, with the rules of utility written out afresh."""
    result = run(scenario, {f"advertisers.{own}.bid": bid})
    day, who = result.advertisers.iloc[own], result.roster.iloc[own]
    affordable = day.spend <= who.budget * (1 + 1e-10)
    if who.utility == "clicks":
        return day.clicks * (affordable and day.spend <= who.value * day.clicks * (1 + 1e-10))
    profit = who.value * day.clicks - day.spend
    return profit if affordable else min(profit, 0)


@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg", "greedy-first-price", "markov-vcg"])
def test_regret_is_attained_and_no_bid_beats_an_exact_figure(kind):
    exact = 0
    for seed in range(12):
        model = "markov" if seed % 4 == 3 else "separable"
        scenario = random_market(seed, kind, model, most_advertisers=4)
        scenario = with_each(scenario, "value", 1.7) | {
            "budget_rule": ("hard", "soft", "soft")[seed % 3]
        }
        own = seed % len(scenario["advertisers"])
        row = run(scenario, FULL).regret.iloc[own]
        assert row.achieved == approx(utility_at(scenario, own, row.bid))
        if row.best_budget == scenario["advertisers"][own]["budget"]:
            assert row.best == approx(utility_at(scenario, own, row.best_bid))
        if row.exact:
            exact += 1
            bids = [0.5, 1, 2, 3, *np.geomspace(0.05, 15, 16)]
            assert max(utility_at(scenario, own, bid) for bid in bids) <= row.best + 1e-5, seed
    assert (exact > 0) == (kind != "markov-vcg")


def test_a_narrow_range_of_bids_is_found():
    ads = {"value": [10, 4, 4], "bid": [10, 4.000001, 4]}
    result = run(one_query("gsp", separable(1, 1), 1e7, FULL, **ads))
    assert result.regret.regret[0] == approx(10)
    assert 4 <= result.regret.best_bid[0] < 4.000001


def test_epsilon_is_in_the_advertisers_own_units_with_a_relative_figure():
    ads = {"bid": [2, 1], "budget": [100, 50]}
    found = run(one_query("greedy-first-price", separable(1), 120, FULL, **ads)).equilibrium
    assert (found.epsilon, found.epsilon_relative) == approx((50, 0.5))
    assert (found.epsilon_unit, found.epsilon_advertiser, found.epsilon_exact) == (
        "clicks",
        "1",
        True,
    )


def test_a_scheduler_also_tries_other_budgets():
    class PitiesThePoor(PriceSetting):
        def allocate(self, market, bid, order):
            looks, price, _ = super().allocate(market, bid, order)
            return looks, np.where(market.budget < 60, 0, price), None

    ads = {"value": [2], "budget": [100], "utility": ["profit"]}
    row = run(one_query(PitiesThePoor(), separable(1), 100, FULL, **ads)).regret.iloc[0]
    assert (row.achieved, row.best, row.best_budget, row.exact) == (100, 200, 50, False)


def test_a_rivals_budget_makes_the_figure_a_lower_bound():
    ads = {"value": [3, 2, 1], "budget": [50, np.inf, np.inf]}
    assert not run(one_query("gsp", separable(1, 0.5), 100, FULL, **ads)).regret.exact[1]


def test_a_large_market_is_sampled_and_says_so():
    result = run("retail-naive", {"days": 20})
    assert 0 < len(result.regret) < len(result.roster)
    assert result.equilibrium.epsilon > 0
    assert result.equilibrium.epsilon_exact is False


def test_regret_can_be_logged_or_left_out_without_changing_the_run():
    changes = {"days": 7, "engine": "sampled"}
    logged, off = (run("positions", changes | {"regret": how}) for how in ({"every": 3}, "off"))
    assert logged.regret.day.unique().tolist() == [3, 6, 7]
    assert "regret" in logged.figure_names
    assert off.equilibrium.epsilon is None
    assert logged.advertisers.equals(off.advertisers)


def test_welfare_is_a_share_of_the_best_page():
    assert run("cascade", {"engine": "expected"}).days.welfare_share[0] == approx(2.2 / 2.5)
    ads = {"value": [1, 3], "bid": [5, 1], "lowest_position": [None, 1]}
    assert run(one_query("gsp", markov(1), **ads)).days.welfare_share[0] == approx(1 / 3)
    assert np.isnan(run(one_query("gsp", markov(2), **ads)).days.welfare_share[0])


def test_bidding_up_to_a_keyword_cap_to_exhaust_a_rival_is_found():
    ads = {"bid": [2, 0.5], "budget": [100, None], "keywords": [None, {"q": 1.9}]}
    row = run(one_query("gsp", separable(1), 100, FULL, **ads)).regret.iloc[1]
    assert (row.regret, row.exact) == (approx(90), False)


def test_a_result_taken_early_searches_for_the_days_run_and_not_those_planned():
    model = MarketModel(load_scenario("retail-naive", {"days": 5000}))
    model.step()
    assert len(model.result().regret) == len(run("retail-naive", {"days": 1}).regret)
