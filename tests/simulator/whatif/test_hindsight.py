"""The hindsight table, against running the day again at each bid."""

import numpy as np
import pytest

from slotmarket.mechanisms import GSP, PriceSetting
from slotmarket.simulator import MarketModel
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.whatif.hindsight.ladder import AS_BID, RUNGS
from slotmarket.simulator.whatif.hindsight.table import Method
from support.markets import (
    FEATURES,
    markov,
    one_query,
    plans_on_means,
    random_market,
    separable,
    with_each,
    with_features,
)

PER_QUERY = ["gsp", "first-price", "vcg", "markov-vcg"]
SCHEDULERS = ["price-setting", "greedy-first-price"]
USERS = ["markov", "separable"]
SOME_RUNGS = [0, 1, *range(RUNGS - 1, 250, -29)]


def last_day(scenario):
    model = MarketModel(scenario)
    model.run_model()
    return backstage(model).observer.last_day


def both_ways(day, own):
    """The table's clicks, spend and welfare at some bids, and those of whole days run again."""
    frozen, (row,) = day.frozen, day.hindsight.rows([own])
    bids = [*day.hindsight.ladder(own)[SOME_RUNGS], frozen.bid[own]]
    days = [frozen.outcome_if(own, bid, frozen.market.budget[own]) for bid in bids]
    again = [(each.clicks[own], each.spend[own], each.welfare[own]) for each in days]
    return row[:, [*SOME_RUNGS, AS_BID]], np.transpose(again)


def assert_agrees(scenario, advertisers=None, method=None):
    day = last_day(scenario)
    assert method in (None, day.hindsight.method)
    for own in advertisers or range(len(day.frozen.bid)):
        np.testing.assert_allclose(*both_ways(day, own), rtol=1e-7, atol=1e-7, err_msg=f"of {own}")


def only_the_first_has_a_budget(scenario, seed):
    count = len(scenario["advertisers"])
    scenario = with_each(scenario, "budget", [5.0 + seed, *[np.inf] * (count - 1)])
    return with_each(scenario, "value", [1.5 * each["bid"] for each in scenario["advertisers"]])


@pytest.mark.parametrize("users", USERS)
@pytest.mark.parametrize("kind", PER_QUERY + SCHEDULERS)
def test_without_budgets_it_is_the_day_run_again(kind, users):
    for seed in range(40):
        # Slates of equal value but different ads tie only by the coincidence of round numbers.
        scenario = random_market(seed, kind, users, ties=kind in PER_QUERY[:3])
        assert_agrees(with_each(scenario, "budget", np.inf))


@pytest.mark.parametrize("kind", PER_QUERY[:3])
def test_with_negative_squash(kind):
    for seed in range(12):
        scenario = random_market(seed, kind, USERS[seed % 2], ties=False)
        scenario["mechanism"]["squash"] = -1
        assert_agrees(with_each(scenario, "budget", np.inf))


@pytest.mark.parametrize("rule", ["hard", "cover-bid", "soft"])
@pytest.mark.parametrize("kind", PER_QUERY)
def test_its_own_budget_stops_it(kind, rule):
    for seed in range(20):
        scenario = random_market(seed, kind, USERS[seed % 2], ties=False)
        assert_agrees(only_the_first_has_a_budget(scenario, seed) | {"budget_rule": rule}, [0])


@plans_on_means
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("kind", PER_QUERY)
def test_with_each_optional_feature(kind, feature):
    for seed in range(12):
        scenario = random_market(seed, kind, USERS[seed % 2], ties=False)
        assert_agrees(
            with_features(only_the_first_has_a_budget(scenario, seed), seed, [feature]), [0]
        )


@pytest.mark.parametrize("strategy", ["uniform", "paced", "target-roas"])
@pytest.mark.parametrize("kind", PER_QUERY)
def test_keyword_bids_cap_or_scale_the_bid(kind, strategy):
    for seed in range(12):
        scenario, rng = random_market(seed, kind, "markov", ties=False), np.random.default_rng(seed)
        for each in scenario["advertisers"]:
            each["keywords"] = {keyword: rng.uniform(0.1, 3) for keyword in each["keywords"]}
        assert_agrees(with_each(scenario, "budget", np.inf) | {"strategy": strategy})


@pytest.mark.parametrize("kind", SCHEDULERS)
def test_a_schedulers_plan_is_exact_even_where_budgets_bind(kind):
    for seed in range(150):
        scenario = random_market(seed, kind, "separable", most_queries=4, most_advertisers=7)
        assert_agrees(scenario)


def test_identical_bidders_tie_as_listed_under_markov_vcg():
    alike = {"value": [1, 1, 1], "ctr": [0.3] * 3, "continuation": [0.6] * 3}
    assert_agrees(one_query("markov-vcg", {"model": "markov", "slots": 2}, 100, **alike))


@pytest.mark.parametrize("kind", PER_QUERY)
def test_rivals_leave_when_they_did(kind):
    """The top rival runs out at midday. A budget that is spent by then misses the cheap half."""
    columns = {"value": [2, 3, 0.5], "bid": [0.1, 1, 0.5], "budget": [40, 25, np.inf]}
    scenario = one_query(kind, separable(1), 100, **columns)
    day = last_day(scenario)
    (row,), ladder = day.hindsight.rows([0]), day.hindsight.ladder(0)
    clicks = dict(zip(ladder, row[0], strict=False))
    wanted = {0.25: 0, 0.75: 40 / 0.75, 2: 20} if kind == "first-price" else {0.75: 50, 2: 40}
    assert {bid: clicks[bid] for bid in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("slots", [1, 4, 9])
@pytest.mark.parametrize("kind", PER_QUERY)
def test_with_many_rivals_who_leave_it_is_the_replay(kind, slots):
    rng = np.random.default_rng(slots)
    columns = {name: rng.uniform(0.2, 0.9, 30) for name in ("value", "ctr", "continuation")}
    budget = np.where(np.arange(30) % 3, rng.uniform(0, 4, 30), np.inf)
    bid = columns["value"] * np.where(budget < np.inf, 1, 0.3)  # or one would hold the top all day
    day = last_day(one_query(kind, markov(slots), 100, bid=bid, budget=budget, **columns))
    assert np.isfinite(day.outcome.ran_out_at).sum() >= 3
    for own in range(0, 30, 3):
        (row,) = day.hindsight.rows([own])
        np.testing.assert_allclose(row, day.hindsight._replayed(own), rtol=1e-7, atol=1e-7)


def test_rivals_split_their_days():
    settings = {"strategy": "two-bid", "days": 3, "budget_rule": "soft"}
    columns = {"value": [3, 2.5, 2, 1.5, 1], "budget": [31, 42, 23, 14, 9]}
    day = last_day(one_query("gsp", separable(1, 0.5), 100, settings, **columns))
    assert np.count_nonzero(day.frozen.bids[2]) >= 2
    for own in range(len(day.frozen.bid)):
        table, again = both_ways(day, own)
        np.testing.assert_allclose(table[:, :-1], again[:, :-1], atol=1e-7)


@pytest.mark.parametrize("kind", PER_QUERY)
def test_perturbed_bids_are_followed_within_the_error_of_the_draws(kind):
    mechanism = {"kind": kind, "perturb": 0.5, "reserve": 0.3}
    day = last_day(one_query(mechanism, separable(1, 0.5), 100, value=[1, 0.9, 0.8, 0.5]))
    for own in range(4):
        np.testing.assert_allclose(*both_ways(day, own), atol=4)  # of 100 searches


class Dearer(GSP):
    def clear(self, auction):
        winners, prices = super().clear(auction)
        return winners, (prices + auction.bid[winners]) / 2


class Renamed(PriceSetting):
    pass


def test_other_rules_fall_back_on_slower_ways():
    for seed in range(6):
        scenario = only_the_first_has_a_budget(random_market(seed, "gsp", "markov", ties=False), 0)
        assert_agrees(scenario | {"mechanism": Dearer()}, [0], Method.REPLAYED)
        choosy = with_each(scenario, "lowest_position", 1) | {"users": separable(1, 0.5)}
        assert_agrees(choosy, [0], Method.REPLAYED)
        planned = scenario | {"mechanism": Renamed(), "users": separable(1, 0.5)}
        assert_agrees(with_each(planned, "budget", 3.0), [0], Method.PLANNED)
