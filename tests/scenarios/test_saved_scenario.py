"""The scenario that a result keeps gives the same tables when it is run again."""

import json
import math
import random

import pytest

from slotmarket.agents import STRATEGIES
from slotmarket.mechanisms import GSP, MECHANISMS, VCG
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import compare, load, run, sweep
from support.markets import FEATURES, one_query, random_market, separable, with_features
from support.results import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::slotmarket.scenarios.ScenarioWarning")

TO_VCG = one_query({"kind": "gsp", "reserve": 0.9}, separable(1), bid=[2, 0.5]) | {
    "days": 2,
    "events": [{"day": 2, "mechanism": "vcg"}],
}


def stored(result):
    return json.loads(json.dumps(result.scenario, allow_nan=False))


def random_mechanism(dice, slots):
    kind = dice.choice(list(MECHANISMS))
    options = {
        "reserve": [0, 0.4, 0.9],
        "squash": [0, 0.5, 1],
        "pacing": ["none", "msvv", "throttle"],
        "perturb": [0, 0.2],
        "merge_bids": [None, "min", "max"],
        "visibility": [None, [0.5**slot for slot in range(slots)]],
    }
    known = [key for key in options if key in MECHANISMS[kind].model_fields]
    return {"kind": kind} | {key: dice.choice(options[key]) for key in known if dice.random() < 0.5}


def random_scenario(seed):
    dice = random.Random(seed)
    market = random_market(seed, "gsp", dice.choice(["separable", "markov"]))
    market = with_features(market, seed, dice.sample(list(FEATURES), dice.randint(0, 2)))
    slots = load_scenario(market).users.page_size
    events = [{"day": day, "mechanism": random_mechanism(dice, slots)} for day in (2, 3)]
    events.append({"day": 2, "advertiser": "a0", "budget": dice.choice([5, math.inf])})
    first, query = random_mechanism(dice, slots), dice.choice(market["queries"])
    kinds = {first["kind"], *(event["mechanism"]["kind"] for event in events[:2])}
    if not kinds & {"price-setting", "greedy-first-price"}:  # these take no reserves by query
        query["reserve"] = dice.choice([0, 0.7])
    query["labels"] = {"kind": "007"}
    dice.choice(market["advertisers"]).update(labels={"tier": "gold"})
    return market | {
        "files": {"labels": ["kind", "tier"]},
        "days": 3,
        "seed": seed,
        "engine": dice.choice(["sampled", "expected"]),
        "mechanism": first,
        "strategy": dice.choice(["fixed", "uniform", "paced"]),
        "learning": dice.choice(["off", {}]),
        "events": market.get("events", []) + dice.sample(events, dice.randint(1, 3)),
    }


def test_an_event_is_saved_with_the_reserve_that_it_inherits(tmp_path):
    run(TO_VCG, out=tmp_path)
    saved = load(tmp_path).scenario
    assert saved["events"][0]["mechanism"]["reserve"] == 0.9
    days = run(saved).days
    assert (days.revenue / days.clicks).tolist() == pytest.approx([0.9, 0.9])


@pytest.mark.parametrize("seed", range(40))
def test_the_saved_scenario_gives_the_same_tables(seed):
    scenario = load_scenario(random_scenario(seed))
    result = run(scenario)
    assert load_scenario(stored(result)) == scenario
    assert_same(run(stored(result)), result)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_strategy_is_saved_whole(strategy):
    scenario = load_scenario(TO_VCG, {"strategy": strategy})
    assert load_scenario(scenario.to_dict()) == scenario


def test_an_inherited_option_is_not_the_same_as_the_default():
    free = TO_VCG | {"events": [{"day": 2, "mechanism": {"kind": "vcg", "reserve": 0}}]}
    assert load_scenario(free) != load_scenario(TO_VCG)


@pytest.mark.parametrize(
    "arm",
    [
        {"mechanism": "first-price"},
        {"set": {"mechanism.reserve": 1.5}},
        {"set": {"mechanism": VCG(reserve=1.5)}},
        {"set": {"advertisers.0.budget": math.inf}},
        {"set": {"advertisers": [{"name": "a", "bid": 1, "budget": math.inf}]}},
    ],
)
def test_a_saved_comparison_gives_the_same_tables(arm):
    arms = [{"name": "now"}, {"name": "then", **arm}]
    scenario = TO_VCG | {"arms": arms, "defaults": {"budget": 20}}
    result = compare(scenario, seeds=1, workers=1)
    assert_same(compare(stored(result), seeds=1, workers=1), result)


@pytest.mark.parametrize(
    "vary",
    [
        {"mechanism.reserve": [0, 1.5]},
        {"mechanism": ["first-price", GSP(reserve=1.5)]},
        {"advertisers.0.budget": [20, math.inf]},
    ],
)
def test_a_saved_sweep_gives_the_same_tables(vary):
    result = sweep(TO_VCG, vary, seeds=1, workers=1)
    assert_same(sweep(stored(result), seeds=1, workers=1), result)
