"""What a report says first, and the checks beside it."""

import re
import shlex

import pytest

from slotmarket.scenarios.overrides import parse_axes, parse_settings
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
    assert overview_of(found).finding.splitlines() == [
        "Against same, in revenue, dear earns 100.0% more (±0.0); vcg shows no difference larger "
        "than 1%.",
        "In welfare, the value of all clicks, vcg and dear show no difference larger than 1%.",
    ]
    assert checks(found)["Enough seeds"].passed
    assert found.to_dict()["finding"].splitlines()[3:5] == [
        "Who loses surplus: 1, under dear (-100.0%). Nobody clearly does under vcg. Surplus is "
        "value less cost.",
        "Who gains surplus: nobody clearly.",
    ]
    assert [row[2] for row in overview_of(found).tables[-1].rows] == ["", "loses"]


@pytest.fixture(scope="module")
def few_markets():
    return compare("retail-many", overrides=SMALL | {"days": 12}, seeds=5, workers=1)


def test_too_few_markets_are_not_enough_seeds(few_markets):
    revenue = few_markets.summary.query("measure == 'revenue' and arm != 'gsp'")
    wide = revenue.query("relative_low < -0.01 and relative_high > 0").arm.tolist()
    assert wide
    open_ones = overview_of(few_markets).finding.splitlines()[0].split("too few markets to tell")[1]
    assert all(arm in open_ones for arm in wide)
    check = checks(few_markets)["Enough seeds"]
    assert not check.passed
    assert int(re.findall(r"--seeds (\d+)", check.remedy)[0]) > 5


def test_a_winner_or_loser_is_outside_its_interval(few_markets):
    tables = [table for table in overview_of(few_markets).tables if "Winners" in table.title]
    surplus = few_markets.advertisers.query("measure == 'surplus'").set_index(["arm", "group"])
    marks = []
    for arm, table in zip(list(few_markets.examples)[1:], tables, strict=True):
        for group, _, mark, *_ in table.rows:
            low, high = surplus.loc[(arm, group), ["difference_low", "difference_high"]]
            assert {"gains": low > 0, "loses": high < 0, "": True}[mark]
            marks.append(mark)
    assert "" in marks


def test_the_finding_gives_liquid_welfare_and_a_command_that_tests_its_assumption(few_markets):
    finding = few_markets.to_dict()["finding"]
    assert "In liquid welfare" in finding
    assert "mean 0.70, standard deviation 0.14" in finding
    vary = parse_axes(re.findall("--vary '(.*?)'", finding))
    usual, alike = (
        run("retail-many", SMALL | {"days": 1, key: value}).roster.continuation.std()
        for key, values in vary.items()
        for value in values
    )
    assert alike < usual / 5


def test_the_gap_is_given_as_a_mean_and_for_the_worst_run(few_markets):
    gaps, seen = few_markets.runs.groupby("arm").gap, checks(few_markets)["Near equilibrium"].seen
    assert seen.startswith("Among uniform bids")
    assert f"{gaps.mean().max():.1%} under {gaps.mean().idxmax()}" in seen
    assert f"the worst of 8 measured has {gaps.max().max():.1%}" in seen


def test_a_loser_is_named_in_the_last_of_many_arms():
    arms = [*({"kind": "gsp", "squash": power} for power in range(6)), "first-price"]
    found = compare(one_query("gsp", separable(1), 100, bid=[5]), arms, seeds=1).to_dict()[
        "finding"
    ]
    assert "Who loses surplus: 1, under first-price (-100.0%)" in found
    assert "earns 500.00 a day more" in found


def test_continuations_are_named_only_where_they_can_matter():
    for slots in (1, 2):
        found = compare("cascade", seeds=1, overrides={"users.slots": slots, "days": 1})
        assert ("reads on" in found.to_dict()["finding"]) == (slots > 1)


def test_bids_that_cycle_have_not_settled():
    for found in (run("cycle"), compare("cycle", ["gsp"], seeds=2), sweep("cycle", {"days": [60]})):
        check = checks(found)["Settled"]
        assert not check.passed
        assert "cycle for ever" in check.seen


def test_a_sweep_with_too_few_seeds_says_so():
    scenario = one_query("gsp", separable(1), 30, {"engine": "sampled"}, bid=[2, 1], ctr=[0.3, 0.3])
    found = sweep(scenario, {"advertisers.2.ctr": [0.3, 0.31], "advertisers.1.ctr": [0.3, 0.5]})
    assert "too few seeds to tell it from" in found.to_dict()["finding"]
    assert not checks(found)["Enough seeds"].passed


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
    assert welfare.endswith("with no difference larger than 1% from reserve 1.5.")
    assert [row[1][0] for row in overview_of(found).tables[0].rows] == ["1", "*", "0"]


def test_arms_of_one_kind_are_shown_by_what_differs():
    arms = [{"kind": "gsp", "reserve": reserve} for reserve in (0, 0.5)]
    found = compare(one_query("gsp", separable(1), bid=[2]), arms, seeds=1)
    assert list(found.examples) == ["gsp", "gsp (2)"]
    assert overview_of(found).tables[0].header == ["", "reserve 0", "reserve 0.5"]
