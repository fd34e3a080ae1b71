import numpy as np
import pytest
from pytest import approx

from slotmarket.simulator import InputError, run
from support.markets import markov, one_query, outcome, separable

ADS = {"conversion_value": [50, 30], "conversion_rate": [0.04, 0.05], "ctr": [0.2, 0.1]}


@pytest.mark.parametrize("pay_per", ["click", "impression", "conversion"])
@pytest.mark.parametrize(("kind", "users"), [("gsp", separable(1, 0.5)), ("markov-vcg", markov(2))])
def test_every_way_to_pay_costs_the_same_when_the_auctioneer_is_right(pay_per, kind, users):
    mechanism, ads = {"kind": kind, "reserve": 0.3}, ADS | {"continuation": [0.5, 0.5]}
    table = outcome(mechanism, users, 1000, {"defaults": {"pay_per": pay_per}}, **ads)
    assert table.bid.tolist() == approx([2, 1.5])
    assert table.conversions.tolist() == approx([8, 2.5])
    assert table.welfare.tolist() == approx([400, 75])
    assert table.spend.tolist() == approx(outcome(mechanism, users, 1000, **ads).spend.tolist())


@pytest.mark.parametrize(
    ("pay_per", "events", "price"),
    [
        ("click", "clicks", 0.75),
        ("impression", "impressions", 0.15),
        ("conversion", "conversions", 18.75),
    ],
)
def test_only_the_chosen_event_is_charged(pay_per, events, price):
    settings = {"engine": "sampled", "defaults": {"pay_per": pay_per}}
    first = outcome("gsp", separable(1), 5000, settings, **ADS).iloc[0]
    assert first.spend == approx(first[events] * price)
    assert first.welfare == 50 * first.conversions > 0


def test_cover_bid_covers_a_whole_conversion():
    settings = {"budget_rule": "cover-bid", "defaults": {"pay_per": "conversion"}}
    for engine in ("sampled", "expected"):
        table = outcome(
            "gsp", separable(1), 99, settings | {"engine": engine}, budget=[49, 31], **ADS
        )
        assert table.impressions.tolist() == [0, 99]


@pytest.mark.parametrize(
    "own",
    [
        {"conversion_value": 5},
        {"bid": 1, "pay_per": "conversion", "conversion_rate": 0},
        {"bid": 1, "strategy": {"kind": "target-cpa", "target": 5}},
    ],
)
def test_a_missing_conversion_rate_is_refused(own):
    with pytest.raises(InputError, match=r"advertisers\.1: has .* needs a conversion_rate"):
        outcome("gsp", separable(1), **{key: [value] for key, value in own.items()})


def test_an_own_value_of_either_kind_overrides_a_default_of_the_other():
    settings = {"defaults": {"conversion_value": 10, "conversion_rate": 0.1}}
    assert outcome("gsp", separable(1), 1, settings, value=[3, None]).bid.tolist() == [3, 1]


def cpa_run(mechanism, engine, target, budget=np.inf, rivals=()):
    me = {"name": "me", "conversion_value": 100, "conversion_rate": 0.05, "budget": budget}
    me["strategy"] = {"kind": "target-cpa", "target": target}
    scenario = one_query(mechanism, separable(1, 0.5, 0.25), 2000, {"days": 300, "engine": engine})
    others = [{"name": f"r{bid}", "bid": bid} for bid in rivals]
    late = run(scenario | {"advertisers": [me, *others]}).advertisers.query("advertiser == 'me'")[
        100:
    ]
    return late.spend.sum() / max(late.conversions.sum(), 1e-9), late


@pytest.mark.parametrize(("engine", "within"), [("expected", 0.01), ("sampled", 0.04)])
def test_target_cpa_meets_its_target(engine, within):
    assert cpa_run("first-price", engine, 20)[0] == approx(20, rel=within)
    # Slots cost 40, 10 and 0 a conversion: the top one on a fifth of the days averages 20.
    cost, late = cpa_run("gsp", engine, 20, rivals=(2, 0.5))
    assert cost == approx(20, rel=within + 0.04)
    assert late.clicks.mean() == approx(1200, rel=0.05)


def test_target_cpa_keeps_to_its_budget_and_its_value():
    _, late = cpa_run("first-price", "expected", 20, budget=500)
    assert (late.bid.iloc[-1], late.demand.iloc[-1]) == approx((0.25, 500), rel=1e-3)
    assert cpa_run("first-price", "expected", 500)[1].bid.iloc[-1] == 5


def test_target_cpa_stays_out_where_every_click_costs_too_much():
    _, late = cpa_run("gsp", "expected", 20, rivals=(4, 3, 2))
    assert (late.clicks > 0).mean() < 0.02
