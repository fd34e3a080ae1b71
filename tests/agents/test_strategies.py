import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import STRATEGIES, Strategy, TwoBids
from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import check_strategy, run
from support.markets import markov, one_query, outcome, random_market, separable, with_each


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_is_reproducible_and_stays_within_value(strategy):
    check_strategy(strategy)


@pytest.mark.parametrize("kind", MECHANISMS)
def test_a_replay_predicts_the_day_where_rivals_budgets_do_not_bind(kind):
    bids, seen = np.array([2.5, 0.2, 1.0, 0.5, 0.0, 0.7]), []

    class Watcher(Strategy):
        def next_bid(self, report, memory):
            seen.append(report.rivals.replay(bids))
            return report.bid

    for seed in range(8):
        scenario = with_each(random_market(seed, kind, "markov"), "budget", np.inf)
        scenario["advertisers"][0] |= {"value": 3, "budget": 20}
        run(scenario, {"advertisers.0.strategy": Watcher()})
        real = [run(scenario, {"advertisers.0.bid": bid}).advertisers.iloc[0] for bid in bids]
        expected = [[day[name] for day in real] for name in ("clicks", "spend", "welfare")]
        assert np.array(seen.pop()) == approx(np.array(expected)), seed


def test_best_response_knows_that_a_rival_leaves():
    # The rival is gone after a tenth of the day, so paying to beat it is not worth it.
    ads = {
        "value": [3, 2],
        "bid": [1, 2],
        "budget": [np.inf, 20],
        "strategy": ["best-response", "fixed"],
    }
    assert outcome("first-price", separable(1), 100, {"days": 2}, **ads).bid[2] == 0.01


def test_best_response_shades_under_greedy_first_price():
    ads = {"value": [2, 1], "budget": [100, 50], "strategy": ["best-response", "fixed"]}
    last = outcome("greedy-first-price", separable(1), 120, {"days": 2}, **ads).iloc[2]
    assert (last.bid, last.clicks) == approx((1, 100))  # listed first, it wins the tie


def test_best_response_tells_the_truth_under_vcg():
    settings = {"days": 12, "strategy": "best-response", "updates": "in-turn", "regret": "full"}
    result = run(one_query("vcg", separable(1, 0.5), 1, settings, value=[5, 4, 3], bid=[1, 2, 2.5]))
    assert result.days.welfare_share.iloc[-1] == approx(1)
    assert (result.equilibrium.verdict, result.equilibrium.epsilon) == ("converged", 0)


@pytest.mark.parametrize(
    ("updates", "bids"), [("together", [0.21, 0.11]), ("in-turn", [0.21, 0.22])]
)
def test_those_who_take_turns_see_earlier_moves(updates, bids):
    settings = {"days": 2, "strategy": "outbid", "updates": updates}
    table = outcome("first-price", markov(2), 1, settings, value=[1, 1], bid=[0.1, 0.2])
    assert table.bid[2:].tolist() == approx(bids)


def test_paced_scales_every_keyword_value():
    settings = {
        "days": 60,
        "strategy": "paced",
        "queries": [{"text": t, "volume": 1} for t in "ab"],
    }
    last = outcome(
        "first-price", separable(1), 1, settings, keywords=[{"a": 1, "b": 3}], budget=[2]
    ).iloc[-1]
    assert (last.bid, last.spend, last.welfare) == approx((1.5, 2, 4), rel=1e-4)


def test_a_market_can_mix_strategies_with_results_by_strategy():
    mix = [{"strategy": "fixed", "share": 0.25}, {"strategy": "outbid", "share": 0.5}]
    result = run("retail-naive", {"days": 2, "mix": mix, "engine": "expected"})
    assert result.roster.strategy.value_counts().to_dict() == {
        "outbid": 60,
        "fixed": 30,
        "uniform": 30,
    }
    joined = result.advertisers.merge(result.roster[["advertiser", "strategy"]])
    by_strategy = result.strategies.set_index(["day", "strategy"]).spend.to_dict()
    assert by_strategy == approx(joined.groupby(["day", "strategy"]).spend.sum().to_dict())
    assert len(result.figure("strategies").axes[0].lines) == 3


def test_those_who_take_turns_see_an_earlier_movers_second_bid():
    seen = []

    class Splitter(Strategy):
        def next_bid(self, report, memory):
            return TwoBids(1, 3, 0.5)

    class Watcher(Strategy):
        def next_bid(self, report, memory):
            seen.append(report.rivals.bids_to_beat().tolist())
            return report.bid

    ads = {"value": [5, 5], "bid": [1, 2], "strategy": [Splitter(), Watcher()]}
    outcome("gsp", separable(1), 1, {"updates": "in-turn"}, **ads)
    assert seen == [[1, 3]]
