"""An import finds the rule that made a log, and its replay agrees with the program that made it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.simulator import InputError, compare, import_auctions, run, sweep
from support.auction_logs import Marketplace, Rule, as_logged, failed_checks
from support.folders import slotmarket
from support.markets import SHARED, needs_shared_data

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

RULES = [
    Rule(),
    Rule(reserve=0.45),
    Rule(reserve=0.3, squash=0.6),
    Rule(squash=0.0, visibility=(1.0,)),
    Rule(reserve=0.62, squash=1.37, visibility=(0.9, 0.5, 0.3, 0.1)),
    Rule("first-price", squash=0.5),
    Rule("vcg"),
    Rule("vcg", 0.5, 0.8, (1.0, 0.7)),
]


def revenue(rule, folder="out"):
    changes = {"mechanism": rule.mechanism, "users.visibility": rule.visibility}
    return run(folder, as_logged(changes | {"auction_log.click_scale": 1})).days.revenue.sum()


@pytest.mark.parametrize("places", [None, 2], ids=["exact", "in cents"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_rule_is_found(rule, places):
    log = Marketplace(RULES.index(rule)).log(rule).sample(frac=1, random_state=0)
    made = import_auctions(log.round({"price": places or 15}), "out")
    assert {key: made.mechanism[key] for key in rule.mechanism} == rule.mechanism
    assert len(made.users["visibility"]) == len(rule.visibility)
    assert made.proved
    assert made.reproduced == made.pages_reproduced == made.prices_reproduced == 1
    assert made.logged_revenue == approx((log.price.round(places or 15) * log.click).sum())


@pytest.mark.parametrize("logged", [Rule(reserve=0.3), Rule("vcg", 0.3, 0.8)], ids=str)
def test_revenue_under_other_rules_is_the_other_programs(logged):
    market = Marketplace(11)
    import_auctions(market.log(logged), "out")
    for change in ({}, {"reserve": 0.8}, {"squash": 0.5}, {"kind": "first-price"}, {"kind": "vcg"}):
        rule = logged.but(**change)
        assert revenue(rule) == approx(market.revenue(rule), rel=1e-9)


def test_visibility_comes_from_the_clicks_and_changes_hardly_depend_on_its_noise():
    market, logged = Marketplace(12, auctions=150_000), Rule(reserve=0.3)
    log = market.log(logged)
    seen = import_auctions(log, "out").users["visibility"]
    slots = log.groupby("position")
    assert seen == approx((slots.click.sum() / slots.pCTR.sum()).clip(0, 1).tolist(), abs=1e-4)
    assert seen == approx(logged.visibility, abs=0.03)
    found = sweep("out", {"mechanism.squash": [1, 0.5]}, overrides=as_logged()).runs.revenue
    truth = market.revenue(logged.but(squash=0.5)) / market.revenue(logged)
    assert found[1] / found[0] == approx(truth, rel=0.001)


def test_click_rates_that_are_too_low_are_scaled_up():
    market = Marketplace(13, auctions=20_000)
    log = market.log(Rule())
    made = import_auctions(log.assign(pCTR=log.pCTR / 2), "out")
    assert made.proved
    assert run("out", as_logged()).days.revenue.sum() == approx(market.revenue(Rule()), rel=0.05)


def test_a_first_price_reserve_is_told_as_a_guess_unless_losers_show_it():
    market, rule = Marketplace(14), Rule("first-price", 0.5)
    for name, cut_off in (("cut", True), ("whole", False)):
        made = import_auctions(market.log(rule, cut_off), name)
        assert made.mechanism["reserve"] == 0.5
        assert any("No price shows the reserve" in each for each in made.assumptions) == cut_off
    made = import_auctions(market.log(rule.but(reserve=0)), "none")
    assert any("It is taken as 0," in each for each in made.assumptions)


def test_a_lower_reserve_is_answered_only_if_the_log_has_the_bids_under_its_own():
    market, rule = Marketplace(15), Rule(reserve=0.6)
    made = import_auctions(market.log(rule), "cut")
    assert "A reserve under 0.6" in made.limits[0]
    lower = sweep("cut", {"mechanism.reserve": [0.3, 0.6]}, overrides=as_logged())
    assert failed_checks(lower) == ["Within the log"]
    assert "cannot answer for reserve 0.3" in lower.to_dict()["finding"]
    for key in ("defaults.reserve", "advertisers.shop-1.reserve"):
        assert failed_checks(run("cut", as_logged({key: 0.1}))) == ["Within the log"]

    import_auctions(market.log(rule, cut_off=False), "out")
    assert not failed_checks(run("out", as_logged({"mechanism.reserve": 0.3})))
    assert revenue(rule.but(reserve=0.3)) == approx(market.revenue(rule.but(reserve=0.3)))


def test_a_poor_match_is_the_headline_and_fails_a_check_in_every_report():
    log = Marketplace(16).log(Rule())
    odd = log.request_id % 3 == 0
    log.assign(price=log.price * np.where(odd, 0.8, 1)).to_csv("log.csv", index=False)
    printed = slotmarket("import-auctions log.csv --out out").stdout
    assert printed.split("\n")[2].startswith("Do not trust a replay of this log yet.")
    assert "Some that differ" in printed
    made = import_auctions("log.csv", "out", overwrite=True)
    differing = log.request_id[odd & (log.price > 0)].unique()
    assert made.reproduced == approx(1 - len(differing) / log.request_id.nunique())
    assert [int(each["auction"]) for each in made.differences] == differing[:5].tolist()
    for later in (run("out"), compare("out", overrides=as_logged())):
        assert "Reproduces the log" in failed_checks(later)
        assert later.to_dict()["finding"].startswith("Take care.")


def test_auctions_with_no_price_do_not_count_as_reproduced():
    log = Marketplace(22).log(Rule())
    price = log.price * np.where(log.request_id % 4, 1, 0.9) * log.click
    made = import_auctions(log.assign(price=price), "out")
    assert (made.pages_reproduced, made.proved) == (1, False)
    assert made.reproduced == approx(0.75, abs=0.08)


def test_reserves_by_query_can_be_given():
    market = Marketplace(23)
    usual, higher = (market.log(Rule(reserve=each)) for each in (0.2, 0.8))
    log = pd.concat([usual[usual["query"] != "query 1"], higher[higher["query"] == "query 1"]])
    made = import_auctions(log.assign(floor=0.2), "one")
    assert made.reproduced < 1
    assert any("not read from 'floor'" in each for each in made.assumptions)
    made = import_auctions(log, "out", overrides={"query_reserves": {"query 1": 0.8}})
    assert (made.reproduced, made.mechanism["reserve"]) == (1, 0.2)
    assert run("out", as_logged()).days.revenue.sum() == approx(made.replayed_revenue)


def test_mixed_units_and_a_short_day_are_told():
    log = Marketplace(24).log(Rule())
    doubts = {
        "one unit": log.assign(value=log.bid / 100),
        "so check that": log.assign(budget=0.1),
        "Means count '2025-03-03'": log[log.timestamp < "2025-03-03 01:00"],
    }
    plain = import_auctions(log.assign(value=log.bid, budget=1000), "out").assumptions
    for words, odd in doubts.items():
        assert words in " ".join(import_auctions(odd, "out", overwrite=True).assumptions)
        assert words not in " ".join(plain)


def test_right_pages_with_the_wrong_revenue_are_not_proved():
    log = Marketplace(17, auctions=20_000).log(Rule())
    made = import_auctions(log, "out", overrides={"users.visibility": [0.5, 0.3, 0.1]})
    assert (made.reproduced, made.proved) == (1, False)


def test_a_rule_that_is_given_is_kept_and_judged():
    log = Marketplace(18).log(Rule(reserve=0.4, squash=0.7))
    made = import_auctions(log, "out", overrides={"mechanism.kind": "first-price"})
    assert (made.mechanism["kind"], made.mechanism["squash"]) == ("first-price", 0.7)
    assert (made.pages_reproduced, made.proved) == (1, False)
    given = {"mechanism.reserve": 0.4, "advertisers.shop-3.budget": 2, "days": 2, "seed": 5}
    assert import_auctions(log, "out", overrides=given, overwrite=True).proved
    result = run("out", as_logged())
    assert (len(result.days), result.scenario["seed"]) == (2, 5)
    assert result.advertisers.query("advertiser == 'shop-3'").spend.tolist() == approx([2, 2])


def test_three_columns_are_enough_but_prove_nothing():
    market = Marketplace(19)
    made = import_auctions(market.log(Rule())[["request_id", "advertiser_id", "bid"]], "out")
    assert not made.proved
    assert "could not be checked" in made.proof
    market.ctr[:] = 1
    assert revenue(Rule(reserve=0.5)) == approx(market.revenue(Rule(reserve=0.5)))


@pytest.mark.parametrize("columns", [[], ["position"], ["position", "price", "click"]])
def test_a_log_of_winners_is_refused(columns):
    log = Marketplace(20).log(Rule(visibility=(1.0,) if columns else (1.0, 0.5)))
    with pytest.raises(InputError, match="lists only winners"):
        import_auctions(log[log.position > 0].drop(columns=columns), "out")
    assert not list(Path().glob("out/*"))


def test_prices_alone_show_who_won_even_for_nothing():
    log = Marketplace(21).log(Rule())
    assert (log.price == 0).any()
    assert import_auctions(log.drop(columns="position"), "out").reproduced == 1


MARKET = {"advertisers": 15, "queries": 12, "searches": 1500, "bidders_per_query": 6}


@pytest.mark.parametrize(
    "changes",
    [
        {"mechanism": {"kind": "gsp", "reserve": 0.2, "squash": 0.7}, "users": "separable"},
        {"mechanism": "vcg", "users": "separable", "value_noise": 0.5, "strategy": "pid"},
        {"mechanism": "first-price", "strategy": "throttle", "generate.query_ctr_sigma": 0.3},
        {"mechanism": {"kind": "gsp", "ties": "random"}, "defaults.bid": 1, "strategy": "fixed"},
    ],
    ids=["gsp", "vcg", "first-price", "ties"],
)
def test_a_runs_own_log_comes_back_with_every_page_and_price(changes):
    scenario = {"days": 3, "generate": MARKET, "regret": "off"}
    first = run(scenario, changes, auction_log="log.parquet")
    log = pd.read_parquet("log.parquet")
    days = log.assign(cost=log.price * log.click).groupby(["day", "advertiser"])
    charged = np.fmin(days.cost.sum(), days.budget.max())
    assert charged.sum() == approx(first.days.revenue.sum(), abs=1e-6 * log.click.sum())
    assert log.click.sum() == first.days.clicks.sum()
    assert import_auctions("log.parquet", "out").reproduced == 1

    unlimited = as_logged({"engine": "sampled", "budget_rule": "soft"})
    run("out", unlimited, auction_log="again.parquet")
    columns = ["day", "advertiser", "slot", "bid", "price"]
    before, after = (each.dropna(subset="slot") for each in (log, pd.read_parquet("again.parquet")))
    pd.testing.assert_frame_equal(
        *(each[columns].reset_index(drop=True) for each in (before, after))
    )


@needs_shared_data
def test_auctionnet_gives_its_known_figures():
    made = import_auctions(SHARED / "auctions/auctionnet.csv.gz", "out")
    assert (made.rows, made.auctions, made.advertisers) == (46_752, 974, 48)
    assert made.mechanism["kind"] == "gsp"
    assert (round(made.reproduced, 3), round(made.logged_revenue, 2)) == (0.966, 839.59)
    assert any("miss their targets" in each for each in made.assumptions)
    for kind, known in (("gsp", 884.32), ("first-price", 1052.32)):
        changes = {"mechanism": kind, "users.visibility": [1, 0.8, 0.48], "budget_rule": "soft"}
        assert run("out", as_logged(changes)).days.revenue.sum() == approx(known, abs=0.005)


def test_click_rates_that_had_to_be_raised_are_told_of():
    log = Marketplace(11).log(Rule(reserve=0.3))
    assert "times as often" not in " ".join(import_auctions(log, "plain").assumptions)
    made = import_auctions(log.assign(pCTR=log.pCTR / 100), "out")
    note = next(each for each in made.assumptions if "times as often" in each)
    assert float(note.split()[2]) == approx(100, rel=0.1)
