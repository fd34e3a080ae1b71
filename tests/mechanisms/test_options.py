import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import MECHANISMS, PerQueryMechanism
from slotmarket.simulator import InputError, run
from support.markets import markov, one_query, outcome, separable

each_engine = pytest.mark.parametrize("engine", ["expected", "sampled"])


@pytest.mark.parametrize(("squash", "prices"), [(0, [2, 0]), (0.5, [0, 1.5]), (1, [0, 0.75])])
def test_squash(squash, prices):
    table = outcome({"kind": "gsp", "squash": squash}, separable(1), bid=[3, 2], ctr=[0.25, 1])
    assert (table.spend / table.clicks).fillna(0).tolist() == approx(prices)


@each_engine
def test_negative_squash_favours_low_ctr_but_not_an_ad_that_is_never_clicked(engine):
    """The scores are 1 ÷ 0.25 = 4 and 3 ÷ 1 = 3, so the first pays 3 × 0.25."""
    ads = {"bid": [9, 1, 3], "ctr": [0, 0.25, 1]}
    table = outcome({"kind": "gsp", "squash": -1}, separable(1), 400, {"engine": engine}, **ads)
    assert table.impressions.tolist() == approx([0, 400, 0])
    assert table.spend[1] / table.clicks[1] == approx(0.75)


@pytest.mark.parametrize("kind", MECHANISMS)
def test_an_advertisers_own_reserve_replaces_the_mechanisms(kind):
    ads = {"bid": [3, 0.5, 0.9], "reserve": [4, 0.5, None]}
    table = outcome({"kind": kind, "reserve": 1}, separable(1, 1), **ads)
    assert table.spend.tolist() == approx([0, 0.5, 0])


def test_a_lowest_position_sells_each_slot_among_those_who_accept_it():
    ads = {"bid": [5, 4, 3, 2, 1], "lowest_position": [None, 1, 2, 2, None]}
    table = outcome("gsp", separable(1, 1, 1), **ads)
    assert table.mean_position.tolist() == approx([1, np.nan, 2, np.nan, 3], nan_ok=True)
    assert table.spend.tolist() == approx([4, 0, 2, 0, 0])


def test_a_plugin_must_keep_a_lowest_position():
    class AsListed(PerQueryMechanism):
        def clear(self, auction):
            return [0, 1], [0, 0]

    with pytest.raises(InputError, match="below its lowest_position"):
        outcome(AsListed(), separable(1, 1), bid=[1, 1], lowest_position=[1, 1])


@each_engine
def test_throttling_spreads_a_budget_over_the_day(engine):
    ads = {"bid": [2, 1], "budget": [25_000, np.inf]}
    settings = {"days": 3, "engine": engine}
    own = outcome({"kind": "gsp", "pacing": "throttle"}, separable(1), 1e5, settings, **ads)[::2]
    assert own.ran_out_at.fillna(1).tolist() == approx([0.25, 1, 1], abs=0.03)
    assert own.spend.tolist() == approx([25_000] * 3, rel=0.03)
    assert own.demand.tolist() == approx([1e5] * 3, rel=0.03)


@each_engine
def test_msvv_keeps_equal_bidders_level_and_charges_the_bid(engine):
    ads = {"bid": [1, 1], "budget": [30_000, 10_000]}
    mechanism = {"kind": "first-price", "pacing": "msvv"}
    table = outcome(mechanism, separable(1), 20_000, {"engine": engine}, **ads)
    assert table.clicks.tolist() == approx([15_000, 5_000], abs=20_000 / 251)
    assert table.spend.tolist() == approx(table.clicks.tolist())


@each_engine
def test_pacing_follows_budgets_that_are_tiny_beside_the_traffic(engine):
    mechanism, ads = {"kind": "gsp", "pacing": "msvv"}, {"bid": [1, 1], "budget": [3000, 3000]}
    assert outcome(mechanism, separable(1), 1e6, {"engine": engine}, **ads).spend.sum() == approx(
        6000, rel=2 / 251
    )
    mechanism, settings = (
        {"kind": "first-price", "pacing": "throttle"},
        {"engine": engine, "days": 6},
    )
    own = outcome(mechanism, separable(1), 1e6, settings, bid=[1], budget=[1000])
    assert own.demand.tolist() == approx([1e6] * 6)
    assert own.spend.tolist() == approx([1000] * 6, abs=5 * np.sqrt(1000))


@each_engine
def test_perturbed_bids_share_a_tie(engine):
    queries = [{"text": f"q{number}", "volume": 1000} for number in range(100)]
    settings = {"engine": engine, "queries": queries}
    table = outcome({"kind": "first-price", "perturb": 1}, separable(1), 1, settings, bid=[1, 1])
    assert table.clicks.tolist() == approx([50_000] * 2, abs=5 * np.sqrt(25_000))
    assert table.spend.sum() == approx(1e5 * 2 / np.e, rel=0.005)  # the mean of exp(−min(η1, η2))


def test_a_change_of_mechanism_keeps_the_reserve_and_restarts_the_verdict():
    settings = {"days": 4, "events": [{"day": 3, "mechanism": "first-price"}]}
    result = run(
        one_query({"kind": "gsp", "reserve": 1}, separable(1, 1), 1, settings, bid=[3, 0.5])
    )
    assert result.days.revenue.tolist() == [1, 1, 3, 3]
    assert result.equilibrium.day == 3


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mechanism": {"kind": "price-setting", "pacing": "msvv"}}, "already fits the budgets"),
        ({"mechanism": {"kind": "greedy-first-price", "perturb": 0.1}}, "holds no auction"),
        ({"mechanism": {"kind": "markov-vcg", "squash": 0.5}}, "ranks by no score"),
        ({"mechanism.visibility": [1, 1]}, "is not used"),
        ({"mechanism.pacing": "throttle", "budget_rule": "soft"}, "never does"),
        ({"mechanism": "vcg", "defaults.lowest_position": 1}, "accept every slot"),
        ({"mechanism": "price-setting", "defaults.lowest_position": 1}, "accept every slot"),
        ({"mechanism": "first-price", "strategy": "balanced"}, "slot prices"),
        (
            {"events": [{"day": 9, "mechanism": "price-setting"}], "strategy": "balanced"},
            "slot prices",
        ),
        ({"events": [{"day": 2, "mechanism": "vcg"}] * 2}, "duplicate"),
        ({"regret": {"search": "off", "every": 2}}, "nothing to log"),
        ({"mix": [{"strategy": "fixed", "share": 0.6}] * 2}, "add up to 1.2"),
    ],
)
def test_options_that_make_no_sense_together_are_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        run(one_query("gsp", markov(2), bid=[1]), changes)
