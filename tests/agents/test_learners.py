"""Bidders who respond to the rule, where the right bid is known."""

import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.simulator import check_strategy, run
from slotmarket.simulator.experiments import checkpoints
from support.markets import one_query, separable, table_one

MAIN = ["gsp", "price-setting", "greedy-first-price", "markov-vcg", "first-price"]


def late(result, name="1"):
    table = result.advertisers
    own = table[(table.advertiser == name) & (table.day > len(result.days) // 2)]
    return own.mean(numeric_only=True)


def against_a_fixed_bid(kind, strategy, days, **settings):
    ads = {"value": [3, 1], "strategy": [strategy, "fixed"]}
    return run(one_query(kind, separable(1), 100, {"days": days, **settings}, **ads))


@pytest.mark.parametrize("kind", MAIN)
@pytest.mark.parametrize(("strategy", "days"), [("trial-and-error", 200), ("no-regret", 100)])
def test_a_profit_seeker_ends_up_paying_about_its_rivals_bid(kind, strategy, days):
    mean = late(against_a_fixed_bid(kind, strategy, days))
    assert mean.welfare - mean.spend > 0.9 * 200


@pytest.mark.parametrize("kind", MAIN)
def test_the_optimistic_leader_bids_just_enough(kind):
    rule = {"kind": "no-regret", "rule": "optimistic"}
    mean = late(against_a_fixed_bid(kind, rule, 100))
    assert mean.welfare - mean.spend > 0.97 * 200


def test_hedge_keeps_within_its_bound():
    days = 400
    result = against_a_fixed_bid("first-price", {"kind": "no-regret", "rule": "hedge"}, days)
    own = result.advertisers[result.advertisers.advertiser == "1"]
    widest, bids = 200, 520
    assert 200 * days - (own.welfare - own.spend).sum() < widest * np.sqrt(2 * days * np.log(bids))


@pytest.mark.parametrize("strategy", ["trial-and-error", "no-regret"])
def test_with_a_budget_it_finds_the_best_fixed_bid_on_the_surveys_landscape(strategy):
    assert late(run(table_one("hard", strategy, 200)), "me").clicks == approx(0.45, rel=0.02)


def roas_market(target, **own):
    """The dear query loses 0.5 a click, and the cheap one gains 0.8."""
    rivals = [{"name": q, "keywords": [q], "bid": bid} for q, bid in (("x", 0.2), ("y", 1.5))]
    me = {"name": "me", "value": 1, "strategy": {"kind": "target-roas", "target": target}, **own}
    queries = [{"text": text, "volume": 100} for text in "xy"]
    scenario = one_query("gsp", separable(1), 1, {"days": 80, "regret": "quick"})
    return scenario | {"queries": queries, "advertisers": [me, *rivals]}


def test_target_roas_bids_above_value_while_cheap_clicks_pay_for_dear_ones():
    result = run(roas_market(1))
    mean = late(result, "me")
    assert mean.bid > 1.5
    assert (mean.clicks, mean.spend) == approx((200, 170))
    assert result.gaps.set_index("advertiser").gain["me"] == 0


def test_target_roas_keeps_to_its_target_and_its_budget():
    mean = late(run(roas_market(2), {"days": 400}), "me")  # a dear day is 2.5% of a short run
    assert mean.welfare >= 2 * mean.spend * 0.98
    assert mean.clicks >= 100
    assert late(run(roas_market(1, budget=60)), "me").spend <= 60


def test_target_cpa_is_not_told_to_miss_its_target():
    strategy = {"kind": "target-cpa", "target": 5}
    scenario = roas_market(1, value=3, conversion_rate=0.1)
    result = run(
        scenario,
        {
            "advertisers.me.strategy": strategy,
            "regret": "full",
            "days": 1,
            "advertisers.me.bid": 0.5,
        },
    )
    own = result.regret.set_index("advertiser").loc["me"]
    assert (own.utility, own.regret) == ("target-cpa", 0)


class Wanderer(Strategy):
    def next_bid(self, report, memory):
        draws = memory.setdefault("draws", np.zeros(3))
        draws += report.rng.random(3) * len(report.name)
        return report.value * draws[0] / draws.sum()


def test_a_users_learner_has_dice_of_its_own():
    check_strategy(Wanderer())
    scenario = one_query("gsp", separable(1), 10, {"days": 4, "strategy": Wanderer()}, value=[1, 1])
    bids = run(scenario).advertisers.pivot(index="day", columns="advertiser", values="bid")[1:]
    assert (bids["1"] != bids["2"]).all()
    assert run(scenario, {"seed": 2}).advertisers.bid[2] != bids["1"][2]
    alone = scenario | {"advertisers": scenario["advertisers"][1:]}
    assert run(alone).advertisers.bid[1:].tolist() == bids["2"].tolist()


@pytest.mark.parametrize("strategy", [Wanderer(), "trial-and-error", "no-regret"])
def test_arrays_in_memory_are_resumed(strategy, tmp_path, monkeypatch):
    def stop(done, _):
        if done == 9:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS_APART", 0)
    monkeypatch.setattr(checkpoints, "_WORK_PER_CHECKPOINT", 0)
    settings = {"days": 20, "strategy": strategy, "regret": "quick", "engine": "sampled"}
    scenario = one_query("first-price", separable(1, 0.5), 50, settings, value=[3, 2, 1])
    with pytest.raises(KeyboardInterrupt):
        run(scenario, out=tmp_path, progress=stop)
    days = []
    resumed = run(scenario, out=tmp_path, resume=True, progress=lambda done, _: days.append(done))
    assert days[0] == 10
    for name, table in run(scenario).tables.items():
        assert table.equals(resumed.tables[name]), name
