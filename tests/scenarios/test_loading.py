import math

import numpy as np
import pytest

from slotmarket.scenarios import InputError, ScenarioWarning, load_scenario
from slotmarket.simulator import run
from support.markets import one_query, separable


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("budget_rul", "hard", "starter: budget_rul: unknown key. Did you mean 'budget_rule'?"),
        (
            "advertisers.acme.bugdet",
            1,
            "advertisers.acme.bugdet: unknown key. Did you mean 'budget'?",
        ),
        ("mechanism.reserv", 1, "mechanism.reserv: unknown key. Did you mean 'reserve'?"),
        (
            "mechanism",
            "markov_vcg",
            "mechanism: 'markov_vcg' is unknown. Did you mean 'markov-vcg'?",
        ),
        ("mechanism", {"reserve": 1}, "mechanism.kind: is missing"),
        ("engine", "expectd", "Did you mean 'expected'?"),
        ("advertisers.acme.budget", -5, "advertisers.acme.budget: must be at least 0, not -5"),
        ("advertisers.acme.budget", math.nan, "acme.budget: must be a finite number, not nan"),
        ("advertisers.acme.budget", True, "acme.budget: must be a number"),
        ("advertisers.acme.ctr", 1.5, "acme.ctr: must be at most 1, not 1.5"),
        ("advertisers.acme.value", math.inf, "acme.value: must be a finite number"),
        ("queries.0.volume", math.nan, "queries.red shoes.volume: must be a finite number"),
        ("advertisers.stride.name", "acme", "'acme' is a duplicate"),
        ("queries.1.text", " RED  shoes", "'red shoes' is a duplicate"),
        ("advertisers.acme.name", "a\x1b[2J", "(entry 1).name: holds a line break or control"),
        ("advertisers.acme.keywords", ["[shoes"], "does not end with ]"),
        ("advertisers.acme.keywords", {"shoes": -1}, "acme.keywords.shoes: must be at least 0"),
        ("advertisers.acme.keywords", "shoes", "acme.keywords: must be a list"),
        ("advertisers.outlet.bid", None, "outlet.value: is missing"),
        ("advertisers.acne.bid", 1, "no entry 'acne'. Did you mean 'acme'?"),
        ("advertisers", "gone.csv", "gone.csv: no such file"),
        ("advertisers", [], "advertisers: is missing"),
        ("advertisers", 3, "advertisers: must be a list"),
        ("query_log", "log.txt", "cannot be combined with queries"),
        ("users", separable(0.5, 1), "users.visibility: must not rise"),
        ("users", separable(1) | {"slots": 2}, "users.slots: is 2"),
        ("users.slots", 65, "users.slots: must be at most 64"),
        ("mechanism", {"kind": "price-setting", "visibility": [1]}, "but pages have 2"),
        ("days", 2.5, "days: must be a whole number"),
        ("days.x", 1, "days has no keys"),
        ("files.decimal", ";", "files.decimal: must be"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(key, value, complaint):
    with pytest.raises(InputError) as raised:
        load_scenario("starter", {key: value})
    assert complaint in str(raised.value)
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize(
    ("text", "complaint"), [("days = 3\nseed = = 1", "line 2"), ("version = 2", "Upgrade")]
)
def test_an_unreadable_scenario_file(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{complaint}"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"generate.queries": 10**9}, "1,000,000,000 queries, and the limit"),
        ({"generate.advertisers": 10**8}, "advertisers, and the limit"),
        ({"generate.queries": 10**7, "generate.bidders_per_query": 100}, "matches"),
        ({"generate.searches": 1e13}, '"expected"'),
        ({"days": 10**6}, "days: must be at most"),
    ],
)
def test_a_market_too_large_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        run("retail", changes)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [({"generate.queries": 10**6}, "this market needs about"), ({"days": 10**5}, "--out")],
)
def test_a_request_that_cannot_fit_in_memory_is_refused(changes, complaint, monkeypatch):
    monkeypatch.setattr("slotmarket.scenarios.keys.limits.free_memory", lambda: 2**30)
    with pytest.raises(InputError, match=complaint):
        run("retail", changes)


def test_a_file_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "ads.csv").open("wb") as file:
        file.truncate(5 * 2**30)  # sparse, so it takes no space
    with pytest.raises(InputError, match=r"ads\.csv: holds 5\.0 GiB"):
        load_scenario("starter", {"advertisers": tmp_path / "ads.csv"})


def test_an_advertiser_who_matches_nothing_gets_a_warning_and_its_rows():
    with pytest.warns(ScenarioWarning, match="'2' will never be shown"):
        result = run(one_query("gsp", separable(1), bid=[1, 1], keywords=[["q"], ["other"]]))
    assert result.advertisers.clicks.tolist() == [1, 0]


def test_a_ctr_left_out_for_only_some_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="'2' will have a ctr of 1"):
        run(one_query("gsp", separable(1), bid=[1, 1], ctr=[0.1, None]))


def test_defaults_fill_only_what_is_left_out():
    ads = {
        "value": [2, None, None],
        "bid": [None, 3, None],
        "budget": [None, math.inf, np.int64(7)],
    }
    scenario = one_query("gsp", separable(1), keywords=[None, None, {"q": 4}], **ads)
    result = run(load_scenario(scenario, {"defaults.budget": 5}).to_dict())
    assert result.roster.value.tolist() == result.advertisers.bid.tolist() == [2, 3, 4]
    assert result.roster.budget.tolist() == [5, math.inf, 7]
    assert result.roster.utility.tolist() == ["clicks", "profit", "clicks"]


def test_overrides_leave_the_callers_scenario_alone():
    scenario = one_query("gsp", separable(1), name=["a.com"], bid=[1])
    loaded = load_scenario(scenario, {"mechanism.reserve": 0.5, "advertisers.a.com.bid": 2})
    again = load_scenario(loaded, {"mechanism.kind": "first-price", "advertisers.0.bid": 3})
    assert (scenario["mechanism"], scenario["advertisers"][0]["bid"]) == ("gsp", 1)
    assert (loaded.mechanism.kind, loaded.advertisers[0].bid) == ("gsp", 2)
    assert (again.mechanism.kind, again.mechanism.reserve) == ("first-price", 0.5)
    assert again.advertisers[0].bid == 3


def test_a_star_changes_every_advertiser():
    changed = load_scenario("starter", {"advertisers.*.budget": 7})
    assert [each.budget for each in changed.advertisers] == [7, 7, 7]
