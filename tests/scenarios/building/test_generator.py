import numpy as np
import pytest
from pytest import approx
from scipy import stats

from slotmarket.scenarios import InputError, load_scenario
from slotmarket.scenarios.building.generator import generate
from slotmarket.scenarios.keys.market_keys import Generate


def test_draws_follow_the_stated_distributions():
    made = generate(Generate(advertisers=20_000, queries=1000), seed=0)
    assert stats.kstest(np.log(made.value), stats.norm(0.35, 0.71).cdf).pvalue > 1e-4
    assert stats.kstest(made.ctr, stats.beta(2.71, 25.43).cdf).pvalue > 1e-4
    assert stats.spearmanr(made.value, made.ctr).statistic == approx(0.4, abs=5 / np.sqrt(20_000))
    assert made.volume.sum() == approx(100_000)
    assert made.volume[0] / made.volume[99] == approx(100)


def test_a_value_range_makes_values_uniform_and_keeps_the_other_draws():
    size = {"advertisers": 20_000, "queries": 100}
    usual, made = (generate(Generate(**size, value_range=ends), 0) for ends in (None, (2, 5)))
    assert stats.kstest(made.value, stats.uniform(2, 3).cdf).pvalue > 1e-4
    assert (np.argsort(made.value) == np.argsort(usual.value)).all()
    assert (made.ctr == usual.ctr).all()
    assert (made.bidders == usual.bidders).all()


@pytest.mark.parametrize("stratify", [False, True])
@pytest.mark.parametrize("correlation", [-1, -0.5, 0.8])
def test_continuation_has_the_stated_correlation_with_ctr(correlation, stratify):
    size = {"advertisers": 20_000, "queries": 100, "stratify": stratify}
    made = generate(Generate(**size, continuation_ctr_correlation=correlation), 0)
    found = stats.spearmanr(made.continuation, made.ctr).statistic
    assert found == approx(correlation, abs=5 / np.sqrt(20_000))
    assert stats.kstest(made.continuation, stats.beta(7, 3).cdf).pvalue > 1e-4
    assert (made.ctr == generate(Generate(**size), 0).ctr).all()


def test_stratified_markets_have_the_same_distributions_and_differ_less():
    size = {"advertisers": 60, "queries": 64, "bidders_per_query": 12}
    usual, even = (
        [generate(Generate(**size, stratify=stratify), seed) for seed in range(100)]
        for stratify in (False, True)
    )
    middles = (np.arange(60) + 0.5) / 60
    assert np.sort(even[0].value) == approx(stats.lognorm(0.71, 0, np.exp(0.35)).ppf(middles))
    assert np.sort(even[0].ctr) == approx(stats.beta(2.71, 25.43).ppf(middles))
    assert (np.argsort(even[0].value) == np.argsort(usual[0].value)).all()
    budgets = [np.array([made.budget for made in markets]) for markets in (usual, even)]
    assert stats.ks_2samp(*map(np.ravel, budgets)).pvalue > 1e-4
    before, after = (np.where(each < np.inf, each, 0).sum(axis=1).std() for each in budgets)
    assert after < before / 2


def test_a_value_range_is_saved_only_if_given_and_must_rise():
    assert "value_range" not in load_scenario("retail").to_dict()["generate"]
    uniform = load_scenario("retail", {"generate.value_range": [0, 1]})
    assert load_scenario(uniform.to_dict()) == uniform
    with pytest.raises(InputError, match=r"value_range.*lower amount first"):
        load_scenario("retail", {"generate.value_range": [1, 0]})


@pytest.mark.parametrize(("advertisers", "bidders"), [(1, 1), (7, 7), (23, 20), (500, 20)])
def test_each_query_has_exactly_its_number_of_distinct_bidders(advertisers, bidders):
    made = generate(Generate(advertisers=advertisers, queries=333, bidders_per_query=bidders), 1)
    assert made.bidders.shape == (333, bidders)
    assert (np.diff(made.bidders, axis=1) > 0).all()
    assert len(set(made.queries)) == 333


def test_queries_for_one_product_share_half_of_their_bidders():
    made = generate(Generate(advertisers=2000, queries=160), seed=2)
    boots = [
        set(row) for row, text in zip(made.bidders, made.queries, strict=True) if "boots" in text
    ]
    assert len(boots) == 8
    assert len(set.intersection(*boots)) == 10
