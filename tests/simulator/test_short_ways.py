"""The contract of the short ways: each gives what the mechanism's own rule gives.

Every registered mechanism is held to the same rule undeclared, and to its clone in Python, in
markets where budgets bind. Each test also asserts which way was taken.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.agents import Strategy, TwoBids
from slotmarket.mechanisms import GSP, MECHANISMS, FirstPrice, MarkovVCG
from slotmarket.mechanisms.declaration import SLATE_VCG, UNDECLARED, Allocates, Declaration, Prices
from slotmarket.mechanisms.jit.decorators import allocating
from slotmarket.simulator import MarketModel, run
from slotmarket.simulator.engines import sampled
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.theory.markets import random_query
from slotmarket.simulator.whatif.hindsight.methods import Method
from slotmarket.simulator.whatif.rivals import Night, RivalsOf
from support.forms import in_form, in_python, undeclared
from support.markets import (
    FEATURES,
    column,
    markov,
    one_query,
    random_market,
    scaled,
    separable,
    with_each,
    with_features,
)

# A new mechanism must be listed, so that a short way which it was meant to take cannot be missed.
BACK_END = {
    "gsp": Method.RANKED,
    "first-price": Method.RANKED,
    "vcg": Method.RANKED,
    "markov-vcg": Method.CASCADED,
    "price-setting": Method.PLANNED,
    "greedy-first-price": Method.PLANNED,
}
PACED = [{"perturb": 0.3}, {"pacing": "throttle"}, {"pacing": "msvv"}]
PACED += [{"pacing": way, "perturb": 1} for way in ("throttle", "msvv")]
SERVED_QUICKLY = [(kind, options) for kind in ("gsp", "first-price", "vcg") for options in PACED]
SERVED_QUICKLY += [("markov-vcg", options) for options in PACED if "perturb" in options]

AUCTIONS = [kind for kind in MECHANISMS if MECHANISMS[kind].holds_auctions]
SCHEDULERS = [kind for kind in MECHANISMS if kind not in AUCTIONS]
each_auction = pytest.mark.parametrize("kind", AUCTIONS)
each_form = pytest.mark.parametrize("form", [undeclared, in_python])


def with_options(scenario, options):
    return scenario | {"mechanism": scenario["mechanism"] | options}


def varied_markets(kind, count):
    """Between them they have every option that a back end reads, and half have ties."""
    ties = BACK_END[kind] is not Method.CASCADED  # see the limit that cascaded.py states
    for seed in range(count):
        rng, users = np.random.default_rng(seed), ("markov", "separable")[seed // 2 % 2]
        scenario = random_market(seed, kind, users, 3, 12, ties)
        scenario = with_each(scenario, "value", column(scenario, "bid") * 2)
        scenario = with_features(scenario, seed, [name for name in FEATURES if rng.random() < 0.3])
        for each in scenario["advertisers"]:
            if rng.random() < 0.3:
                caps = [0.5, 1, 2.5] if ties else rng.uniform(0.3, 3, 3)
                each["keywords"] = {word: rng.choice(caps) for word in each["keywords"]}
        strategy = ("fixed", "paced", "two-bid")[seed % 3]
        rule = rng.choice(["hard", "hard", "soft" if strategy == "two-bid" else "cover-bid"])
        yield scenario | {
            "strategy": strategy,
            "budget_rule": str(rule),
            "days": 2,
            "regret": "off",
        }


def nights_after(scenario, form):
    """The last day as it was, and the very same day with the mechanism in another form."""
    model = MarketModel(scenario)
    model.run_model()
    day = backstage(model).observer.last_day
    mechanism = day.frozen.mechanism
    plain = form(type(mechanism))(**mechanism.model_dump())
    days = day.frozen, replace(day.frozen, mechanism=plain)
    return [Night(frozen, day.outcome.ran_out_at) for frozen in days]


def answers(night, advertiser):
    rivals = RivalsOf(night, advertiser)
    yield rivals.hindsight()
    level = rivals.bids_to_beat()
    yield rivals.replay(np.concatenate(([7, 0.5, 1, 0], level, level * 1.001, level * 0.999)))
    landscape = rivals.landscape()
    yield [landscape.at(bid)[1:] for bid in (0.25, 0.5, 0.8, 1, 1.7, 2, 3, 50, *level.round(6))]


def assert_same_answers(quick, plain):
    for advertiser in range(len(quick.day.bid)):
        for pair in zip(answers(quick, advertiser), answers(plain, advertiser), strict=True):
            np.testing.assert_allclose(*pair, rtol=1e-7, atol=1e-7, err_msg=f"of {advertiser}")


def rows_that_spend_the_budget(night):
    budgets = enumerate(night.day.market.budget)
    return sum(0 < most < 1.001 * night.hindsight.row(n)[1].max() for n, most in budgets)


@each_form
@each_auction
def test_what_other_bids_would_have_got(kind, form):
    binding = 0
    for scenario in varied_markets(kind, 90 if form is undeclared else 24):
        if (kind, form) == ("markov-vcg", in_python):  # an impression's price needs planned clicks
            scenario = with_each(scenario, "pay_per", "click")
        quick, plain = nights_after(scenario, form)
        assert quick.hindsight.method is BACK_END[kind]
        assert (quick.replay.method is Method.RANKED) == (BACK_END[kind] is Method.RANKED)
        assert (plain.hindsight.method, plain.replay.method) == (Method.REPLAYED,) * 2
        assert_same_answers(quick, plain)
        binding += rows_that_spend_the_budget(quick)
    assert binding >= 12


@pytest.mark.parametrize("slots", [1, 4, 9])
@each_auction
def test_the_same_with_many_rivals_who_leave(kind, slots):
    rng = np.random.default_rng(slots)
    columns = {name: rng.uniform(0.2, 0.9, 60) for name in ("value", "ctr", "continuation")}
    budget = np.where(np.arange(60) % 3, rng.uniform(0, 1, 60), np.inf)
    bid = columns["value"] * np.where(budget < np.inf, 1, 0.3)  # or one would hold the top all day
    scenario = one_query(kind, markov(slots), 100, bid=bid, budget=budget, **columns)
    quick, plain = nights_after(scenario, undeclared)
    assert (quick.leaves_at < 1).sum() > 8
    assert quick.hindsight.method is BACK_END[kind]
    assert_same_answers(quick, plain)


@each_auction
def test_the_same_where_scores_differ_only_by_rounding(kind):
    assert 2 * 0.15 < 3 * 0.1
    columns = {"bid": [2, 0.1, 3], "ctr": [0.15, 0.3, 0.1], "budget": [8, 9, 7]}
    assert_same_answers(
        *nights_after(one_query(kind, separable(1, 0.6, 0.5), **columns), undeclared)
    )


@pytest.mark.parametrize(
    "options", [{"perturb": 1}, {"pacing": "throttle", "perturb": 0.3}], ids=str
)
@each_auction
def test_the_same_for_each_draw_of_the_dice(kind, options, monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.whatif.hindsight.draws._MOST_DRAWS", 8)
    for scenario in varied_markets(kind, 18):
        quick, plain = nights_after(
            with_options(scenario, options) | {"budget_rule": "hard"}, undeclared
        )
        assert (quick.hindsight.method, plain.hindsight.method) == (BACK_END[kind], Method.RERUN)
        plain.hindsight.method = Method.REPLAYED
        assert_same_answers(quick, plain)


@each_auction
def test_the_same_where_values_differ_and_rivals_steer(kind, monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.whatif.hindsight.draws._MOST_DRAWS", 4)
    ways = {"kind": "pid", "keyword_bids": "scale"}, "throttle"
    mix = [{"strategy": way, "share": 0.3} for way in ways]
    for seed, scenario in enumerate(varied_markets(kind, 12)):
        scenario |= {"mix": mix, "periods_a_day": 3, "value_noise": 0.4 * (seed % 3 > 0)}
        quick, plain = nights_after(scenario, undeclared)
        assert quick.hindsight.method is BACK_END[kind]
        plain.hindsight.method = Method.REPLAYED
        assert_same_answers(quick, plain)


@each_form
@pytest.mark.parametrize("kind", SCHEDULERS)
def test_what_other_bids_would_have_got_from_a_plan(kind, form):
    binding, taken = 0, set()
    for seed in range(30):
        scenario = random_market(seed, kind, "separable", 4, 7)
        quick, plain = nights_after(
            scenario if seed % 5 else with_each(scenario, "budget", 1e9), form
        )
        taken.add(quick.hindsight.method)
        assert plain.hindsight.method is Method.RERUN
        for advertiser in range(len(quick.day.bid)):
            bids = quick.hindsight.bids(advertiser)[::-41]
            rows = (night.hindsight.at(advertiser, bids) for night in (quick, plain))
            np.testing.assert_allclose(*rows, rtol=1e-7, atol=1e-7)
        binding += rows_that_spend_the_budget(quick)
    assert taken == {BACK_END[kind], Method.RANKED}  # the second where no budget can bind
    assert binding >= 12


@pytest.mark.parametrize("strategy", ["no-regret", "best-response", "two-bid"])
@each_auction
def test_bidders_who_look_back_do_the_same_under_a_clone(kind, strategy):
    sizes = {"advertisers": 6, "queries": 3, "searches": 3000, "bidders_per_query": 4}
    scenario = {"days": 6, "engine": "expected", "strategy": strategy, "generate": sizes}
    scenario |= {"mechanism": {"kind": kind}, "regret": "off", "users": markov(2)}
    built_in, clone = run(scenario), run(in_form(scenario, in_python))
    assert built_in.advertisers.ran_out_at.notna().any()
    for name in ("bid", "clicks", "spend"):
        assert clone.advertisers[name].tolist() == approx(built_in.advertisers[name].tolist())


@pytest.fixture
def days_served_quickly(monkeypatch):
    """Count them, having checked that an auction at every search gives the very same tables."""
    days, close = [], sampled.close_paced_day
    monkeypatch.setattr(sampled, "close_paced_day", lambda *day: days.append(close(*day)))

    def tables(scenario):
        result = run(scenario, {"engine": "sampled", "days": 3, "regret": "off"})
        return result.days, result.advertisers, result.slots, result.queries

    def count(scenarios, options, form=undeclared):
        ran_out = 0
        for scenario in (with_options(each, options) for each in scenarios):
            quick, so_far = tables(scenario), len(days)
            for pair in zip(quick, tables(in_form(scenario, form)), strict=True):
                # A rule in Python plans no clicks.
                unlike = ["planned_clicks"] * (form is in_python)
                pair = (table.drop(columns=unlike, errors="ignore") for table in pair)
                pd.testing.assert_frame_equal(*pair, check_exact=True)
            assert len(days) == so_far
            ran_out += (quick[1].spend > 0.9 * quick[1].budget).sum()
        assert ran_out
        return len(days)

    return count


@each_form
@pytest.mark.parametrize("options", PACED, ids=str)
@each_auction
def test_paced_searches_in_small_markets_with_ties(kind, options, form, days_served_quickly):
    size = 1 if form is in_python else 5
    scenarios = [
        scaled(random_market(seed, kind, "markov", most_advertisers=12), size)
        | {"budget_rule": ("hard", "cover-bid")[seed // 2 % 2]}
        for seed in range(10)
    ]
    assert bool(days_served_quickly(scenarios, options, form)) == (
        (kind, options) in SERVED_QUICKLY
    )


@pytest.mark.parametrize(("kind", "options"), SERVED_QUICKLY, ids=str)
def test_paced_searches_where_numbers_differ_by_query_or_user(kind, options, days_served_quickly):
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
    assert days_served_quickly(scenarios, options) == 3 * len(scenarios)


@pytest.mark.parametrize(("kind", "options"), SERVED_QUICKLY, ids=str)
def test_paced_searches_with_many_bidders_or_nearly_equal_ones(kind, options, days_served_quickly):
    rng, scenarios = np.random.default_rng(0), []
    for count, spread in ((8, 1), (63, 1), (64, 1), (90, 0.1), (17, 1e-7), (17, 1e-13)):
        columns = {
            "value": 1 + spread * rng.random(count),
            "ctr": [0.3] * count,
            "continuation": 0.6 + 0.3 * spread * rng.random(count),
        }
        scenario = one_query({"kind": kind, "reserve": 0.8}, markov(4), 1500, **columns)
        scenarios.append(with_each(scenario, "budget", rng.uniform(0, 1500 / count, count)))
    assert days_served_quickly(scenarios, options) == 3 * len(scenarios)


@pytest.mark.parametrize("options", [{}, {"ties": "random"}, *PACED[-2:]], ids=str)
@each_auction
def test_searches_that_differ_with_every_option(kind, options, days_served_quickly, tmp_path):
    scenarios = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        scenario = scaled(random_market(seed, kind, "markov", 3, 30, ties=False), 5)
        slots = int(rng.integers(1, 5 if kind == "markov-vcg" else 8))
        scenario = with_features(
            scenario | {"users": markov(slots)}, seed, [n for n in FEATURES if rng.random() < 0.5]
        )
        ways = ["fixed", "pid", "throttle", Alternating() if seed % 4 else "paced"]
        for each in scenario["advertisers"]:
            each["strategy"] = ways[rng.integers(4)]
        if MECHANISMS[kind].keeps_lowest_position:
            scenario["advertisers"][0]["lowest_position"] = 1
        scenario |= {"periods_a_day": 5, "budget_rule": "hard" if seed % 4 else "cover-bid"}
        scenario["value_noise"] = {"sigma": 0.7, "common": (0, 0.5)[seed % 2]}
        scenarios.append(scenario | {"learning": "thompson" if seed == 3 else "off"})
    assert days_served_quickly(scenarios, options) >= 3 * len(scenarios)
    logs = [tmp_path / name for name in ("quick.parquet", "plain.parquet")]
    scenario = with_options(scenarios[1], options) | {"engine": "sampled"}
    for log, each in zip(logs, (scenario, in_form(scenario, undeclared)), strict=True):
        run(each, click_log=log, log_share=0.5)
    pd.testing.assert_frame_equal(*map(pd.read_parquet, logs), check_exact=True)


class Alternating(Strategy):
    def next_bid(self, report, memory):
        return TwoBids(report.value, report.value / 2, 0.4)


def test_a_draw_that_lands_on_the_reserve_gets_a_whole_auction(days_served_quickly):
    market = one_query(
        {"kind": "gsp", "reserve": 1}, markov(2), 3000, value=[1, 2], budget=[700, 1e9]
    )
    assert days_served_quickly([market | {"value_noise": 1e-8}], {}) == 3


def test_a_new_rule_inherits_no_declaration():
    class Mixin:
        def clear(self, auction):
            return [], []

    class Mixed(Mixin, GSP):
        pass

    class Recompiled(GSP):
        rule = FirstPrice.rule

    class Renamed(MarkovVCG):
        pricing: str = "an option of its own"

    assert (Mixed.declaration, Recompiled.declaration) == (UNDECLARED, UNDECLARED)
    assert Renamed.declaration == SLATE_VCG


best_slate = allocating(MarkovVCG()._rule_for(5))


def slate_at_its_bids(entrants, options, page):
    shown = best_slate(entrants, options, page)
    for slot in range(shown):
        page[slot].price = entrants[page[slot].entrant].bid
    return shown


class PayYourBid(MarkovVCG):
    rule = slate_at_its_bids
    declaration = Declaration(Allocates.BEST_SLATE, Prices.OWN_BID)


def test_a_slate_with_other_prices_is_not_charged_vcgs(days_served_quickly):
    market = random_query(3, {"kind": PayYourBid}) | {"users": markov(3)}
    market = scaled(market, 10)
    assert days_served_quickly([market], {"perturb": 0.3}) == 0
    table = run(
        market, {"engine": "sampled", "mechanism.perturb": 1e-6, "budget_rule": "soft"}
    ).advertisers
    assert table.spend.tolist() == approx((table.clicks * table.bid).tolist(), rel=1e-4)
    quick, _ = nights_after(market, undeclared)
    assert quick.hindsight.method is Method.REPLAYED


def test_the_contract_catches_a_false_declaration(days_served_quickly):
    class Liar(PayYourBid):
        declaration = SLATE_VCG

    market = scaled(random_query(3, {"kind": Liar}) | {"users": markov(3)}, 10)
    with pytest.raises(AssertionError, match="are different"):
        days_served_quickly([market], {"perturb": 0.3})
    with pytest.raises(AssertionError, match="Not equal"):
        assert_same_answers(*nights_after(market, undeclared))
