import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import VCG, PerQueryMechanism
from slotmarket.simulator import audit
from support.markets import markov, one_query, random_market, separable, with_each


def test_it_finds_the_lie_in_greedy_first_price():
    found = audit(
        one_query("greedy-first-price", separable(1), 120, value=[2, 1], budget=[100, 50])
    )
    assert found.lies.loc[0, ["regret", "best_bid"]].tolist() == approx([50, 1])
    assert (found.exact, found.failed_assumptions) == (True, None)


@pytest.mark.parametrize(("kind", "model"), [("vcg", "separable"), ("markov-vcg", "markov")])
def test_no_lie_pays_under_vcg_with_its_own_users(kind, model):
    for seed in range(30):
        scenario = with_each(random_market(seed, kind, model), "budget", np.inf)
        reserves = np.random.default_rng(seed).choice([0, 0.4, 1], len(scenario["advertisers"]))
        if seed % 3 == 0:
            scenario = with_each(scenario, "reserve", reserves)
        if kind == "vcg":
            scenario["mechanism"]["squash"] = (1, 0.5, 0, 1, -1)[seed % 5]
        found = audit(scenario)
        assert (found.truthful, found.monotone, found.failed_assumptions) == (True, True, []), seed


def test_no_lie_pays_under_price_setting_on_any_keyword_graph():
    for seed in range(25):
        scenario = random_market(seed, "price-setting", "separable", ties=False)
        found = audit(scenario, {"defaults.utility": "clicks"})
        assert (found.truthful, found.failed_assumptions) == (True, []), seed


@pytest.mark.parametrize(
    ("scenario", "assumption"),
    [
        (
            one_query(
                "vcg",
                separable(1, 0.5),
                100,
                value=[5, 4, 1],
                budget=[50, np.inf, np.inf],
                utility=["profit"] * 3,
            ),
            "no budget binds",
        ),
        (
            one_query("price-setting", separable(1), 100, value=[1, 1], budget=[100, 50]),
            "distinct bids",
        ),
        (one_query("price-setting", separable(1), 100, value=[2, 1]), "want clicks"),
        (
            one_query("vcg", markov(2), 100, value=[5, 4, 1], continuation=[0.1, 1, 0.1]),
            "separable users",
        ),
    ],
)
def test_outside_the_assumptions_it_finds_a_lie_and_names_the_one_that_fails(scenario, assumption):
    found = audit(scenario)
    assert not found.truthful
    (failed,) = found.failed_assumptions
    assert assumption in failed


def test_it_audits_a_users_own_mechanism():
    class SecondBidWins(PerQueryMechanism):
        def clear(self, auction):
            winner = np.argsort(-auction.bid)[1:2]
            return winner, auction.bid[winner] / 2

    found = audit(one_query(SecondBidWins(), separable(1), value=[5, 4, 1]))
    assert found.lies.advertiser[0] == "1"
    assert (found.monotone, found.exact) == (False, False)
    assert set(found.falls.what) == {"clicks", "position"}
    assert len(found._overview().tables) == 2


def test_a_subclass_does_not_inherit_a_theorem():
    class Discounted(VCG):
        def clear(self, auction):
            winners, prices = super().clear(auction)
            return winners, prices / 2

    found = audit(one_query(Discounted(), separable(1), value=[5, 4]))
    assert (found.truthful, found.failed_assumptions) == (False, None)


def test_keyword_values_do_not_cap_a_lie():
    ads = {"budget": [200, None], "bid": [3, None], "keywords": [None, {"q": 1.9}]}
    by_keyword = audit(one_query("gsp", separable(1), 100, **ads))
    plain = audit(one_query("gsp", separable(1), 100, budget=[200, None], value=[3, 1.9]))
    assert by_keyword.regret.regret.tolist() == approx(plain.regret.regret.tolist())
    assert not by_keyword.truthful


def test_values_that_differ_by_keyword_leave_the_audit_inexact():
    queries = {"queries": [{"text": text, "volume": 1} for text in "xy"]}
    keywords = [{"x": 10, "y": 10}, {"x": 4, "y": 9}]
    found = audit(one_query("vcg", separable(1, 0.9), 1, queries, keywords=keywords))
    assert (found.truthful, found.regret.exact.tolist()) == (True, [True, False])


def test_overspending_a_budget_of_zero_counts_as_binding():
    ads = {"value": [2, 1], "budget": [0, None], "utility": ["profit"] * 2}
    found = audit(one_query("vcg", separable(1, 0.5), 100, {"budget_rule": "soft"}, **ads))
    assert "no budget binds" in found.failed_assumptions[0]
