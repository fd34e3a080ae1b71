"""The replay that is read from standings, against holding the auctions again."""

import numpy as np
import pytest

from slotmarket.simulator import MarketModel
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.whatif.rivals import Night, RivalsOf
from support.markets import (
    column,
    markov,
    one_query,
    random_market,
    separable,
    with_each,
    with_features,
)

each_rule = pytest.mark.parametrize("kind", ["gsp", "first-price"])


def night_after(scenario):
    model = MarketModel(scenario, {"days": 2, "regret": "off"})
    model.run_model()
    day = backstage(model).observer.last_day
    return Night(day.frozen, day.outcome.ran_out_at)


def answers(night, own):
    rivals = RivalsOf(night, own)
    level = rivals.bids_to_beat()
    around = (level * factor for factor in (1 - 2e-12, 1 - 5e-13, 1, 1 + 2e-12, 1.1))
    yield from rivals.replay(np.concatenate(([0, 0.5, 1, 7], *around)))
    yield from rivals.replay([1.0])
    for up_to in (1, 2.5, np.inf):
        landscape = rivals.landscape(up_to)
        yield from (
            getattr(landscape, name) for name in ("query", "bid", "clicks", "cost", "slope")
        )


def read_from_standings(scenario):
    """For how many advertisers that could be done, having checked that all get the same."""
    quick, slow = night_after(scenario), night_after(scenario)
    slow._asked_nightly, everyone = False, range(len(quick.day.bid))
    for own in everyone:
        for read, replayed in zip(answers(quick, own), answers(slow, own), strict=True):
            np.testing.assert_array_equal(read, replayed, err_msg=f"of {own}")
    assert slow.ranked is None
    return sum(not len(quick.ranked.points(own, np.inf)[2]) for own in everyone)


@pytest.mark.parametrize("strategy", ["best-response", "single-bid", "two-bid"])
@each_rule
def test_it_gives_the_same_to_the_last_digit(kind, strategy):
    read = everyone = 0
    for seed in range(24):
        scenario = random_market(seed, kind, ("markov", "separable")[seed // 2 % 2], 4, 12)
        scenario = with_each(scenario, "value", column(scenario, "bid") * 1.5)
        features = ["kinds of user", "ctr by query", "traffic"][: seed // 4 % 4]
        read += read_from_standings(
            with_features(scenario, seed, features) | {"strategy": strategy}
        )
        everyone += len(scenario["advertisers"])
    assert read > 0.7 * everyone


@each_rule
def test_with_many_bidders(kind):
    rng = np.random.default_rng(1)
    columns = {"value": rng.uniform(0.5, 3, 40), "budget": rng.uniform(1, 20, 40)}
    scenario = one_query(kind, markov(4), 200, {"strategy": "two-bid"}, **columns)
    assert read_from_standings(scenario) == 40


def test_only_a_query_whose_scores_differ_by_rounding_is_replayed():
    assert 2 * 0.15 != 3 * 0.1
    columns = {
        "value": [2, 3, 4, 1],
        "ctr": [0.15, 0.1, 0.2, 0.2],
        "keywords": [["q"], ["q"], ["p", "q", "r"], ["p", "r"]],
        "strategy": ["fixed", "fixed", "single-bid", "fixed"],
    }
    scenario = one_query("gsp", separable(1, 0.5), **columns)
    scenario["queries"] = [{"text": text, "volume": 50} for text in "pqr"]
    assert read_from_standings(scenario) == 1
    ranked = night_after(scenario).ranked
    query, _, left = ranked.points(2, np.inf)
    assert set(query) == {0, 2}
    assert ranked.climb.market.matches.query[left].tolist() == [1]
    assert ranked.totals(2, np.array([1.5])) is None


def test_an_advertiser_with_keyword_bids_is_replayed():
    scenario = one_query("gsp", separable(1, 0.5), 100, {"strategy": "two-bid"}, value=[2, 3, 1])
    (query,) = scenario["queries"]
    scenario["advertisers"][0]["keywords"] = {query["text"]: 1.5}
    assert read_from_standings(scenario) == 2
