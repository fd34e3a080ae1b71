import re

import pytest

from slotmarket.simulator import MarketModel
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.whatif.look_up import look_up

FIXED = {"days": 1, "engine": "expected", "regret": "off", "strategy": "fixed"}


def market(kind, advertisers, slots=2, **more):
    queries = [{"text": "tents", "volume": 1000}, {"text": "boots", "volume": 500}]
    users = {"model": "markov", "slots": slots}
    parts = {"mechanism": kind, "queries": queries, "advertisers": advertisers, "users": users}
    return {"version": 1, "defaults": {"ctr": 0.1, "continuation": 0.7}, **FIXED, **parts, **more}


def asked(scenario, name, time=0.5):
    model = MarketModel(scenario)
    model.step()
    last = backstage(model).observer.last_day
    return look_up(last.frozen, last.outcome, model.explain("tents", time), name)


def crowd(last_bid=0.2):
    ads = [
        {"name": f"ad-{n}", "value": 5 - n / 10, "continuation": 0.2 + n / 60} for n in range(39)
    ]
    return [*ads, {"name": "last", "value": 50, "bid": last_bid, "ctr": 0.05, "continuation": 0.95}]


@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg", "markov-vcg"])
def test_the_fortieth_bidder_is_told_the_bid_that_gets_it_shown(kind):
    answer = asked(market(kind, crowd()), "last")
    assert "number 40 of 40" in answer
    needed = float(re.search(r"bid over ([\d.]+\d)", answer)[1])
    for bid, is_shown in ((needed - 0.01, False), (needed + 0.01, True)):
        model = MarketModel(market(kind, crowd(bid)))
        model.step()
        assert (model.advertisers[-1].impressions > 0) == is_shown
    assert kind == "markov-vcg" or needed == 9.8  # the second's 4.9, at half of its click rate


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("top", "top is shown in position 1, at 0.5000 a click."),
        ("boots", "its keywords do not match 'tents', or a negative keyword rules that out."),
        ("low", "its bid, 0.2000, is under the reserve, 0.5000."),
        ("poor", "its budget of 7.00 ran out at 04:48."),  # 1,000 × 0.7 × 0.1 × 0.5 a day
        ("late", "it is away."),
        ("TO", "No advertiser is called 'TO'. Did you mean 'top'?"),
    ],
)
def test_each_reason_to_stay_out(name, answer):
    ads = [
        {"name": "top", "value": 3},
        {"name": "boots", "value": 3, "keywords": ["boots"]},
        {"name": "low", "value": 0.2},
        {"name": "poor", "value": 2, "budget": 7, "keywords": ["tents"]},
        {"name": "late", "value": 9},
    ]
    events = [{"day": 2, "enter": "late"}]
    assert answer in asked(
        market({"kind": "gsp", "reserve": 0.5}, ads, events=events, days=2), name
    )


def test_a_scheduler_says_when_an_ad_has_its_turn_or_that_it_has_none():
    ads = [
        {
            "name": "first",
            "value": 2,
            "budget": 50,
            "keywords": ["tents"],
        },  # a quarter of the clicks
        {"name": "second", "value": 1, "keywords": ["tents"]},
        {"name": "none", "value": 0.5, "keywords": ["tents"]},
        {"name": "elsewhere", "value": 0.4},
    ]
    scenario = market("greedy-first-price", ads, slots=1)
    turns = re.search(r"its turn on this query is (\d\d):00–(\d\d):00", asked(scenario, "first"))
    assert int(turns[2]) - int(turns[1]) == 6
    assert "plans no clicks for it today" in asked(scenario, "none")
    assert "50 clicks for it today, at 0.4000 each, and all of them on its other" in asked(
        scenario, "elsewhere"
    )


@pytest.mark.parametrize("kind", ["gsp", "markov-vcg"])
def test_a_tie_is_named(kind):
    ads = [{"name": name, "value": 1} for name in "abc"]
    answer = asked(market(kind, ads), "c")
    assert "number 1 of 3, in a tie with a and b." in answer
    assert answer.endswith("any higher bid would get it a place.")
    drawn = market({"kind": kind, "ties": "random"}, ads)
    assert "Other searches may differ" in asked(drawn, "c")


def test_a_scheduler_blames_no_rival_where_there_is_none():
    alone = market("price-setting", [{"name": "alone", "value": 2, "budget": 10}])
    alone["queries"][0]["volume"] = alone["queries"][1]["volume"] = 0
    assert "expected no searches" in asked(alone, "alone")
