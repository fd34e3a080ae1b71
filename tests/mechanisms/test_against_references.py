"""Each mechanism on seeded random markets, against enumeration or an LP."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import Auction, MarkovVCG
from slotmarket.simulator import InputError, run
from support import reference
from support.markets import column, one_query, outcome, random_market, separable, with_each

SEEDS = range(150)


def auction_of(seed, kind, model):
    scenario = with_each(random_market(seed, kind, model, most_queries=1), "budget", np.inf)
    scenario["queries"][0]["volume"] = 1
    bid, reserve = column(scenario, "bid"), scenario["mechanism"]["reserve"]
    return scenario, bid, reserve, np.flatnonzero((bid > 0) & (bid >= reserve)).tolist()


@pytest.mark.parametrize("kind", ["gsp", "first-price"])
def test_position_auctions_against_a_sort(kind):
    for seed in SEEDS:
        scenario, bid, reserve, entering = auction_of(seed, kind, "separable")
        ctr, visibility = column(scenario, "ctr"), scenario["users"]["visibility"]
        ranked = sorted(entering, key=lambda ad: -bid[ad] * ctr[ad])
        scores = [*(bid * ctr)[ranked], 0]
        position, spend = np.full(len(bid), np.nan), np.zeros(len(bid))
        for slot, ad in enumerate(ranked[: len(visibility)]):
            per_look = max(scores[slot + 1], reserve * ctr[ad]) if kind == "gsp" else scores[slot]
            position[ad], spend[ad] = slot + 1, visibility[slot] * per_look
        table = run(scenario).advertisers
        assert table.mean_position.tolist() == approx(position, nan_ok=True), seed
        assert table.spend.tolist() == approx(spend), seed


@pytest.mark.parametrize("algorithm", ["recurrence", "hulls"])
def test_markov_vcg_against_every_slate(algorithm):
    for seed in SEEDS:
        scenario, bid, reserve, entering = auction_of(seed, "markov-vcg", "markov")
        ads = {key: column(scenario, key) for key in ("ctr", "continuation")}
        market = partial(reference.cascade_clicks, **ads), scenario["users"]["slots"], entering
        table = run(scenario, {"mechanism.algorithm": algorithm}).advertisers
        assert table.welfare.sum() == approx(reference.best_value(bid, *market)), seed
        assert table.planned_clicks.tolist() == approx(table.clicks.tolist())
        for ad in entering:
            payment = reference.vcg_payment(ad, table.clicks[ad], bid, reserve, *market)
            assert table.spend[ad] == approx(payment, abs=1e-9), seed


def test_vcg_against_every_slate():
    for seed in SEEDS:
        scenario, bid, reserve, entering = auction_of(seed, "vcg", "separable")
        ctr, visibility = column(scenario, "ctr"), scenario["users"]["visibility"]
        market = (
            partial(reference.separable_clicks, ctr=ctr, visibility=visibility),
            len(visibility),
            entering,
        )
        table = run(scenario).advertisers
        assert table.welfare.sum() == approx(reference.best_value(bid, *market)), seed
        for ad in entering:
            payment = reference.vcg_payment(ad, table.clicks[ad], bid, reserve, *market)
            assert table.spend[ad] == approx(payment, abs=1e-9), seed


def test_both_markov_algorithms_leave_everyone_the_same_profit():
    rng = np.random.default_rng(0)
    for trial in range(1500):
        ads, slots = rng.choice([1, 2, 17, 33, 70, 300]), rng.choice([1, 2, 3, 12])
        continuation = rng.choice([0, 0.5, 0.75, 1], ads) if trial % 3 == 0 else rng.random(ads)
        bid = np.sqrt(1 - continuation) if trial % 3 == 1 else rng.integers(1, 5, ads)
        auction = Auction.of(
            bid, np.ones(slots), continuation=continuation, reserve=rng.choice([0, 0.1, 1], ads)
        )
        profits = np.zeros((2, ads + 1))
        for profit, algorithm in zip(profits, ("recurrence", "hulls"), strict=True):
            winners, prices = MarkovVCG(algorithm=algorithm).clear(auction)
            clicks = reference.cascade_clicks(winners, np.ones(ads), continuation)
            profit[winners], profit[-1] = clicks[winners] * (bid[winners] - prices), clicks @ bid
        assert profits[0] == approx(profits[1], abs=1e-9), trial


@pytest.mark.parametrize("algorithm", ["recurrence", "hulls", "auto"])
@pytest.mark.parametrize("ads", [25, 49, 500])
def test_markov_vcg_on_long_lists_against_the_plain_recurrence(ads, algorithm):
    def value(ecpm, continuation, slots):
        best = np.zeros(slots + 1)
        for ad in np.argsort(ecpm / (1 - continuation)):
            best[1:] = np.maximum(best[1:], ecpm[ad] + continuation[ad] * best[:-1])
        return best[-1]

    rng = np.random.default_rng(ads)
    for slots in (1, 4, 9):
        continuation = rng.uniform(0, 0.99, ads)
        bid = np.sqrt(1 - continuation) * rng.uniform(1, 1.05, ads)  # few ads dominate others
        auction = Auction.of(bid, np.ones(slots), continuation=continuation)
        winners, prices = MarkovVCG(algorithm=algorithm).clear(auction)
        clicks = reference.cascade_clicks(winners, np.ones(ads), continuation)
        assert clicks @ bid == approx(value(bid, continuation, slots))
        for ad, price in zip(winners, prices, strict=True):
            without = value(np.delete(bid, ad), np.delete(continuation, ad), slots)
            assert price * clicks[ad] == approx(without - clicks @ bid + clicks[ad] * bid[ad])


def test_greedy_first_price_against_every_group_and_the_revenue_lp():
    for seed in SEEDS:
        scenario = random_market(seed, "greedy-first-price", "separable")
        looks, open_looks = reference.greedy(scenario)
        table, ctr = run(scenario).advertisers, column(scenario, "ctr")
        assert table.clicks.tolist() == approx(looks * ctr, abs=1e-9), seed
        assert table.demand.tolist() == approx(open_looks * ctr * table.bid, abs=1e-9), seed
        assert table.spend.sum() == approx(reference.best_revenue(scenario), abs=1e-7), seed


def test_price_setting_against_a_descending_clock():
    for seed in SEEDS:
        scenario = random_market(seed, "price-setting", "separable")
        looks, price = reference.descending_price(scenario)
        table = run(scenario).advertisers
        assert table.clicks.tolist() == approx(looks * column(scenario, "ctr"), abs=1e-9), seed
        assert table.spend.tolist() == approx(looks * price, abs=1e-9), seed


@pytest.mark.parametrize("kind", ["price-setting", "greedy-first-price"])
@pytest.mark.parametrize("searches", [1e3, 1e10])
def test_large_plans_are_delivered_exactly(kind, searches):
    generate = {"advertisers": 150, "queries": 600, "searches": searches, "bidders_per_query": 9}
    users = separable(1, 0.8, 0.8, 0.3, 0.1)
    table = run(
        {"days": 1, "engine": "expected", "mechanism": kind, "users": users, "generate": generate}
    ).advertisers
    assert table.clicks.sum() > 0
    assert table.clicks.tolist() == approx(table.planned_clicks.tolist(), rel=1e-6)


def test_a_tiny_budget_beside_a_huge_one_gets_its_share():
    table = outcome("price-setting", separable(1), 1e9, bid=[5, 5], budget=[1e9, 1])
    assert table.clicks.tolist() == approx([1e9 - 1, 1], rel=1e-5)


def test_schedulers_refuse_keyword_bids_unless_told_how_to_merge():
    scenario = one_query("greedy-first-price", separable(1), keywords=[{"q": 1, "r": 3}])
    scenario["queries"].append({"text": "r", "volume": 3})
    with pytest.raises(InputError, match=r"'1' differ by keyword.*merge_bids"):
        run(scenario)
    for how, bid in {"min": 1, "max": 3, "mean": 2.5}.items():
        assert run(scenario, {"mechanism.merge_bids": how}).days.revenue[0] == approx(4 * bid)
