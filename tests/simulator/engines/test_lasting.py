"""Pages that last through their bidders' moves, against an auction at every move."""

import pytest

from slotmarket.simulator import run
from slotmarket.simulator.engines import sampled
from support.markets import column, random_market, with_each, with_features


def assert_as_with_every_auction(scenario, monkeypatch):
    """Returns on how many days pages could last."""
    usual, days = sampled.lasting_for, []
    with monkeypatch.context() as patched:
        patched.setattr(sampled, "lasting_for", lambda *day: days.append(usual(*day)))
        slow = run(scenario)
    quick = run(scenario)
    for table in ("days", "advertisers", "slots"):
        assert getattr(quick, table).equals(getattr(slow, table))
    return sum(day is not None for day in days)


@pytest.mark.parametrize("slots", [1, 4])
@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg"])
def test_with_many_bidders_a_query(kind, slots, monkeypatch):
    sizes = {"advertisers": 40, "queries": 30, "searches": 20_000, "bidders_per_query": 15}
    scenario = {"days": 4, "regret": "off", "strategy": "two-bid", "generate": sizes}
    scenario |= {"mechanism": kind, "users": {"model": "markov", "slots": slots}}
    assert assert_as_with_every_auction(scenario, monkeypatch) == 3


def test_with_ties_and_other_features(monkeypatch):
    days = 0
    for seed in range(24):
        scenario = random_market(seed, "gsp", "markov", 3, 12)
        scenario = with_each(scenario, "value", column(scenario, "bid") * 1.5)
        features = ["kinds of user", "ctr by query", "traffic"][: seed % 4]
        settings = {"strategy": ("single-bid", "two-bid")[seed % 3 > 0], "engine": "sampled"}
        scenario = with_features(scenario, seed, features) | settings | {"days": 4}
        days += assert_as_with_every_auction(scenario, monkeypatch)
    assert days > 24
