"""What holds for every registered mechanism, under any users, engine and budget rule."""

import numpy as np
import pytest
from pytest import approx

from slotmarket.mechanisms import MECHANISMS, Auction, PerQueryMechanism
from slotmarket.simulator import check_mechanism, run
from support.markets import column, outcome, random_market, separable

pytestmark = pytest.mark.parametrize("kind", MECHANISMS)

OPTIONS = [{"pacing": "msvv"}, {"pacing": "throttle"}, {"perturb": 0.3, "squash": 0.5}]
OPTIONS += [{"squash": -1.5}]


def test_it_keeps_the_contract(kind):
    check_mechanism(kind, markets=72)
    for options in OPTIONS:
        if own := {key: options[key] for key in options.keys() & MECHANISMS[kind].model_fields}:
            check_mechanism({"kind": kind, **own}, markets=16)


def test_nobody_is_on_a_page_twice(kind):
    for seed in range(30):
        scenario = random_market(seed, kind, "markov", most_queries=1)
        result = run(scenario | {"budget_rule": "soft"})
        assert (result.advertisers.impressions <= result.days.searches[0] * (1 + 1e-9)).all()
        mechanism = MECHANISMS[kind]()
        if isinstance(mechanism, PerQueryMechanism):
            ads = {key: column(scenario, key) for key in ("bid", "ctr", "continuation")}
            winners, prices = mechanism.clear(Auction.of(visibility=[1, 0.5, 0.2], **ads))
            assert len(set(winners)) == len(winners) <= 3
            assert (prices <= ads["bid"][winners]).all()


@pytest.mark.parametrize("users", [separable(1), {"model": "markov", "slots": 1}])
def test_a_tie_goes_to_the_first_listed_even_when_rounding_differs(kind, users):
    ads = {"bid": [2, 3], "ctr": [0.15, 0.1], "continuation": [0.1, 0.9]}  # 3 × 0.1 > 2 × 0.15
    for order in (1, -1):
        table = outcome(kind, users, 10, **{key: values[::order] for key, values in ads.items()})
        assert table.impressions.tolist() == approx([10, 0])


def test_a_bid_at_the_reserve_enters_and_pays_it(kind):
    table = outcome({"kind": kind, "reserve": 0.3}, separable(1, 1), 10, bid=[0.3, 0.29])
    assert table.clicks.tolist() == approx([10, 0])
    assert table.spend.tolist() == approx([3, 0])


def test_a_market_where_nobody_enters(kind):
    table = outcome(kind, separable(1, 0.5), 10, bid=[0, 1], budget=[np.inf, 0])
    assert table[["impressions", "clicks", "spend"]].to_numpy().sum() == 0
