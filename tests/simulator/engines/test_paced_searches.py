"""The short ways through a paced search, against an auction among all of its bidders."""

import numpy as np
import pandas as pd
import pytest

from slotmarket.mechanisms import MECHANISMS
from slotmarket.mechanisms.base import Deciders
from slotmarket.simulator import run
from slotmarket.simulator.engines import sampled
from support.markets import markov, one_query, random_market, scaled, with_each, with_features

PACED = [{"perturb": 0.3}, {"pacing": "throttle"}, {"pacing": "msvv"}]
PACED += [{"pacing": way, "perturb": 1} for way in ("throttle", "msvv")]
GLANCED = [("gsp", options) for options in PACED]
GLANCED += [("markov-vcg", options) for options in PACED if "perturb" in options]
each_glanced = pytest.mark.parametrize(("kind", "options"), GLANCED, ids=str)


@pytest.fixture
def assert_as_if_all_were_heard(monkeypatch):
    """Returns on how many days a glance was used."""

    def tables(scenarios, options):
        for scenario in scenarios:
            paced = scenario | {"mechanism": scenario["mechanism"] | options}
            result = run(paced, {"engine": "sampled", "days": 3, "regret": "off"})
            yield from (result.days, result.advertisers, result.slots, result.queries)

    def check(kind, options, scenarios):
        glances, add = [], sampled.add_impressions
        monkeypatch.setattr(sampled, "add_impressions", lambda *day: glances.append(add(*day)))
        quick = list(tables(scenarios, options))
        monkeypatch.setattr(MECHANISMS[kind], "deciders", Deciders.ALL)
        for short, whole in zip(quick, tables(scenarios, options), strict=True):
            pd.testing.assert_frame_equal(short, whole, check_exact=True)
        return len(glances)

    return check


@pytest.mark.parametrize("options", PACED, ids=str)
@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg", "markov-vcg"])
def test_in_small_markets_with_ties(kind, options, assert_as_if_all_were_heard):
    scenarios = [
        scaled(random_market(seed, kind, "markov", most_advertisers=12), 5)
        | {"budget_rule": ("hard", "cover-bid")[seed // 2 % 2]}
        for seed in range(10)
    ]
    assert_as_if_all_were_heard(kind, options, scenarios)


@each_glanced
def test_with_numbers_that_differ_by_query_or_user(kind, options, assert_as_if_all_were_heard):
    scenarios = []
    for seed in range(6):
        scenario = scaled(random_market(seed, kind, "markov", 4, 20, ties=False), 10)
        rng, scenario["users"] = np.random.default_rng(seed), markov(1 + seed % 4)
        scenario = with_features(scenario, seed, ["kinds of user", "ctr by query"][: seed % 3])
        for each in scenario["advertisers"][seed % 2 :: 2]:
            del each["bid"]  # so that its keyword bids are also what its clicks are worth
            each["keywords"] = {keyword: rng.uniform(0.1, 3) for keyword in each["keywords"]}
        scenario["queries"][0]["reserve"] = 0.8
        scenarios.append(scenario)
    assert assert_as_if_all_were_heard(kind, options, scenarios) == 3 * len(scenarios)


@each_glanced
def test_with_many_bidders_or_nearly_equal_ones(kind, options, assert_as_if_all_were_heard):
    rng, scenarios = np.random.default_rng(0), []
    for count, spread in ((8, 1), (63, 1), (64, 1), (90, 0.1), (17, 1e-7), (17, 1e-13)):
        columns = {
            "value": 1 + spread * rng.random(count),
            "ctr": [0.3] * count,
            "continuation": 0.6 + 0.3 * spread * rng.random(count),
        }
        scenario = one_query({"kind": kind, "reserve": 0.8}, markov(4), 1500, **columns)
        scenarios.append(with_each(scenario, "budget", rng.uniform(0, 1500 / count, count)))
    assert assert_as_if_all_were_heard(kind, options, scenarios) == 3 * len(scenarios)
