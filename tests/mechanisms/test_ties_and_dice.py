"""Ties that are drawn, the warning where they are not, and rules that use chance or values."""

import random

import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import GSP, MECHANISMS, Auction, PerQueryMechanism
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, MarketModel, check_mechanism, compare, explain, run
from support.forms import in_python
from support.markets import markov, one_query, separable

AUCTIONS = [each for each in MECHANISMS.values() if each.holds_auctions]
each_engine = pytest.mark.parametrize("engine", ["sampled", "expected"])


class Lottery(PerQueryMechanism):
    is_random = True

    def clear(self, auction):
        winner = auction.rng.choice(len(auction.bid), p=auction.bid / auction.bid.sum())
        return [winner], [auction.reserve[winner]]


@pytest.mark.parametrize("kind", [*AUCTIONS, in_python(GSP)])
@each_engine
def test_random_ties_are_shared_evenly_and_only_among_the_tied(engine, kind):
    rule = {"kind": kind, "ties": "random"}
    market = one_query(rule, markov(1), 9000, {"engine": engine}, bid=[1, 0.9, 1, 1])
    table = run(market).advertisers
    assert table.clicks.tolist() == approx([3000, 0, 3000, 3000], 0.06)
    assert table.spend.tolist() == approx(table.clicks.tolist())
    assert run(market, {"mechanism.ties": "first"}).advertisers.clicks[0] == 9000


@pytest.mark.parametrize("kind", ["gsp", "markov-vcg"])
def test_other_bids_share_a_random_tie_too(kind):
    market = one_query({"kind": kind, "ties": "random"}, markov(1), 1000, bid=[1, 1], value=[2, 2])
    gaps = run(market, {"regret": "quick"}).gaps
    assert gaps.achieved.tolist() == approx([500, 500], 0.1)
    assert gaps.best.tolist() == approx([1000, 1000], 1e-6)


@pytest.mark.filterwarnings("error")
def test_a_run_that_ties_decide_warns_once_unless_it_says_how():
    tied = one_query("gsp", separable(1), 100, {"days": 3}, bid=[1, 1, 0.5])
    for action in (run, lambda market: compare(market, ["gsp", "vcg"], seeds=2, workers=1)):
        with pytest.warns(ScenarioWarning, match='ties = "random"') as said:
            action(tied)
        assert len(said) == 1
    run(tied, {"mechanism.ties": "first"})
    run(tied, {"value_noise": 0.1})
    run(tied, {"advertisers.2.bid": 2})  # by name: it is alone at the top
    run(tied, {"mechanism.reserve": 1.5})


def test_schedulers_refuse_ties():
    with pytest.raises(InputError, match="ties: is for per-query"):
        run("positions", {"mechanism": {"kind": "price-setting", "ties": "random"}})


@each_engine
def test_a_random_rule_is_drawn_at_every_search(engine):
    market = one_query(Lottery(), separable(1), 4000, {"engine": engine, "days": 2}, bid=[1, 3])
    clicks = run(market).advertisers.clicks
    assert clicks.tolist() == approx([1000, 3000] * 2, abs=110)
    assert clicks[0] != clicks[2]
    assert clicks.equals(run(market).advertisers.clicks)
    assert not clicks.equals(run(market, {"seed": 2}).advertisers.clicks)
    assert len(explain(market, "q").page) == 1


def test_a_random_rule_can_be_checked():
    check_mechanism(Lottery(), markets=4)
    assert Lottery().clear(Auction.of([0, 2], [1], seed=3))[0] == [1]


def test_dice_need_a_declaration():
    class Undeclared(Lottery):
        is_random = False

    with pytest.raises(InputError, match="is_random = True"):
        run(one_query(Undeclared(), separable(1), 10, bid=[1, 3]))


@pytest.mark.parametrize("draw", [random.random, np.random.random])
def test_a_rule_with_other_dice_gets_a_warning(draw):
    class Careless(PerQueryMechanism):
        def clear(self, auction):
            return [int(draw() * len(auction.bid))], [0]

    with pytest.warns(ScenarioWarning, match="do not follow the seed"):
        run(one_query(Careless(), separable(1), 10, bid=[1, 3]))


def test_a_rule_sees_values_by_keyword():
    seen = {}

    class Watching(GSP):
        def clear(self, auction):
            seen[auction.query] = auction.value.tolist()
            return super().clear(auction)

    market = one_query(Watching(), separable(1), bid=[0.5, 1], value=[None, 7])
    market["queries"].append({"text": "r", "volume": 1})
    market["advertisers"][0]["keywords"] = {"q": 2, "r": 3}
    MarketModel(market).step()
    assert seen == {"q": [2, 7], "r": [3, 7]}
    assert np.array_equal(Auction.of([1, 2], [1]).value, [1, 2])
    assert np.array_equal(Auction.of([1, 2], [1], value=5).value, [5, 5])
