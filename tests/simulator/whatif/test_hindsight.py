"""The hindsight table, against running the day again at each bid."""

from itertools import pairwise

import numpy as np
import pytest

from slotmarket.agents import Strategy
from slotmarket.mechanisms import GSP, MECHANISMS, Auction, PriceSetting
from slotmarket.scenarios import load_scenario
from slotmarket.scenarios.building.populating import populate
from slotmarket.simulator import MarketModel, run
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.market.traffic_split import split_traffic
from slotmarket.simulator.whatif.hindsight.ladder import AS_BID, RUNGS
from slotmarket.simulator.whatif.hindsight.methods import Method
from slotmarket.simulator.whatif.rivals import Night, RivalsOf
from support.forms import in_python, undeclared
from support.markets import (
    FEATURES,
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
    frozen, row = day.frozen, day.hindsight.row(own)
    bids = [*day.hindsight.bids(own)[SOME_RUNGS], frozen.bid[own]]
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


class Asker(Strategy):
    def next_bid(self, report, memory):
        bids, clicks, _, _ = report.rivals.hindsight()
        asked = np.array([0.25, 0.75, 2])
        memory.update(table=clicks[np.isin(bids, asked)], replay=report.rivals.replay(asked)[0])
        return report.bid


def noon_market(mechanism):
    """The top rival runs out at midday. A budget that is spent by then misses the cheap half."""
    columns = {"value": [2, 3, 0.5], "bid": [0.1, 1, 0.5], "budget": [40, 25, np.inf]}
    return one_query(mechanism, separable(1), 100, strategy=[Asker(), "fixed", "fixed"], **columns)


def assert_is_told(model, wanted):
    memory = model.advertisers[0].memory
    assert memory["table"].tolist() == pytest.approx(wanted)
    assert memory["replay"].tolist() == pytest.approx(wanted)


@pytest.mark.parametrize("form", [lambda built_in: built_in, undeclared, in_python])
@pytest.mark.parametrize("kind", PER_QUERY)
def test_rivals_leave_when_they_did(kind, form):
    model = MarketModel(noon_market({"kind": form(MECHANISMS[kind])}))
    model.step()
    assert_is_told(model, [0, 40 / 0.75, 20] if kind == "first-price" else [0, 50, 40])


def test_the_same_where_an_advertiser_minds_its_position():
    scenario = noon_market("gsp") | {"users": separable(1, 0)}
    model = MarketModel(with_each(scenario, "lowest_position", [1, 1, 1]))
    model.step()
    assert_is_told(model, [0, 50, 40])


def test_the_same_where_searches_are_dealt_between_two_mechanisms():
    arms = [load_scenario(noon_market(kind)) for kind in ("gsp", "vcg")]
    model, trading = split_traffic(*((arm, populate(arm)) for arm in arms), 0.3)
    assert trading.run_day().hindsight.method is Method.RANKED
    assert_is_told(model, [0, 50, 40])


@pytest.mark.parametrize("kind", ["gsp", "markov-vcg"])
def test_odd_bids_spoil_no_others(kind):
    day = last_day(noon_market(kind))
    rivals = RivalsOf(Night(day.frozen, day.outcome.ran_out_at), 0)
    clicks, _, _ = rivals.replay([np.nan, 2, -1, 1e-300, 0.75, 2, 1e6])
    assert clicks.tolist() == pytest.approx([0, 40, 0, 0, 50, 40, 40])
    assert [rivals.replay(bids)[0].tolist() for bids in ([], [0], [-0.0])] == [[], [0], [0]]


@pytest.mark.parametrize(
    "price",
    [lambda bid: np.maximum(bid / 2, 0.2), lambda bid: np.clip(bid / 2, 0.2, 0.7), np.log1p],
    ids=["one kink", "two kinks", "a curve"],
)
def test_a_price_that_is_not_linear_in_the_bid_is_followed(price):
    class Bent(GSP):
        def clear(self, auction):
            return [0], np.maximum(price(auction.bid), auction.reserve)

    scenario = one_query({"kind": Bent, "reserve": 0.2}, separable(1), 100, value=[2], ctr=[1])
    day = last_day(scenario)
    rivals = RivalsOf(Night(day.frozen, day.outcome.ran_out_at), 0)
    bids, _, spend, _ = rivals.hindsight()
    bids, spend = bids[bids > 0.23], spend[bids > 0.23]
    landscape, few = rivals.landscape(), np.array([0.25, 0.4, 2])
    assert rivals.replay(few)[1] == pytest.approx(100 * price(few))
    assert spend == pytest.approx(100 * price(bids), rel=2e-3)  # twice the bend that is let pass
    assert [landscape.at(bid).cost[0] for bid in bids] == pytest.approx(100 * price(bids), rel=2e-3)


def test_a_best_response_counts_on_no_clicks_after_its_money_runs_out():
    """Topping the first rival gets 40 clicks, and waiting for it to leave 50."""
    changes = {"days": 2, "advertisers.0.strategy": "best-response"}
    assert run(noon_market("gsp"), changes).advertisers.bid[3] < 1


def stepping_through_the_day(day, advertiser, bid):
    """Hold each auction again between the times at which rivals left, until the money is gone."""
    market, crowd, values = day.frozen.market, day.frozen.crowd, day.frozen.population.click_values
    leaves_at, got = np.nan_to_num(day.outcome.ran_out_at, nan=1.0), np.zeros(3)
    for begins, ends in pairwise(np.unique([0, 1, *leaves_at])):
        rate = np.zeros(3)
        for match in market.matches.of(advertiser):
            query = market.matches.query[match]
            there = np.flatnonzero(market.matches.query == query)
            who = market.matches.advertiser[there]
            bids = np.where(there == match, bid, market.bid[there] * (leaves_at[who] > begins))
            ads = {name: getattr(market, name)[who] for name in ("ctr", "continuation", "reserve")}
            page, reach = day.frozen.mechanism.clear(Auction.of(bids, market.visibility, **ads)), 1
            for slot, (winner, price) in enumerate(zip(*page, strict=True)):
                clicks = reach * crowd.visibility[0, slot] * crowd.ctr[0, who[winner]]
                if there[winner] == match:
                    rate += market.volume[query] * clicks * np.array([1, price, values[match]])
                reach *= crowd.continuation[0, who[winner]]
        left = market.budget[advertiser] - got[1]
        if rate[1] * (ends - begins) > left:
            return got + rate * left / rate[1]
        got += rate * (ends - begins)
    return got


@pytest.mark.parametrize("kind", PER_QUERY)
def test_where_many_budgets_bind_it_is_the_day_stepped_through(kind):
    stopped = 0
    for seed in range(30):
        day = last_day(random_market(seed, kind, USERS[seed % 2], ties=False))
        bids = np.array([0.3, 0.7, 1.5, 4])
        for advertiser, budget in enumerate(day.frozen.market.budget):
            wanted = np.transpose([stepping_through_the_day(day, advertiser, bid) for bid in bids])
            np.testing.assert_allclose(day.hindsight.at(advertiser, bids), wanted, 1e-7, 1e-7)
            stopped += np.isclose(wanted[1], budget).any() and (day.outcome.ran_out_at < 1).any()
    assert stopped > 20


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
