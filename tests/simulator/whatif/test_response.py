"""The bids that a log's advertisers respond with, scored by the program that made the log."""

import numpy as np
import pytest
from pytest import approx

from slotmarket.simulator import compare, import_auctions, run
from support.auction_logs import Marketplace, Rule, failed_checks

MARKET, LOGGED = Marketplace(2, auctions=24_000, advertisers=16, days=2), Rule(reserve=0.2)
NAMES = [f"shop-{number}" for number in range(MARKET.advertisers)]
SPEND, VALUE = MARKET.totals(LOGGED)
CHANGES = [LOGGED.but(kind="first-price"), LOGGED.but(reserve=0.6), LOGGED.but(squash=0.6)]


def imported(folder, **columns):
    """A column is given by advertiser, or by day and advertiser, and `value` is always there."""
    log = MARKET.log(LOGGED, cut_off=False).assign(value=MARKET.value[MARKET.bid > 0])
    for name, each in columns.items():
        by_day = np.broadcast_to(each, SPEND.shape)
        log[name] = by_day[MARKET.day[:, None], MARKET.who][MARKET.bid > 0]
    import_auctions(
        log.drop(columns="click"), folder, overrides={"users.visibility": LOGGED.visibility}
    )
    return folder


def response(folder, rule, **changes):
    """Give the multipliers, with the other program's spend and value at them."""
    result = run(folder, {"mechanism": rule.mechanism, "budget_rule": "soft", **changes})
    assert not failed_checks(result)
    before, after = (
        each.advertisers.pivot(index="day", columns="advertiser")
        for each in (result, result.responded)
    )
    multiplier = (after.bid / before.bid)[NAMES].to_numpy()
    spend, value = MARKET.totals(rule, MARKET.bid * multiplier[MARKET.day[:, None], MARKET.who])
    assert after.spend[NAMES].to_numpy() == approx(spend, rel=1e-6)
    return multiplier, spend, value


def missed(room, spend):
    """Give the share of all spend by which advertisers are off their tighter limit."""
    return (np.abs(room - 1) * spend).sum() / spend.sum()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("plain"))


@pytest.mark.parametrize("assume", ["spend", "return"])
def test_nobody_responds_to_the_logged_rule(plain, assume):
    assert (response(plain, LOGGED, **{"auction_log.assume": assume})[0] == 1).all()


@pytest.mark.parametrize("rule", CHANGES, ids=str)
def test_with_no_budgets_each_keeps_its_spend_or_its_return(plain, rule):
    multiplier, spend, value = response(plain, rule)
    assert np.abs(multiplier - 1).max() > 0.05
    assert missed(np.minimum(SPEND, value) / spend, spend) < 0.01
    _, spend, value = response(plain, rule, **{"auction_log.assume": "return"})
    assert missed(value / (spend + 1e-12) * SPEND / VALUE, spend) < 0.01


@pytest.mark.parametrize("rule", CHANGES, ids=str)
def test_logged_budgets_and_targets_are_met(tmp_path, rule):
    kind = np.arange(MARKET.advertisers) % 3  # a budget that binds, one to spare, and a target
    budget = np.select([kind == 0, kind == 1], [SPEND, 10 * SPEND], np.nan)
    target = np.where(kind == 2, VALUE[0] / SPEND[0], np.nan)
    _, spend, value = response(imported(tmp_path, budget=budget, target_roas=target), rule)
    least_return = np.choose(kind, [1, VALUE / SPEND, target])
    assert missed(np.fmin(budget, value / least_return) / (spend + 1e-12), spend) < 0.01


def test_first_price_earns_far_more_only_until_bidders_respond(plain):
    both = compare(plain, ["gsp", "first-price"], overrides={"auction_log.assume": "return"})
    logged, responded = (
        each.runs.revenue[1] / each.runs.revenue[0] for each in (both, both.responded)
    )
    assert logged == approx(MARKET.revenue(CHANGES[0]) / MARKET.revenue(LOGGED))
    assert logged > 1.5
    assert responded == approx(1, abs=0.05)
    assert "return on spend" in both._repr_html_()


def test_each_day_responds_afresh_and_bids_can_fall_far(tmp_path):
    log = MARKET.log(LOGGED).drop(columns="click")
    leader = log.advertiser_id == NAMES[0]
    log = log.assign(bid=log.bid * np.where(leader, 100, 1)).drop(columns=["position", "price"])
    import_auctions(log, tmp_path)
    before = run(tmp_path, {"auction_log.bids": "logged"}).days.revenue.tolist()
    changes = {"auction_log.bids": "responded", "mechanism.kind": "first-price", "days": 4}
    after = run(tmp_path, changes).days.revenue.tolist()
    assert after[:2] == approx(before, rel=0.01)
    assert after[2:] == after[:2]


def test_a_response_that_is_not_found_fails_its_check(plain, monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.whatif.response._MOST_ROUNDS", 1)
    assert failed_checks(run(plain, {"mechanism.kind": "first-price"})) == ["Response found"]


def test_a_reserve_that_prices_advertisers_out_is_a_response_too(plain):
    rule = LOGGED.but(reserve=2.5)
    _, spend, value = response(plain, rule, **{"auction_log.assume": "return"})
    assert (spend == 0).any()
    assert missed(np.minimum(value / (spend + 1e-12) * SPEND / VALUE, 1), spend) < 0.01
