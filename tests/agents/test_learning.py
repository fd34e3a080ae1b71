import numpy as np
import pytest
from pytest import approx

from slotmarket.simulator import MarketModel, run
from support.markets import markov, one_query, separable

ADS = {"bid": [100, 10, 1], "ctr": [0.1, 0.3, 0.2], "continuation": [0.5, 0.2, 0.9]}


def learner(users, volume=1000, learning="greedy", **settings):
    return one_query("gsp", users, volume, {"learning": learning, **settings}, **ADS)


@pytest.mark.parametrize(
    ("users", "read"), [(markov(3), [1, 0.5, 0.1]), (separable(1, 0.6, 0.2), [1, 0.6, 0.2])]
)
def test_one_nights_estimate_is_the_beta_mean_corrected_for_position(users, read):
    result = run(learner(users, learning={"prior_ctr": 0.05, "prior_looks": 40}))
    looks = 1000 * np.array(read)
    expected = (looks * ADS["ctr"] + 2) / (looks + 40)
    assert result.advertisers.ctr_estimate.tolist() == approx(expected)
    assert result.days.ctr_error[0] == approx(abs(expected - ADS["ctr"]).mean())


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_estimates_approach_the_truth_in_both_engines(engine):
    result = run(learner(markov(3), 20_000, days=10, engine=engine))
    looks = 200_000 * np.array([1, 0.5, 0.1])
    error = result.advertisers.ctr_estimate[-3:] - ADS["ctr"]
    assert (abs(error) < 5 * np.sqrt(ADS["ctr"] / looks)).all()


def test_it_ranks_and_prices_by_estimates_and_users_click_by_the_truth():
    scenario = one_query(
        "gsp", separable(1), 100, {"learning": "greedy"}, bid=[3, 2], ctr=[0.1, 0.5]
    )
    day = run(scenario).days.iloc[0]
    assert (day.clicks, day.price_per_click) == approx((10, 2))
    assert day.welfare_lost == approx(100 - 30)


def test_learning_by_query_tells_queries_apart():
    scenario = learner(separable(1, 1, 1), days=5)
    scenario["queries"] = [{"text": text, "volume": 5000} for text in "ab"]
    scenario["advertisers"][0]["keyword_ctr"] = {"a": 0.4}
    error = {
        by: run(scenario, {"learning.by": by}).days.ctr_error.iloc[-1] for by in ("ad", "query")
    }
    assert error["ad"] == approx(0.15 / 3, abs=1e-3)
    assert error["query"] < 1e-3


def test_welfare_lost_is_measured_against_a_real_all_knowing_run():
    changes = {"days": 6, "generate.searches": 20_000, "regret": "off"}
    learning, knowing = (
        run("retail-naive", changes | {"learning": way}) for way in ("thompson", "off")
    )
    assert learning.days.welfare_lost.tolist() == approx(
        knowing.days.welfare - learning.days.welfare
    )
    assert learning.days.welfare_lost[0] > 0.05 * knowing.days.welfare[0]


def test_the_all_knowing_run_follows_changes_between_steps():
    welfare = {}
    for way in ("greedy", "off"):
        model = MarketModel(learner(markov(2), learning=way, days=3))
        model.step()
        model.advertisers[0].budget, model.advertisers[2].bid = 50, 60
        model.step()
        welfare[way] = model.result().days
    assert (welfare["greedy"].welfare + welfare["greedy"].welfare_lost).tolist() == approx(
        welfare["off"].welfare
    )


def test_thompson_sampling_finds_a_newcomer_that_greedy_buries():
    found = {"greedy": 0, "thompson": 0}
    for explore in found:
        for seed in range(30):
            changes = {"seed": seed, "learning.explore": explore, "regret": "off"}
            table = run("exploration", changes).advertisers
            found[explore] += table.query("advertiser == 'gem'").mean_position.iloc[-1] == 1
    assert found["greedy"] <= 2
    assert found["thompson"] >= 27


def test_what_must_be_learnt_depends_on_what_is_paid_for():
    ads = {"bid": [2, 1], "ctr": [0.1, 0.3], "conversion_rate": [0.02, 0.18]}

    def winner(pay_per, **more):
        settings = {"learning": "greedy", "defaults": {"pay_per": pay_per}}
        return run(
            one_query("gsp", separable(1), 100, settings, **ads | more)
        ).advertisers.clicks.argmax()

    assert (winner("click"), winner("impression")) == (0, 1)
    # Bids for a conversion are 11 and 50, and the auctioneer takes the two ads to be alike.
    assert winner("conversion", conversion_rate=[0.18, 0.02]) == 1
