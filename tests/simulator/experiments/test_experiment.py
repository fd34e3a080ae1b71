"""Tests of a change, scored against launching it."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from slotmarket.mechanisms import PerQueryMechanism
from slotmarket.scenarios.treatments import cells_for
from slotmarket.simulator import InputError, experiment, load, run
from slotmarket.simulator.experiments.lifts import lift_by_cells, lift_by_days, score_designs
from support.folders import slotmarket
from support.markets import one_query, separable
from support.results import assert_same

SMALL = {
    "days": 8,
    "regret": "off",
    "mechanism": {"kind": "gsp", "reserve": 0.1},
    "generate": {"advertisers": 12, "queries": 10, "searches": 5000, "bidders_per_query": 6},
}
EXACT = {"engine": "expected"}
UNTIED = {"strategy": "fixed", "generate.budgeted_share": 0}  # nothing ties the arms together
NOTHING, RESERVE = {"mechanism.reserve": 0.1}, {"mechanism.reserve": 0.8}
DESIGNS = ["traffic-split", "budget-split", "switchback"]


def lone_bidder(budget, **settings):
    mechanism = {"kind": "gsp", "reserve": 0.5}
    return one_query(
        mechanism, separable(1), 1000, {"days": 8} | settings, bid=[2], budget=[budget]
    )


def lifts(tested):
    return tested.summary.pivot_table("lift", "measure", "design")


def totals(tested, design):
    own = tested.days[tested.days.design == design]
    return own.groupby("day")[["searches", "impressions", "clicks", "revenue", "welfare"]].sum()


def test_a_shared_budget_fools_the_traffic_split_and_the_report_says_so():
    tested = experiment(lone_bidder(100), {"mechanism.reserve": 1}, seeds=2)
    found = tested.to_dict()
    assert [found["revenue"][name]["lift"] for name in ("truth", *DESIGNS)] == approx([0, 1, 0, 0])
    assert found["clicks"]["truth"]["lift"] == approx(-0.5)
    assert found["revenue"]["traffic-split"]["bias"] == approx(1)
    assert [found["revenue"][name]["coverage"] for name in DESIGNS] == [0, 1, 1]
    assert found["trust"] == "budget-split"
    assert found["finding"].startswith("Launching the change makes no difference to revenue. Trust")
    assert found["finding"].endswith("Do not trust traffic-split (+100.0%).")


def test_the_truth_is_two_plain_runs():
    tested = experiment(SMALL, RESERVE, seeds=1, designs="budget-split", warmup=3)
    before, after = (run(SMALL, change).days[3:].sum() for change in ({}, RESERVE))
    for measure in ("revenue", "surplus", "welfare", "clicks", "impressions"):
        assert lifts(tested).truth[measure] == approx(after[measure] / before[measure] - 1)


class Flat(PerQueryMechanism):
    def clear(self, auction):
        assert all(name.startswith("shop-") for name in auction.advertisers)
        winners = np.argsort(-auction.bid)[: auction.slots]
        return winners, auction.bid[winners] / len(auction.query)


@pytest.mark.parametrize(
    "change",
    [
        RESERVE,
        {"mechanism.squash": 0.3},
        {"mechanism": "markov-vcg"},
        {"mechanism": "first-price", "users.slots": 2},
        {"mechanism": {"kind": "vcg", "visibility": [1, 0.5, 0.4, 0.3, 0.1]}, "users.slots": 5},
        {"defaults.reserve": 1.2},
        {"queries.buy boots.reserve": 1.5},
        {"mechanism": Flat},
    ],
    ids=str,
)
def test_every_design_is_exact_where_nothing_ties_the_arms_together(change):
    settings = EXACT | UNTIED | {"generate.query_ctr_sigma": 0.3, "traffic.hours": [1, 2, 3] * 8}
    found = lifts(experiment(SMALL, change, overrides=settings, seeds=1, share=0.3))
    assert abs(found.truth["revenue"]) > 1e-3
    for design in DESIGNS:
        assert found[design].to_numpy() == approx(found.truth.to_numpy(), abs=1e-9), design


def test_with_fixed_bids_and_no_budgets_a_sampled_traffic_split_is_unbiased():
    settings = UNTIED | {"generate.seed": 1}
    change = {"mechanism": "first-price"}
    tested = experiment(SMALL, change, overrides=settings, seeds=40, designs="traffic-split")
    exact = lifts(experiment(SMALL, change, overrides=settings | EXACT, seeds=1)).truth["revenue"]
    read = tested.runs.query("measure == 'revenue' and design != 'truth'").lift
    assert abs(read.mean() - exact) < 3 * read.sem() < abs(exact) / 4


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"budget_rule": "cover-bid", "updates": "in-turn"},
        {"budget_rule": "soft", "strategy": "two-bid", "users": separable(1, 0.5)},
        {"learning": "greedy", "generate.conversion_beta": [2, 6]},
        {
            "traffic": {"query_noise": 0.3, "weekdays": [1, 2, 3, 1, 1, 1, 2]},
            "events": [
                {"day": 3, "leave": "shop-01"},
                {"day": 2, "until": 4, "advertiser": "shop-02", "budget": 1},
                {"day": 5, "surge": 2, "queries": "boots"},
            ],
        },
    ],
    ids=str,
)
def test_with_no_change_each_design_is_the_plain_market(settings):
    tested = experiment(SMALL, NOTHING, overrides=EXACT | settings, seeds=1, share=0.25)
    plain = totals(tested, "truth").to_numpy() / 2
    assert totals(tested, "traffic-split").to_numpy() == approx(plain, rel=1e-6)
    assert totals(tested, "switchback").to_numpy() == approx(plain, rel=1e-9)
    if not settings.keys() & {"budget_rule", "learning"}:  # a bid and a prior are not divided
        assert totals(tested, "budget-split").to_numpy() == approx(plain * 6 / 8, rel=1e-6)


def test_one_throttle_serves_both_arms_of_a_traffic_split():
    settings = EXACT | {"strategy": "fixed", "mechanism.pacing": "throttle"}
    tested = experiment(SMALL, NOTHING, overrides=settings, seeds=1, designs="traffic-split")
    plain = totals(tested, "truth").revenue.to_numpy() / 2
    assert plain[1] < 0.95 * plain[0]
    # Each match has its own dice, so the two agree only as well as the engine's lattice does.
    assert totals(tested, "traffic-split").revenue.to_numpy() == approx(plain, rel=0.01)


def test_learners_in_a_traffic_split_see_both_arms():
    settings = EXACT | {"strategy": "no-regret", "generate.budgeted_share": 0, "days": 6}
    same = experiment(SMALL, NOTHING, overrides=settings, seeds=1)
    assert totals(same, "traffic-split").to_numpy() == approx(totals(same, "truth") / 2, rel=1e-6)
    # They shade their bids for first price only as far as it has the searches.
    change = {"mechanism": "first-price"}
    few, most = (
        lifts(experiment(SMALL, change, overrides=settings, seeds=1, share=share)).loc["revenue"]
        for share in (0.01, 0.99)
    )
    assert few["traffic-split"] > most["traffic-split"] > 0
    assert few["traffic-split"] > few["truth"] + 0.1


def test_a_shared_budget_is_never_overspent_and_a_log_is_dealt_whole():
    market = lone_bidder(100, engine="sampled", days=6)
    market |= {"queries": [], "query_log": ["q", "r"] * 500}
    tested = experiment(market, {"mechanism.reserve": 1}, seeds=1)
    assert totals(tested, "traffic-split")[["searches", "revenue"]].to_numpy().tolist() == (
        [[1000, 100]] * 6
    )
    treated = tested.days.query("design == 'traffic-split' and arm == 'treated'").searches
    assert treated.nunique() > 1
    assert treated.mean() == approx(100, abs=15)
    assert totals(tested, "budget-split").revenue.tolist() == [60] * 6


def test_a_switchback_treats_one_day_of_each_measured_pair():
    tested = experiment(lone_bidder(100, days=44), RESERVE, seeds=1, warmup=3, designs="switchback")
    treated = (tested.days.query("design == 'switchback'").arm == "treated").to_numpy()
    pairs = treated[3:43].reshape(-1, 2)
    assert (pairs.sum(axis=1) == 1).all()
    assert 0 < pairs[:, 0].sum() < 20


def test_an_interval_is_the_paired_t_test_where_the_control_is_steady():
    treated = np.random.default_rng(0).normal(11, 1, 12)
    lift, margin = lift_by_days(np.array([np.full(12, 10.0), treated]), np.ones((2, 12)))
    wanted = stats.ttest_1samp(treated / 10 - 1, 0).confidence_interval()
    assert (lift - margin, lift + margin) == approx(tuple(wanted))


def test_an_interval_by_cells_is_the_pooled_t_test_where_the_arms_are_level():
    control, treated = np.array([9.0, 12, 10, 9]), np.array([8.5, 11.5])
    lift, margin = lift_by_cells([control, treated], [np.ones(4), np.ones(2)])
    wanted = stats.ttest_ind(treated / 10, control / 10).confidence_interval()
    assert (lift - margin, lift + margin) == approx(tuple(wanted))


@pytest.mark.parametrize("treated_cells", [1, 3])
def test_intervals_by_cells_cover_a_ratio_95_times_in_100(treated_cells):
    rng, held = np.random.default_rng(1), 0
    for _ in range(2000):
        searches = np.split(rng.poisson(5000, 6), [-treated_cells])
        clicks = [rng.poisson(own * rate) for own, rate in zip(searches, (0.2, 0.3), strict=True)]
        lift, margin = lift_by_cells(clicks, searches)
        held += abs(lift - 0.5) <= margin
    assert held / 2000 == approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("share", "size", "treated"),
    [
        (1e-12, 1e-12, 1),
        (0.1, 0.1, 1),
        (1 / 6, 1 / 6, 1),
        (0.2, 0.1, 2),
        (0.5, 1 / 6, 3),
        (0.9, 0.1, 5),
    ],
)
def test_the_smaller_arm_of_a_budget_split_has_its_whole_share(share, size, treated):
    assert cells_for(share) == (approx(size), [0] * (6 - treated) + [1] * treated)


def test_intervals_by_days_cover_a_ratio_95_times_in_100():
    rng, held = np.random.default_rng(1), 0
    for _ in range(2000):
        searches = rng.poisson(rng.uniform(500, 1500, 14) * [[9], [1]])
        lift, margin = lift_by_days(rng.poisson(searches * [[0.2], [0.3]]), searches)
        held += abs(lift - 0.5) <= margin
    assert held / 2000 == approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("held", "seeds", "bias", "trusted"),
    [
        *((1, 2, 0, False), (8, 10, 0, True), (7, 10, 0, False)),
        *((170, 200, 0, False), (180, 200, 0, True)),
        *((10, 10, 0.01, True), (10, 10, 0.03, False)),
    ],
)
def test_a_design_is_trusted_if_it_holds_and_its_bias_is_small(held, seeds, bias, trusted):
    truth = pd.DataFrame({"measure": "revenue", "design": "truth", "lift": [0.2] * seeds})
    tests = truth.assign(design="switchback", lift=0.2 + bias, holds=np.arange(seeds) < held)
    runs = pd.concat([truth, tests]).astype({"holds": float}).eval("low = lift - 0.2")
    assert score_designs(runs.eval("high = lift + 0.2"), 10, True).trusted[1] == trusted


def test_a_test_of_the_days_needed_finds_the_lift_four_times_in_five():
    rng = np.random.default_rng(2)

    def tests(days):
        arms = (rng.poisson([[400], [408]], (2, days)) for _ in range(1000))
        return np.array([lift_by_days(own, np.ones((2, days))) for own in arms]).T

    lift, margin = tests(40)
    read = {"design": "switchback", "lift": lift, "low": lift - margin, "high": lift + margin}
    runs = pd.concat(map(pd.DataFrame, ({"design": "truth", "lift": [0.02] * 1000}, read)))
    needed = score_designs(runs.assign(measure="revenue", holds=1.0), 40, True).days_needed[1]
    lift, margin = tests(int(needed))
    assert (lift > margin).mean() == approx(0.8, abs=0.05)


@pytest.mark.slow
def test_with_no_change_intervals_hold_zero_about_95_times_in_100():
    learners = {"days": 40, "strategy": "trial-and-error"}  # their cells drift apart the most
    tested = experiment(SMALL, NOTHING, overrides=learners, seeds=200)
    held = tested.summary.query("measure == 'revenue'").set_index("design").coverage
    assert held[DESIGNS].to_numpy() == approx(0.95, abs=0.046)  # three standard errors


@pytest.mark.parametrize(
    ("change", "left_out"),
    [
        ({"mechanism": "price-setting"}, {"traffic-split": "plans each whole budget"}),
        ({"mechanism.pacing": "msvv"}, {"traffic-split": "Pacing"}),
        ({"generate.budget_scale": 2}, {"traffic-split": "budget"}),
        ({"users.patience": 0.5}, {"traffic-split": "users"}),
        ({"strategy": "paced"}, {"traffic-split": "strategy", "switchback": "strategy"}),
    ],
    ids=str,
)
def test_a_design_that_cannot_have_the_change_is_left_out(change, left_out):
    tested = experiment(SMALL, change, seeds=1, overrides=EXACT | {"days": 4})
    assert tested.skipped.keys() == left_out.keys()
    assert all(words in tested.skipped[name] for name, words in left_out.items())
    assert set(tested.summary.design) == {"truth", *DESIGNS} - left_out.keys()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {}, "no change to test"),
        ("mechanism.reserve=1", {}, "must be a dict"),
        ({"days": 3}, {}, "same in both arms"),
        ({"generate.searches": 10}, {}, "changes the searches"),
        ({"generate.advertisers": 13}, {}, "changes the advertisers"),
        ({"mechanism.reserv": 1}, {}, "Did you mean"),
        (RESERVE, {"share": 1}, "between 0 and 1"),
        (RESERVE, {"share": 10}, "from 0 to 1"),
        (RESERVE, {"share": 1e-5}, "under one search"),
        (RESERVE, {"designs": ["switchbak"]}, "switchback"),
        (RESERVE, {"seeds": 0}, "seeds"),
        ({"mechanism": "price-setting"}, {"designs": "traffic-split"}, "Choose budget-split"),
        (RESERVE, {"overrides": {"events": [{"day": 2, "mechanism": "vcg"}]}}, "Remove that event"),
        (RESERVE, {"overrides": {"platforms": [{"name": "a"}]}}, "takes one market"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(change, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        experiment(SMALL, change, out=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_control_that_earns_nothing_has_no_lift(tmp_path):
    market = lone_bidder(100, mechanism="gsp")
    found = experiment(market, RESERVE, seeds=2, out=tmp_path).to_dict()
    assert found["revenue"]["truth"]["lift"] is found["trust"] is None
    assert "earns nothing" in found["finding"]
    assert found["clicks"]["truth"]["lift"] == approx(125 / 1000 - 1)


def test_it_resumes_and_opens_again(tmp_path):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        experiment(SMALL, RESERVE, seeds=2, out=tmp_path, progress=stop)
    with pytest.raises(InputError, match="the treatment"):
        experiment(SMALL, NOTHING, seeds=2, out=tmp_path, resume=True)
    seen = []
    resumed = experiment(
        SMALL, RESERVE, seeds=2, out=tmp_path, resume=True, progress=lambda n, _: seen.append(n)
    )
    assert seen == [4, 5, 6, 7, 8]
    assert_same(resumed, experiment(SMALL, RESERVE, seeds=2))
    assert_same(load(tmp_path), resumed)


@pytest.mark.slow
def test_workers_give_the_same_tables():
    class Half(PerQueryMechanism):  # a worker cannot import this module, so it is sent whole
        def clear(self, auction):
            return [0], auction.bid[:1] / 2

    here, there = (experiment(SMALL, {"mechanism": Half}, seeds=2, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(here.days, there.days)


def test_the_command_prints_lifts_as_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "experiment positions --treatment mechanism.reserve=3 --share 0.2 --seeds 2 --json"
    found = json.loads(slotmarket(command).stdout)
    assert found["revenue"]["truth"]["lift"] == approx(1000 / 800 - 1, abs=1e-4)  # as under VCG
    assert found["revenue"]["budget-split"]["lift"] == approx(0.25, abs=1e-4)
    assert load(found["out"]).share == 0.2
    assert "--treatment" in slotmarket("experiment positions --treatment 3", status=2).stderr
