import numpy as np
import pytest
from pytest import approx
from scipy import stats

from slotmarket.scenarios.building.generator import generate
from slotmarket.scenarios.keys.market_keys import Generate


def test_draws_follow_the_stated_distributions():
    made = generate(Generate(advertisers=20_000, queries=1000), seed=0)
    assert stats.kstest(np.log(made.value), stats.norm(0.35, 0.71).cdf).pvalue > 1e-4
    assert stats.kstest(made.ctr, stats.beta(2.71, 25.43).cdf).pvalue > 1e-4
    assert stats.spearmanr(made.value, made.ctr).statistic == approx(0.4, abs=5 / np.sqrt(20_000))
    assert made.volume.sum() == approx(100_000)
    assert made.volume[0] / made.volume[99] == approx(100)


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
