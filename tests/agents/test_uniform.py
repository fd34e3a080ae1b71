import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.simulator import InputError, MarketModel, run
from support.markets import one_query, separable, table_one


def my_days(scenario, after=0):
    table = run(scenario).advertisers
    return table[(table.advertiser == "me") & (table.day > after)]


@pytest.mark.parametrize("opening", [0.01, 1, 10])
def test_a_soft_budget_averages_to_the_two_bid_mix(opening):
    days = my_days(table_one("soft", "uniform", 300, bid=opening), after=100)
    assert days.spend.mean() == approx(1, abs=0.4 / 200)  # one day's jump, over 200 days
    assert days.clicks.mean() == approx(0.4625, abs=0.05 / 200)


@pytest.mark.parametrize("opening", [0.01, 1, 10])
@pytest.mark.parametrize(("budget", "best_fixed"), [(1, 0.45), (1.25, 1.25 / 2.6), (0.6, 0.3)])
def test_a_hard_budget_comes_within_a_percent_of_the_best_fixed_bid(opening, budget, best_fixed):
    days = my_days(table_one("hard", "uniform", 300, budget, bid=opening), after=100)
    assert best_fixed * 0.99 < days.clicks.mean() <= best_fixed * (1 + 1e-9)


def test_a_soft_budget_is_met_across_a_large_jump():
    days = my_days(table_one("soft", "uniform", 700, budget=0.01), after=100)
    assert days.spend.max() == approx(0.1)
    assert days.spend.mean() == approx(0.01, abs=0.1 / 600)


class RootDay(Strategy):
    """The textbook adjuster: a clipped gap and a step of 0.3 / √day."""

    def next_bid(self, report, memory):
        move = 0.3 / report.day**0.5 * max(-1, 1 - report.demand / report.budget)
        return min(report.bid * np.exp(move), report.value)


def fifty_advertisers(strategy, budget_rule):
    """Days 101–200 of eight markets: who met its budget or bid its value, and its dearest day."""
    met, dearest = [], []
    for seed in range(8):
        generate = {"advertisers": 50, "queries": 500, "bidders_per_query": 10, "budgeted_share": 1}
        settings = {"days": 200, "seed": seed, "engine": "expected", "budget_rule": budget_rule}
        result = run({**settings, "strategy": strategy, "generate": generate, "regret": "off"})
        late = (
            result.advertisers.query("day > 100")
            .eval("used = spend / budget")
            .groupby("advertiser")
        )
        used, at_value = late.used.mean(), late.bid.last() == result.roster.value.to_numpy()
        met += [*((abs(used - 1) < 0.1) | (at_value & (used < 1)))]
        dearest += [*late.used.max()]
    return np.array(met), np.array(dearest)


def test_fifty_advertisers_meet_their_soft_budgets():
    met, dearest = fifty_advertisers("uniform", "soft")
    assert met.mean() > fifty_advertisers(RootDay(), "soft")[0].mean()
    # Where one day on the page costs over ten budgets, that day alone moves the mean by 10%.
    assert met[dearest <= 10].mean() >= 0.98


def test_more_of_fifty_advertisers_use_up_hard_budgets_than_under_the_textbook_rule():
    assert (
        fifty_advertisers("uniform", "hard")[0].mean()
        > fifty_advertisers(RootDay(), "hard")[0].mean()
    )


@pytest.mark.parametrize("rule", ["hard", "cover-bid", "soft"])
@pytest.mark.parametrize("opening", [0, 1e-6, 50])
def test_it_comes_back_from_no_clicks_and_never_passes_its_value(rule, opening):
    days = my_days(table_one(rule, "uniform", 120, budget=6, value=2.2, bid=opening))
    assert days.bid.max() == 2.2
    assert days.clicks.iloc[-1] == approx(0.45)


def test_a_budget_too_small_to_cover_the_bid_lowers_it():
    days = my_days(table_one("cover-bid", "uniform", 40, budget=3))
    assert days.clicks.iloc[0] == 0
    assert days.clicks.iloc[-10:].mean() > 0.2


def test_the_step_regrows_when_the_market_changes():
    scenario = one_query("first-price", separable(1), 100, value=[100], budget=[50])
    model = MarketModel(
        scenario | {"strategy": {"kind": "uniform", "step": 1.5}, "engine": "sampled"}
    )
    for day in range(330):
        if day == 300:
            model.advertisers[0].budget = 2000
        model.step()
    assert model.advertisers[0].bid == approx(20, rel=0.05)


def test_keyword_bids_cap_a_uniform_bid():
    scenario = one_query("first-price", separable(1), keywords=[{"q": 1, "r": 3}], bid=[2])
    scenario["queries"].append({"text": "r", "volume": 1})
    days = run(scenario, {"strategy": "uniform", "days": 5}).days
    assert days.revenue.iloc[[0, -1]].tolist() == approx([1 + 2, 1 + 3])
    assert days.welfare.tolist() == approx([4] * 5)


@pytest.mark.parametrize("bid", [np.nan, -1, None])
def test_a_strategy_that_returns_nonsense_is_named(bid):
    class Odd(Strategy):
        def next_bid(self, report, memory):
            return bid

    with pytest.raises(InputError, match=r"'Odd' returned the bid .* for 'me'"):
        run(table_one("hard", Odd(), 2))
