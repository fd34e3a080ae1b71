import numpy as np
import pytest
from pytest import approx

from slotmarket.simulator import InputError, equilibrium_bids, run
from support.markets import column, markov, random_market, with_each

KINDS = ("lowest-envy-free", "highest-envy-free")


def unlimited(seed, kind):
    scenario = with_each(random_market(seed, kind, "separable", most_queries=1), "budget", np.inf)
    if scenario["mechanism"]["reserve"]:
        return with_each(scenario, "ctr", 0.5)
    return scenario | {"mechanism": {"kind": kind, "squash": (1, 0.5, 1)[seed % 3]}}


def test_envy_free_bids_are_nash_and_the_lowest_earns_what_vcg_does():
    for seed in range(60):
        scenario = unlimited(seed, "gsp")
        low, high = (run(scenario, {"opening_bids": kind, "regret": "full"}) for kind in KINDS)
        vcg = run(unlimited(seed, "vcg"))
        assert low.advertisers.spend.tolist() == approx(vcg.advertisers.spend.tolist(), abs=1e-5), (
            seed
        )
        assert high.days.revenue[0] >= low.days.revenue[0] - 1e-5
        assert max(low.equilibrium.epsilon, high.equilibrium.epsilon) < 1e-5, seed


def test_the_greedy_profile_is_epsilon_nash_on_any_keyword_graph():
    clicks = {"defaults.utility": "clicks"}
    for seed in range(30):
        scenario = random_market(seed, "greedy-first-price", "separable")
        profile = equilibrium_bids(scenario, "greedy-nash", clicks, epsilon=0.01)
        ideal = run(scenario, {"mechanism.kind": "price-setting"}).advertisers.clicks
        assert profile.clicks.tolist() == approx(ideal.tolist(), abs=0.01), seed
        playing = with_each(
            with_each(scenario, "value", column(scenario, "bid")), "bid", profile.bid
        )
        assert run(playing, clicks | {"regret": "full"}).equilibrium.epsilon <= 0.01, seed


def test_equilibria_are_drawn_as_reference_lines():
    lines = run("positions").figure("revenue").axes[0].lines
    assert sorted(line.get_ydata()[0] for line in lines[3:]) == approx([800, 1800])


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"users": markov(2)}, "needs separable users"),
        ({"advertisers.high.budget": 100}, "budgets that do not bind"),
        ({"mechanism.pacing": "msvv"}, "without pacing"),
        ({"advertisers.low.lowest_position": 1}, "accept every slot"),
        ({"advertisers.low.reserve": 1}, "reserve × ctr"),
        ({"advertisers.low.keywords": {"mortgage": 1}}, "one value an advertiser"),
        (
            {
                "queries": [{"text": "a", "volume": 1}, {"text": "b", "volume": 1}],
                "advertisers.low.keywords": ["a"],
            },
            "same rivals",
        ),
        ({"mechanism": "vcg"}, "equilibrium of gsp, not of vcg"),
        ({"opening_bids": "highest-envy-free"}, "above its value"),
        (
            {"opening_bids": "greedy-nash", "mechanism": "greedy-first-price", "strategy": "fixed"},
            "want clicks",
        ),
    ],
)
def test_an_equilibrium_outside_its_assumptions_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        run("positions", {"opening_bids": "lowest-envy-free"} | changes)
