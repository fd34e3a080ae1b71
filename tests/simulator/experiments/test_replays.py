"""Every command on a scenario that replays an auction log."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.mechanisms import PerQueryMechanism
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import (
    InputError,
    compare,
    experiment,
    explain,
    import_auctions,
    load,
    run,
    sweep,
)
from support.auction_logs import Marketplace, Rule, as_logged
from support.folders import slotmarket
from support.results import assert_same

RULE, MARKET = Rule(reserve=0.3), Marketplace(3, auctions=6000)
SPEND, VALUE = MARKET.totals(RULE)
BIG = SPEND.sum(axis=0).argmax()
LOG = MARKET.log(RULE).assign(value=MARKET.value[MARKET.bid >= RULE.reserve])
LOG["device"] = np.where(LOG.request_id % 3, "phone", "desk")
LOG["tier"] = np.where(LOG.advertiser_id.str.len() > 6, "new", "old")


class HalfPrice(PerQueryMechanism):
    def clear(self, auction):
        winners = np.argsort(-auction.bid * auction.ctr, kind="stable")[: auction.slots]
        return winners, np.maximum(auction.bid / 2, auction.reserve)[winners]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder, given = tmp_path_factory.mktemp("shop"), {"users.visibility": RULE.visibility}
    import_auctions(LOG, folder, labels=["device", "tier"], overrides=given)
    return folder


def by_advertiser(result, column):
    table = result.advertisers.pivot(index="day", columns="advertiser", values=column)
    return table[[f"shop-{number}" for number in range(MARKET.advertisers)]].to_numpy()


def test_each_day_is_the_logs_and_longer_runs_cycle(shop):
    result = run(shop, as_logged({"days": 7}))
    days = np.arange(7) % 3
    assert by_advertiser(result, "spend") == approx(SPEND[days])
    assert result.days.welfare.tolist() == approx(VALUE.sum(axis=1)[days])
    assert result.responded is None


def test_drawn_clicks_have_the_expected_mean_and_intervals_name_the_logs_days(shop):
    drawn = compare(shop, ["gsp", "vcg"], seeds=30, overrides=as_logged({"engine": "sampled"}))
    for kind, revenue in drawn.runs.groupby("arm").revenue:
        truth = MARKET.revenue(RULE.but(kind=kind)) / 3
        assert 0 < abs(revenue.mean() - truth) < 4 * revenue.sem()
    assert "3 days and no others" in drawn._repr_html_()


def test_markov_users_read_a_logs_pages(shop):
    users = {"users": {"model": "markov", "slots": 3}, "defaults.continuation": 0.5}
    revenue = run(shop, as_logged(users)).days.revenue.sum()
    assert revenue == approx(MARKET.revenue(RULE.but(visibility=(1, 0.5, 0.25))))
    by_value = (run(shop, as_logged(users | {"mechanism.kind": k})) for k in ("vcg", "markov-vcg"))
    assert next(by_value).days.revenue.sum() == approx(next(by_value).days.revenue.sum())


def test_a_plug_in_meets_each_auctions_own_candidates(shop):
    slot, _, chance = MARKET.outcome(RULE)
    truth = (np.maximum(MARKET.bid / 2, 0.3) * chance * (slot > 0)).sum()
    result = run(shop, as_logged({"mechanism": HalfPrice(reserve=0.3)}))
    assert result.days.revenue.sum() == approx(truth)


def test_a_budget_takes_an_advertiser_out_for_the_rest_of_the_day(shop):
    budget, bid = SPEND[:, BIG].min() / 2, MARKET.bid.copy()
    _, price, chance = MARKET.outcome(RULE)
    cost = pd.Series((price * chance * (MARKET.who == BIG)).sum(axis=1))
    is_out = (cost.groupby(MARKET.day).cumsum() - cost >= budget).to_numpy()
    bid[is_out[:, None] & (MARKET.who == BIG)] = 0
    truth = MARKET.totals(RULE, bid)[0]
    truth[:, BIG] = budget
    result = run(shop, as_logged({f"advertisers.shop-{BIG}.budget": budget}))
    assert by_advertiser(result, "spend") == approx(truth)


def test_each_day_leaves_as_much_of_a_budget_as_the_log_did(tmp_path):
    left, is_big = np.array([0.0, 3.0, 2.0]), LOG.advertiser_id == f"shop-{BIG}"
    day = LOG.timestamp.dt.day - 1
    paid = (LOG.price * LOG.click * is_big).groupby(day).transform("sum")
    log = LOG.assign(budget=(paid + left[day]).where(is_big))
    import_auctions(log, tmp_path, overrides={"users.visibility": RULE.visibility})
    both = run(tmp_path)
    assert by_advertiser(both, "spend") == approx(SPEND)
    assert by_advertiser(both.responded, "spend") == approx(SPEND)

    def spend(changes):
        result = run(tmp_path, as_logged({"mechanism.kind": "first-price", **changes}))
        return by_advertiser(result, "spend")[:, BIG]

    assert spend({}) == approx(SPEND[:, BIG] + left)
    assert spend({f"advertisers.shop-{BIG}.budget": 5}) == approx([5, 5, 5])
    event = {"day": 2, "advertiser": f"shop-{BIG}", "budget": 5}
    assert spend({"events": [event]}) == approx([SPEND[0, BIG], 5, 5])


def test_a_pacer_scales_the_logged_bids_through_the_day(shop):
    budget = SPEND[:, BIG].mean() / 2
    limited = as_logged({"days": 9, f"advertisers.shop-{BIG}.budget": budget})
    stopped = run(shop, limited)
    paced = run(shop, limited | {f"advertisers.shop-{BIG}.strategy": "pid"})
    assert by_advertiser(paced, "spend")[-3:, BIG] == approx(budget, rel=0.1)
    clicks = [by_advertiser(each, "clicks")[-3:, BIG].sum() for each in (stopped, paced)]
    assert clicks[1] > clicks[0]


def test_results_by_a_label_of_auctions_or_of_advertisers(shop):
    _, price, chance = MARKET.outcome(RULE)
    revenue = LOG.assign(revenue=(price * chance)[MARKET.bid >= RULE.reserve] / 3)
    groups = compare(shop, ["gsp"], by=["device", "tier"], overrides=as_logged()).tables["groups"]
    found = groups[groups.measure.isin(["revenue", "spend"])].set_index("group")["mean"]
    for label in ("device", "tier"):
        for text, truth in revenue.groupby(label).revenue.sum().items():
            assert found[text] == approx(truth)


def test_a_sweep_gives_both_answers_and_needs_one_seed(shop):
    swept = sweep(shop, {"mechanism.reserve": [0.3, 0.6, 0.9]})
    truth = [MARKET.revenue(RULE.but(reserve=each)) / 3 for each in (0.3, 0.6, 0.9)]
    assert swept.runs.revenue.tolist() == approx(truth)
    assert swept.responded.runs.revenue[2] > truth[2]
    assert swept.to_dict()["responded"]["finding"]


def test_a_comparison_at_several_settings_gives_both_answers(shop, tmp_path):
    found = compare(shop, ["gsp", "vcg"], vary={"mechanism.reserve": [0.1, 0.5]}, out=tmp_path)
    assert_same(found, load(tmp_path))
    assert found.responded.keys == ["mechanism.reserve"]
    revenue = found.summary.query("arm == 'gsp' and measure == 'revenue'")["mean"]
    assert revenue.iloc[1] == approx(MARKET.revenue(RULE.but(reserve=0.5)) / 3)
    assert "cannot answer for gsp with reserve 0.1 and vcg with" in found.to_dict()["finding"]


def test_reserves_by_group_say_that_their_check_is_on_the_same_days(shop):
    reserves = {"mechanism.reserve": [0.3, 0.4, 0.5, 0.6]}
    swept = sweep(shop, reserves, by="query", overrides=as_logged())
    assert "On the days that chose it" in swept.to_dict()["finding"]
    check = swept.reserve_check.query("measure == 'revenue' and arm == 'each its own'")
    assert check["mean"].iloc[0] == approx(swept.best_reserves.revenue.sum())


def test_every_design_reads_a_change_that_has_no_interference(shop):
    tested = experiment(
        shop,
        {"mechanism.kind": "first-price"},
        seeds=6,
        share=0.25,
        overrides=as_logged({"days": 6}),
    )
    lift = tested.summary.query("measure == 'revenue'").set_index("design").lift
    truth = MARKET.revenue(RULE.but(kind="first-price")) / MARKET.revenue(RULE) - 1
    assert lift["truth"] == approx(truth)
    assert lift.tolist() == approx([truth] * 4, abs=0.05)


def test_an_auction_is_explained_by_its_id(shop):
    rows = LOG[LOG.request_id == LOG.request_id[LOG.position.isna()].iloc[-1]]
    rows = rows.sort_values("position")
    told = explain(shop, auction=rows.request_id.iloc[0])
    assert (told.day, len(told.bidders)) == (3, len(rows))
    assert told.page.advertiser.tolist() == rows.advertiser_id[:3].tolist()
    assert told.page.price.tolist() == approx(rows.price[:3].tolist())
    command = f"explain {shop} --auction {told.auction} --set mechanism.kind=first-price --json"
    top = json.loads(slotmarket(command).stdout)["bidders"][0]
    assert (top["price"], top["logged_price"]) == approx((rows.bid.iloc[0], rows.price.iloc[0]))
    with pytest.raises(InputError, match="has no auction '7'"):
        explain(shop, auction=7)


@pytest.mark.parametrize(
    "command",
    [
        "run --set mechanism.kind=first-price",
        "compare --by device",
        "sweep --vary mechanism.squash=0.5,1",
        "experiment --treatment mechanism.reserve=0.5 --seeds 2",
    ],
    ids=lambda command: command.split()[0],
)
def test_both_answers_are_stored_and_open_without_the_log(shop, tmp_path, command):
    printed = slotmarket(f"{command} {shop} --out {tmp_path}").stdout
    assert "With bids as logged:" in printed
    assert "Once autobidders respond:" in printed
    hidden = shop.rename(shop.with_name("hidden"))
    try:
        results = load(tmp_path)
        assert results.responded.scenario["auction_log"]["bids"] == "responded"
        slotmarket(f"plot {tmp_path}")
        slotmarket(f"export {tmp_path}")
        assert list(tmp_path.rglob("responded_*.csv"))
        assert_same(load(results.save(tmp_path / "again").parent), results)
    finally:
        hidden.rename(shop)


def test_a_comparison_resumes_in_its_second_answer(shop, tmp_path):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(shop, ["gsp", "vcg"], out=tmp_path, progress=stop)
    assert_same(
        compare(shop, ["gsp", "vcg"], out=tmp_path, resume=True), compare(shop, ["gsp", "vcg"])
    )


def test_a_job_names_the_log_and_does_not_carry_it(shop, tmp_path):
    import_auctions(
        pd.concat(LOG.assign(request_id=LOG.request_id * 9 + n) for n in range(9)),
        tmp_path,
        labels=["device", "tier"],
    )
    small, large = (len(pickle.dumps(load_scenario(each))) for each in (shop, tmp_path))
    assert large < 1.1 * small


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("audit", "replays an auction log"),
        ("equilibria", "replays an auction log"),
        ("optimize --advertiser shop-1", "replays an auction log"),
        ("explain --query query", "--auction 1"),
        ("run --set mechanism.kind=price-setting", "per-query"),
        ("run --set strategy=best-response", "log"),
        ("run --set value_noise=0.5", "cannot be used with an auction log"),
        ("run --set advertisers.shop-1.ctr=0.5", "cannot be used with an auction log"),
    ],
)
def test_what_a_log_cannot_do_is_refused(shop, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    assert message in " ".join(slotmarket(f"{command} {shop}", 2).stderr.split())


def test_one_bidder_that_adjusts_brings_back_the_verdict_and_the_warm_up(shop):
    key = f"advertisers.shop-{BIG}.strategy"
    arms = [{"name": "as it was"}, {"name": "paced", "set": {key: "pid"}}]
    plain, paced = as_logged({"days": 4}), as_logged({"days": 4, key: "pid"})
    assert "Settled" not in run(shop, plain)._repr_html_()
    for result in (
        run(shop, paced),
        compare(shop, overrides=plain | {"arms": arms}, seeds=2),
        sweep(shop, {key: ["fixed", "pid"]}, overrides=plain, seeds=2),
    ):
        assert "Settled" in result._repr_html_()
    assert compare(shop, overrides=plain | {"arms": arms}, seeds=1).warmup == 2


@pytest.mark.parametrize("key", ["strategy", f"advertisers.shop-{BIG}.strategy"])
def test_a_sweep_of_strategies_measures_the_same_days_at_each_point(shop, key):
    runs = sweep(shop, {key: ["fixed", "pid"]}, overrides=as_logged({"days": 4}), seeds=1).runs
    assert runs.revenue[0] == approx(SPEND[[2, 0]].sum() / 2)
