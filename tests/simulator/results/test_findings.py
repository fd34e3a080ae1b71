"""What a report says first, and the checks beside it."""

import re
import shlex

import pytest

from slotmarket.scenarios.overrides import parse_settings
from slotmarket.simulator import compare, run, sweep
from slotmarket.simulator.reports.display import overview_of
from support.markets import one_query, separable

SMALL = {"generate.advertisers": 30, "generate.queries": 40, "generate.searches": 8000}


def checks(found):
    return {check.name: check for check in overview_of(found).checks}


def mended(check):
    return parse_settings(shlex.split(check.remedy[check.remedy.index("--set") :])[1::2])


def test_a_difference_inside_its_interval_is_no_clear_difference():
    arms = [{"name": "same"}, {"name": "vcg", "mechanism": "vcg"}]
    arms.append({"name": "dear", "mechanism": "first-price"})
    settings = {"arms": arms, "engine": "sampled"}
    found = compare(one_query("gsp", separable(1), 500, settings, bid=[2, 1]), workers=1)
    assert found.to_dict()["finding"] == (
        "Against same, dear earns 100.0% more revenue (±0.0); vcg shows no clear difference. "
        "In welfare, the value of all clicks, vcg and dear show no clear difference."
    )


@pytest.mark.parametrize("where", ["scenario", "arm", "advertiser", "defaults"])
def test_the_setting_that_a_failed_check_names_mends_it(where):
    scenario = one_query("first-price", separable(1), 100, {"regret": "quick"}, value=[3, 1])
    scenario["arms"] = [{"name": "the one"} | ({"strategy": "fixed"} if where == "arm" else {})]
    if where == "advertiser":
        scenario["advertisers"][0]["strategy"] = "fixed"
    if where == "defaults":
        scenario["defaults"] = {"strategy": "fixed"}
    found = compare(scenario, seeds=1)
    check = checks(found)["Near equilibrium"]
    assert not check.passed
    assert "Do not act on this yet" in found.to_dict()["finding"]
    assert compare(scenario, seeds=1, overrides=mended(check)).runs.gap[0] < 0.15


def test_a_difference_that_few_advertisers_make_is_flagged():
    changes = SMALL | {"days": 20}
    found = compare("retail-naive", ["gsp", "price-setting"], seeds=3, overrides=changes, workers=1)
    spend = found.advertisers.query("arm == 'price-setting' and measure == 'spend'")
    check = checks(found)["Not down to a few"]
    assert not check.passed
    assert spend.advertiser[spend.difference.idxmax()] in check.seen
    assert mended(check) == mended(checks(found)["Tried on other markets"])
    again = compare("retail-naive", ["gsp"], seeds=2, overrides=changes | mended(check), workers=1)
    assert "Tried on other markets" not in checks(again)
    assert "the draw of the market" in dict(overview_of(again).facts)["Intervals"]


def test_a_plan_that_users_do_not_deliver_is_flagged():
    ads = {"bid": [2, 1], "budget": [1000, 1000]}
    scheduler = {"kind": "greedy-first-price", "visibility": [1, 1]}
    check = checks(run(one_query(scheduler, separable(1, 0.2), 100, **ads)))["Plans delivered"]
    assert (check.passed, re.findall(r"\d+%", check.seen)) == (False, ["60%"])


def test_a_sweep_names_its_best_setting_and_any_tie():
    scenario = one_query("gsp", separable(1), 100, bid=[2, 1])
    found = sweep(scenario, {"mechanism.reserve": [0, 1.5, 3]}, seeds=2)
    revenue, welfare = found.to_dict()["finding"].split(". ")
    assert revenue == "Revenue is highest with reserve 1.5, at 150.00 a day"
    assert welfare.endswith("with no clear difference from reserve 1.5.")
    assert [row[1][0] for row in overview_of(found).tables[0].rows] == ["1", "*", "0"]


def test_arms_of_one_kind_are_shown_by_what_differs():
    arms = [{"kind": "gsp", "reserve": reserve} for reserve in (0, 0.5)]
    found = compare(one_query("gsp", separable(1), bid=[2]), arms, seeds=1)
    assert list(found.examples) == ["gsp", "gsp (2)"]
    assert overview_of(found).tables[0].header == ["", "reserve 0", "reserve 0.5"]
