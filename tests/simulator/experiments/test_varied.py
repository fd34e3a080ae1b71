"""A comparison that is repeated at several settings, and one that states its own seeds."""

import json

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from slotmarket.simulator import InputError, compare, experiment, load, sweep
from slotmarket.simulator.cli import app
from slotmarket.simulator.reports.display import overview_of
from support.markets import one_query, separable

TINY = {
    "generate.advertisers": 12,
    "generate.queries": 8,
    "generate.bidders_per_query": 6,
    "days": 8,
}
KEY = "generate.continuation_ctr_correlation"


def against_a_reserve(**settings):
    """The second arm earns 150 a day. The first earns 100 times the lower bid."""
    arms = [{"name": "open"}, {"name": "floor", "mechanism": {"kind": "gsp", "reserve": 1.5}}]
    arms[1]["set"] = {"advertisers.2.bid": 0}
    return one_query("gsp", separable(1), 100, {"arms": arms, **settings}, bid=[2, 1])


def test_each_setting_is_the_comparison_that_set_would_give(tmp_path):
    arms, options = ["gsp", "markov-vcg"], {"seeds": 2, "workers": 1}
    both = compare("retail-many", arms, vary={KEY: [-0.5, 0.5]}, overrides=TINY, **options)
    both.save(tmp_path)
    for found in (both, load(tmp_path)):
        assert found.keys == [KEY]
        assert found.to_dict() == both.to_dict()
    for value in (-0.5, 0.5):
        alone = compare("retail-many", arms, overrides=TINY | {KEY: value}, **options)
        for name in ("summary", "runs", "days", "advertisers", "queries", "groups"):
            table = both.tables[name]
            part = table[table[KEY] == value].drop(columns=KEY).reset_index(drop=True)
            pd.testing.assert_frame_equal(part, alone.tables[name])


@pytest.mark.parametrize(
    ("bids", "told"),
    [
        ([1, 1.875], "changes sign: +50.0% with bid 1, but -20.0% with bid 1.875."),
        ([1, 1.5], "fades: +50.0% with bid 1, but +0.0% with bid 1.5."),
        ([1, 1.4], "fades: +50.0% with bid 1, but +7.1% with bid 1.4."),
    ],
)
def test_it_says_where_a_finding_changes_sign_or_fades(bids, told):
    found = compare(against_a_reserve(), vary={"advertisers.2.bid": bids}, seeds=1)
    assert found.to_dict()["finding"].splitlines()[1:] == [
        f"floor's difference in revenue {told}",
        "At every setting there is no difference larger than 1% for floor's welfare.",
    ]


def test_a_finding_that_holds_is_given_with_its_range():
    found = compare(against_a_reserve(), vary={"advertisers.2.bid": [1, 0.8]}, seeds=1)
    assert (
        "holds at every setting for floor's revenue (+50.0% to +87.5%)"
        in overview_of(found).finding
    )


def test_a_difference_from_nothing_can_fade():
    alone = one_query("gsp", separable(1), 100, bid=[5])
    found = compare(alone, ["gsp", "first-price"], vary={"mechanism.reserve": [0, 4]}, seeds=1)
    assert "fades: +500 a day with reserve 0, but +25.0% with" in overview_of(found).finding


def test_liquid_welfare_is_judged_also_where_no_budget_binds():
    arms = [{"name": "usual"}, {"name": "alone", "set": {"advertisers.2.bid": 0}}]
    market = one_query("gsp", separable(1), 100, {"arms": arms}, bid=[2, 1], budget=[1e6, 1e6])
    found = compare(market, vary={"advertisers.1.budget": [1e6, 50]}, seeds=1)
    assert "difference in liquid welfare fades: -50.0% with budget 50" in overview_of(found).finding


def test_the_checks_judge_the_settings_that_ran():
    vary = {"generate.seed": [1, 2], "days": [2, 4]}
    found = compare("retail-many", ["gsp", "vcg"], vary=vary, seeds=2, overrides=TINY, workers=1)
    assert "2 seeds of one market" in found.to_dict()["finding"]
    checks = {check.name: check for check in overview_of(found).checks}
    assert not checks["Tried on other markets"].passed
    assert checks["Settled"].remedy.endswith("days=12")


def test_a_key_that_every_arm_sets_is_refused():
    arms = [{"name": name, "strategy": "fixed"} for name in "xy"]
    with pytest.raises(InputError, match="every arm sets strategy itself"):
        compare("cascade", vary={"strategy": ["uniform", "no-regret"]}, overrides={"arms": arms})


def test_an_arm_that_one_setting_refuses_is_left_out_of_all():
    vary = {"value_noise": [0, 0.2]}
    found = compare("cascade", ["gsp", "price-setting", "vcg"], vary=vary, seeds=1, workers=1)
    assert found.skipped["price-setting"].startswith("With value_noise 0.2, ")
    assert found.runs.arm.tolist() == ["gsp", "vcg"] * 2


@pytest.mark.parametrize("key", ["mechanism", "mechanism.kind", "seeds", "by"])
def test_what_a_comparison_sets_itself_cannot_be_varied(key):
    with pytest.raises(InputError, match=r"cannot (vary|be varied)"):
        compare("cascade", vary={key: ["gsp", "vcg"]})


def test_the_command_varies_a_grid_and_resumes_only_the_same_request(tmp_path):
    def slotmarket(*more):
        command = ["compare", "cascade", "-m", "gsp,vcg", "--seeds", "1", "--out", str(tmp_path)]
        return CliRunner().invoke(app, [*command, *more], catch_exceptions=False)

    grid = "--vary", "days=2,4", "--vary", "mechanism.reserve=0,0.1"
    printed = json.loads(slotmarket(*grid, "--json").stdout)
    assert [arm["setting"] for arm in printed["arms"]][2] == {"days": 2, "mechanism.reserve": 0.1}
    assert "days 4, reserve 0.1" in slotmarket(*grid, "--resume").stdout
    assert slotmarket(*grid[:2], "--resume").exit_code == 2
    assert load(tmp_path).days.groupby("days").day.max().tolist() == [2, 4]


def test_one_arm_can_be_varied_too():
    found = compare("cascade", ["gsp"], vary={"mechanism.reserve": [0, 0.1]}, seeds=1)
    assert [row[0] for row in overview_of(found).tables[0].rows] == ["reserve 0", "reserve 0.1"]
    assert len(found.figure("side-by-side").axes[0].patches) == 2


def test_a_scenario_states_its_seeds_and_the_argument_replaces_them():
    market = against_a_reserve(seeds=3)
    assert compare(market).runs.seed.nunique() == 3
    assert compare(market, seeds=2).runs.seed.nunique() == 2
    assert compare(against_a_reserve()).runs.seed.nunique() == 5
    assert len(sweep(market, {"days": [1]}).runs) == 3
    assert (
        experiment("positions", {"mechanism.reserve": 3}, overrides={"seeds": 2}).runs.seed.max()
        == 2
    )


def test_the_gap_is_measured_on_the_first_seeds_and_changes_nothing_else():
    few, every = (
        compare(
            "retail-many", ["gsp", "vcg"], seeds=4, overrides=TINY | {"regret.seeds": n}, workers=1
        )
        for n in (2, 4)
    )
    assert few.runs.gap.notna().tolist() == [True, True, False, False] * 2
    assert few.runs.revenue.tolist() == every.runs.revenue.tolist()
    means = every.runs.query("seed <= 2").groupby("arm").gap.mean().tolist()
    assert few.summary.query("measure == 'gap'")["mean"].tolist() == approx(means)
    swept = sweep(
        "retail-many", {"days": [8]}, seeds=4, overrides=TINY | {"regret.seeds": 2}, workers=1
    )
    summary = swept.summary.set_index("measure")
    assert summary.loc[["revenue", "gap"], "seeds"].tolist() == [4, 2]
    assert summary.loc["gap", "mean"] == approx(means[0])
