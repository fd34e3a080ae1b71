"""Landscapes of simulated markets, and the strategies that plan from them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.agents import Strategy, TwoBids
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, landscape, load, optimize, run
from support.markets import one_query, outcome, random_market, separable, table_one, with_each


@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg", "markov-vcg"])
@pytest.mark.parametrize("model", ["markov", "separable"])
def test_a_landscape_predicts_the_day_at_any_bid(kind, model):
    for seed in range(8):
        scenario = with_each(random_market(seed, kind, model), "budget", np.inf)
        own = seed % len(scenario["advertisers"])
        me = scenario["advertisers"][own]
        if seed % 4 == 1:
            me["keywords"] = dict(zip(me["keywords"], (0.8, 2.5, 1.3), strict=False))
        found = landscape(scenario, me["name"])
        edges = found.table().bid.to_numpy()
        for bid in {0.5, 1, 2, 0.777, 50, *edges, *(edges[1:] - 1e-6).round(6)}:
            day = run(scenario, {f"advertisers.{own}.bid": bid}).advertisers.iloc[own]
            predicted = found.at(bid)
            assert [predicted.clicks.sum(), predicted.cost.sum()] == approx(
                [day.clicks, day.spend], abs=1e-7
            ), seed
        totals = [[found.at(bid).clicks.sum(), found.at(bid).cost.sum()] for bid in edges]
        assert found.table()[["clicks", "cost"]].to_numpy() == approx(np.array(totals))


def test_a_rival_leaves_when_it_did_whatever_the_bid():
    scenario = one_query("gsp", separable(1), 100, bid=[1, 2], budget=[None, 25])
    points = landscape(scenario, "1").table()
    assert points[["bid", "clicks", "cost"]].to_numpy() == approx(
        np.array([[0, 0, 0], [1e-6, 75, 0], [2, 100, 50]])
    )


class Splitter(Strategy):
    def next_bid(self, report, memory):
        return TwoBids(3, 1, 0.3)


@pytest.mark.parametrize("engine", ["expected", "sampled"])
@pytest.mark.parametrize("place", range(4))
def test_a_day_is_split_between_two_bids(engine, place):
    ads = {"bid": [2, 0, 0, 0, 0], "value": [9] * 5, "strategy": [None] * 5}
    ads["strategy"][place + 1] = Splitter()
    scenario = one_query("first-price", separable(1), 1000, {"days": 2, "engine": engine}, **ads)
    last = run(scenario).advertisers[5:]
    assert last.spend.iloc[[0, place + 1]].tolist() == approx([600, 2100])
    assert last[["bid", "second_bid", "second_share"]].iloc[place + 1].tolist() == [3, 1, 0.3]
    assert landscape(scenario, "1").at(2).clicks.sum() == approx(300)


@pytest.mark.parametrize(
    ("strategy", "plan"), [("single-bid", "single_bid"), ("two-bid", "two_bid")]
)
def test_planning_strategies_get_what_optimize_promises(strategy, plan):
    for seed in range(15):
        scenario = with_each(
            random_market(seed, ("gsp", "first-price", "markov-vcg")[seed % 3], "markov"),
            "budget",
            np.inf,
        )
        scenario["advertisers"][-1] |= {"value": 2.5, "budget": 12, "name": "me"}
        promised = optimize(scenario, advertiser="me", max_bid=2.5).plans[plan]
        day = run(scenario, {"days": 2, "advertisers.me.strategy": strategy}).advertisers.iloc[-1]
        assert (day.clicks, day.spend) == approx((promised.clicks, promised.spend), abs=1e-7), seed


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mechanism": "price-setting"}, "one bid for the whole day"),
        ({"budget_rule": "cover-bid"}, "one bid to cover"),
    ],
)
@pytest.mark.parametrize("strategy", ["two-bid", Splitter()])
def test_where_a_day_cannot_be_split(changes, reason, strategy):
    with pytest.raises(InputError, match=reason):
        outcome("gsp", separable(1), 1, {"days": 2, "strategy": strategy} | changes, bid=[5])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({}, "name one of 'high'"),
        ({"advertiser": "hihg"}, "Did you mean 'high'"),
        (
            {"advertiser": "low", "overrides": {"mechanism": "price-setting", "strategy": "fixed"}},
            "no landscapes",
        ),
    ],
)
def test_a_scenario_needs_an_advertiser_and_auctions(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize("positions", 10, **arguments)


def test_a_best_bid_above_value_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="above the value"):
        optimize(table_one("hard", "fixed", 1, value=1), advertiser="me")


@pytest.mark.parametrize("budget", [0, 1, 100])
def test_an_optimization_comes_back_whole(budget, tmp_path):
    best = optimize(table_one("hard", "fixed", 1), budget, "me", exact=True, weights={"q": 2})
    best.save(tmp_path)
    again = load(tmp_path)
    assert (again.to_dict(), again.plans, again.scenario) == (
        best.to_dict(),
        best.plans,
        best.scenario,
    )
    pd.testing.assert_frame_equal(again.curves, best.curves)
    bound, *_, guarantee, _ = again.figure("budgets").axes[0].lines
    assert guarantee.get_ydata() == approx((1 - 1 / np.e) * bound.get_ydata())
