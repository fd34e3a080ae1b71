"""Values that differ by search, against closed forms and a separate auction in NumPy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import kstest, norm

from slotmarket.mechanisms import GSP
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, MarketModel, compare, explain, run
from slotmarket.simulator.engines.value_noise import band_of, bands, factor_at, level_in
from slotmarket.simulator.market.model import backstage
from support.markets import markov, one_query, separable

each_engine = pytest.mark.parametrize("engine", ["sampled", "expected"])


def seen_values(market):
    seen = []

    class Watching(GSP):
        def clear(self, auction):
            seen.append(np.array([auction.value, auction.bid]))
            return super().clear(auction)

    model = MarketModel(market | {"engine": "sampled", "mechanism": Watching()})
    model.step()
    return np.array(seen).transpose(1, 2, 0)


@pytest.mark.parametrize("sigma", [0.01, 0.5, 3])
def test_the_table_is_a_lognormal_with_mean_1(sigma):
    dice = np.arange(1 << 11, 1 << 32, 1 << 12)
    factor = factor_at(level_in(bands(sigma)[band_of(dice)], dice))
    assert factor.mean() == approx(1, 1e-5)
    assert kstest(np.log(factor), norm(-(sigma**2) / 2, sigma).cdf).statistic < 1 / 1024


def test_value_and_bid_follow_one_draw_of_which_a_share_is_common():
    noise = {"value_noise": {"sigma": 0.8, "common": 0.25}}
    value, bid = seen_values(one_query("gsp", markov(1), 8000, noise, value=[2, 3], bid=[1, 3]))
    assert bid / value == approx(np.full(value.shape, [[0.5], [1]]))
    assert value.mean(axis=1) == approx([2, 3], 0.04)
    assert np.cov(np.log(value)) == approx(np.array([[0.64, 0.16], [0.16, 0.64]]), abs=0.04)


def test_arms_meet_the_same_draws_even_where_keywords_differ():
    market = one_query("gsp", markov(1), 50, {"value_noise": 0.5}, value=[2, 3])
    market["queries"].insert(0, {"text": "unsearched", "volume": 0})
    narrower = market | {"defaults": {"keywords": ["q"]}}
    assert np.array_equal(seen_values(market), seen_values(narrower))
    assert not np.array_equal(seen_values(market), seen_values(market | {"seed": 2}))


def in_numpy(kind, bid, value, ctr, reserve, visibility, searches=400_000):
    """Each advertiser's clicks, spend and welfare in a search."""
    rng = np.random.default_rng(0)
    factor = rng.lognormal(-0.18, 0.6 * 0.7**0.5, (searches, len(bid)))
    factor *= rng.lognormal(0, 0.6 * 0.3**0.5, (searches, 1))
    offers = bid * factor * (bid * factor >= reserve)
    order, each = np.argsort(-offers * ctr, axis=1), np.arange(searches)
    totals = np.zeros((3, len(bid)))
    for slot, seen in enumerate(visibility):
        who, below = order[:, slot], order[:, slot + 1]
        clicks = seen * ctr[who] * (offers[each, who] > 0)
        price = np.maximum(offers[each, below] * ctr[below] / ctr[who], reserve)
        price = price if kind == "gsp" else offers[each, who]
        for row, amount in zip(totals, (1, price, value[who] * factor[each, who]), strict=True):
            row += np.bincount(who, clicks * amount, len(bid))
    return totals / searches


@pytest.mark.parametrize("kind", ["gsp", "first-price"])
@each_engine
def test_several_slots_and_a_reserve_against_numpy(engine, kind):
    bid, value, ctr = np.array([[1, 0.7, 1.5, 0.9], [1, 2, 1.5, 1], [0.5, 0.9, 0.3, 0.6]])
    settings = {"engine": engine, "value_noise": {"sigma": 0.6, "common": 0.3}}
    rule = {"kind": kind, "reserve": 0.8}
    market = one_query(rule, separable(1, 0.5), 4e5, settings, bid=bid, value=value, ctr=ctr)
    expected = in_numpy(kind, bid, value, ctr, 0.8, [1, 0.5])
    got = run(market).advertisers[["clicks", "spend", "welfare"]].T / 4e5
    assert got.to_numpy() == approx(expected, 0.03)
    model = MarketModel(market)
    model.step()
    table = backstage(model).observer.last_day.hindsight
    estimated = np.array([table.row(number)[:, -1] for number in range(4)]).T / 4e5
    assert estimated == approx(expected, 0.06)


@pytest.mark.parametrize("pay_per", ["click", "conversion", "impression"])
@pytest.mark.parametrize("rate", [0.2, 1])
@each_engine
def test_conversions_follow_the_draw_and_every_way_to_pay_costs_the_same(engine, rate, pay_per):
    defaults = {"conversion_rate": rate, "conversion_value": 1 / rate, "pay_per": pay_per}
    settings = {"engine": engine, "value_noise": 0.5, "defaults": defaults}
    result = run(one_query("gsp", separable(1), 4e5, settings, ctr=[1, 1]))
    first = result.advertisers.iloc[0]
    assert [first.conversions / rate, first.welfare] == approx([0.6382 * 4e5] * 2, 0.02)
    assert first.spend == approx(0.3618 * 4e5, 0.02)
    assert result.queries.welfare[0] == approx(result.days.welfare[0])
    assert result.days.welfare_share[0] == approx(1, 0.02)


def test_no_noise_is_the_plain_market():
    plain, quiet = (run("starter", {"days": 3} | more) for more in ({}, {"value_noise": 0}))
    pd.testing.assert_frame_equal(plain.advertisers, quiet.advertisers, check_exact=True)


def test_the_short_and_long_forms():
    scenario = load_scenario({"generate": {}, "value_noise": 0.5}, {"value_noise.common": 0.2})
    assert scenario.to_dict()["value_noise"] == {"sigma": 0.5, "common": 0.2}
    assert "value_noise" not in load_scenario("starter").to_dict()
    for given in (-1, 4, "lots", True, {"common": 0.5}, {"sigma": 1, "common": 2}):
        with pytest.raises(InputError, match="value_noise"):
            load_scenario("starter", {"value_noise": given})


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"value_noise": 0.5}, "no bid can follow a search's own value"),
        ({"periods_a_day": 24}, "nobody can steer"),
        ({"strategy": "pid"}, "steers through the day"),
    ],
)
def test_schedulers_refuse_and_say_why(changes, why):
    market = {"days": 1, "generate": {"advertisers": 4, "queries": 2, "searches": 100}} | changes
    with pytest.raises(InputError, match=why):
        run(market, {"mechanism": "price-setting"})
    assert why in compare(market, ["gsp", "greedy-first-price"], seeds=1).skipped.popitem()[1]


def test_explain_says_that_it_leaves_the_draws_out():
    (note,) = explain("positions", "mortgage", {"value_noise": 1}).notes
    assert "every draw is 1" in note
