"""Rival platforms: their totals, their money, and where budgets go."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from slotmarket.scenarios import ScenarioWarning, load_scenario
from slotmarket.simulator import (
    InputError,
    MarketModel,
    PlatformsModel,
    audit,
    compare,
    equilibrium_bids,
    explain,
    load,
    optimize,
    run,
    sweep,
)
from slotmarket.simulator.market.moving_budgets import envelope_slope
from slotmarket.simulator.reports.display import overview_of
from support.markets import one_query, separable
from support.results import assert_same

ONE = {
    "days": 12,
    "engine": "expected",
    "regret": "off",
    "mechanism": {"kind": "gsp", "reserve": 0.1},
    "generate": {"advertisers": 12, "queries": 10, "searches": 4000, "bidders_per_query": 5},
}
TWINS = ONE | {"platforms": [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}]}
UNLIKE = ONE | {
    "engine": "sampled",
    "platforms": [
        {"name": "a", "share": 0.5, "mechanism": {"kind": "gsp", "pacing": "msvv"}},
        {"name": "b", "mechanism": "price-setting", "users": separable(1, 0.5), "adoption": 0.7},
        {"name": "c", "share": 0.2, "mechanism": "markov-vcg", "adoption": 0.5},
    ],
    "events": [
        {"day": 3, "leave": "shop-01"},
        {"day": 4, "until": 8, "advertiser": "shop-02", "budget": 7},
        {"day": 6, "platform": "c", "mechanism": "first-price"},
    ],
}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mechanism": "price-setting"},
        {"mechanism": "markov-vcg", "strategy": "no-regret"},
        {"strategy": "trial-and-error", "generate.conversion_beta": [2, 6]},
        {"traffic": {"noise": 0.2, "query_noise": 0.2}, "events": UNLIKE["events"][:2]},
    ],
    ids=str,
)
def test_two_equal_platforms_give_the_totals_of_one(settings):
    one, two = run(ONE, settings), run(TWINS, settings)
    for table in ("days", "advertisers", "strategies", "queries", "roster"):
        pd.testing.assert_frame_equal(two.tables[table], one.tables[table], rtol=1e-7, obj=table)
    assert two.slots.clicks.to_numpy() == approx(one.slots.clicks)
    assert two.platforms.revenue.to_numpy() == approx(np.repeat(one.days.revenue, 2) / 2)
    assert two.equilibrium.verdict == one.equilibrium.verdict


def test_money_is_conserved_across_platforms():
    result, alone = run(UNLIKE), run(ONE, {"events": UNLIKE["events"][:2]})
    each = [own.advertisers for own in result.by_platform.values()]
    assert sum(own.budget for own in each).to_numpy() == approx(alone.advertisers.budget, rel=1e-12)
    assert all((own.spend <= own.budget).all() for own in each)
    paid = result.advertisers.groupby("day").spend.sum().to_numpy()
    assert result.platforms.groupby("day").revenue.sum().to_numpy() == approx(paid, rel=1e-12)
    assert result.days.revenue.to_numpy() == approx(paid, rel=1e-12)
    assert result.platforms.searches.tolist() == [2000, 1200, 800] * 12
    placed = result.platforms.pivot_table("budget", "day", "platform")
    assert abs(placed.iloc[-1] - placed.iloc[0]).max() > 1


def test_platforms_draw_their_own_clicks():
    first, second = run(TWINS, {"engine": "sampled"}).by_platform.values()
    assert (first.days.clicks != second.days.clicks).any()


def two_prices(budget, **more):
    """Clicks cost 1 on one platform and 2 on the other, and each has 100."""
    market = one_query("gsp", separable(1), 200, {"days": 120}, bid=[5], budget=[budget])
    prices = {"cheap": 1, "dear": 2}
    platforms = [{"name": n, "mechanism": {"kind": "gsp", "reserve": p}} for n, p in prices.items()]
    return run(market | {"platforms": platforms} | more).platforms.tail(2).set_index("platform")


def test_a_budget_buys_the_cheap_clicks_first():
    assert two_prices(160).budget.tolist() == approx([100, 60], abs=0.5)
    assert two_prices(80).budget.tolist() == approx([79.2, 0.8])  # a little stays behind
    assert two_prices(160, budget_step=0).budget.tolist() == [80, 80]


def test_it_is_the_last_unit_that_counts_and_not_the_average():
    """On `steep`, 50 clicks cost 5 and 100 cost 300. On `flat`, each of 100 costs 1."""
    market = one_query("gsp", separable(1, 0.5), 200, {"days": 200, "budget_rule": "soft"})
    market["advertisers"] = [
        {"name": "me", "value": 9, "budget": 85, "strategy": "uniform"},
        {"name": "high", "bid": 3, "platforms": "steep"},
        {"name": "low", "bid": 0.1, "platforms": "steep"},
    ]
    flat = {"name": "flat", "mechanism": {"kind": "gsp", "reserve": 1}}
    result = run(market | {"platforms": [{"name": "steep"}, flat]})
    assert result.platforms.budget.tail(2).tolist() == approx([5, 80], abs=0.5)


def test_the_slope_of_the_envelope_is_the_shadow_price_of_an_lp():
    rng = np.random.default_rng(0)
    spend, gain = rng.uniform(0, 10, (2, 200, 12)).round(1)
    spend[:, 0] = gain[:, 0] = 0
    budget = rng.uniform(0.01, 11, 200)
    for row, slope in enumerate(envelope_slope(spend, gain, budget)):
        best = linprog(-gain[row], [spend[row]], [budget[row]], [np.ones(12)], [1])
        assert slope == approx(-best.ineqlin.marginals[0], abs=1e-9)


def test_a_platform_that_raises_its_reserve_loses_budget():
    small = {"engine": "expected", "regret": "off", "days": 100, "generate.queries": 40}
    result = run("rival-reserve", small)
    share = result.platforms.pivot_table("budget", "day", "platform").eval(
        "north / (north + south)"
    )
    assert share[60] == approx(0.5)
    assert share[100] < 0.45
    assert overview_of(result).finding.startswith("After the change on day 61, north lost budget")


def test_advertisers_are_only_where_they_have_joined():
    halves = {"platforms.a.adoption": 0.5, "platforms.b.adoption": 0.5, "days": 2}
    mine = {"advertisers": [{"name": "me", "value": 9, "ctr": 1, "budget": 5, "platforms": ["b"]}]}
    result = run(TWINS, halves | mine)
    on_a, on_b = (
        set(own.advertisers.query("budget > 0").advertiser) for own in result.by_platform.values()
    )
    assert (len(on_a), len(on_b), on_a & on_b) == (6, 7, set())
    mine = [own.advertisers.query("advertiser == 'me'") for own in result.by_platform.values()]
    assert [own.spend.tolist() for own in mine] == [[0, 0], [5, 5]]
    with pytest.warns(ScenarioWarning, match="joined no platform"):
        run(TWINS, halves | {"platforms.b.adoption": 0.1})


def test_mechanisms_keep_the_options_that_they_leave_unsaid_also_when_saved():
    own = {"platforms.a.mechanism": "vcg", "platforms.b.mechanism": {"kind": "gsp", "reserve": 0.3}}
    scenario = load_scenario(TWINS, own | {"events": [{"day": 2, "mechanism": "first-price"}]})
    saved = load_scenario(json.loads(json.dumps(scenario.to_dict())))
    assert saved == scenario
    for source in (scenario, saved):
        rules = (each.mechanisms().values() for each in source.by_platform().values())
        assert [[rule.reserve for rule in each] for each in rules] == [[0.1, 0.1], [0.3, 0.3]]


def test_a_change_to_a_platform_starts_from_the_scenarios_mechanism():
    changes = {"mechanism.kind": "vcg", "platforms.b.mechanism.squash": 0.5}
    for source in (TWINS, load_scenario(TWINS)):
        own = load_scenario(source, changes).by_platform()
        assert [(each.mechanism.kind, each.mechanism.reserve) for each in own.values()] == (
            [("vcg", 0.1)] * 2
        )
        assert [each.mechanism.squash for each in own.values()] == [1, 0.5]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"platforms.a.share": 0.7}, "add up to 1.2"),
        ({"platforms.a.share": 0}, "must be above 0"),
        ({"platforms.a.share": 1, "platforms.b.share": None}, "leaves none"),
        ({"platforms.a.name": "b"}, "duplicate"),
        ({"platforms.c.share": 0.1}, "no entry 'c'"),
        ({"defaults.platforms": ["aa"]}, "no platform 'aa'"),
        ({"events": [{"day": 2, "platform": "z", "mechanism": "vcg"}]}, "no platform 'z'"),
        ({"events": [{"day": 2, "platform": "a", "surge": 2}]}, "is for mechanism"),
        ({"platforms.b.mechanism": {"kind": "vcg", "visibility": [1]}}, "platforms.b.mechanism"),
        ({"platforms.b.mechanism": "vcg", "defaults.lowest_position": 1}, "on b, vcg cannot"),
    ],
    ids=str,
)
def test_bad_platforms_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        run(TWINS, changes)


@pytest.mark.parametrize(
    "action",
    [
        MarketModel,
        audit,
        lambda market: explain(market, "buy boots"),
        lambda market: equilibrium_bids(market, "lowest-envy-free"),
        lambda market: optimize(market, advertiser="shop-01"),
        lambda market: run(market, {"engine": "sampled"}, click_log="clicks.parquet"),
    ],
)
def test_what_takes_one_market_says_so(action, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="takes one market"):
        action(TWINS)


def test_the_model_steps_to_the_same_result():
    model = PlatformsModel(UNLIKE)
    while model.running:
        model.step()
    assert_same(model.result(), run(UNLIKE))
    assert_same(run(model.result().scenario), model.result())


def test_a_run_resumes_and_opens_again(tmp_path, monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.experiments.checkpoints._LEAST_SECONDS_APART", 0)
    monkeypatch.setattr("slotmarket.simulator.experiments.checkpoints._WORK_PER_CHECKPOINT", 0)
    changes, days = {"regret": {"every": 4}, "learning": "thompson"}, []

    def stop(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(UNLIKE, changes, out=tmp_path, progress=stop)
    resumed = run(UNLIKE, changes, out=tmp_path, resume=True, progress=lambda n, _: days.append(n))
    assert days == [8, 9, 10, 11, 12]
    assert not (tmp_path / "incomplete").exists()
    assert_same(resumed, run(UNLIKE, changes))
    assert_same(load(tmp_path), resumed)
    printed = json.loads(json.dumps(resumed.to_dict(), allow_nan=False))
    assert sum(own["revenue"] for own in printed["platforms"].values()) == approx(
        printed["revenue"]
    )


def test_labels_and_query_reserves_hold_on_every_platform():
    market = one_query("gsp", separable(1), 200, {"days": 2, "by": ["tier"]}, bid=[5])
    market["queries"][0]["reserve"] = 2
    market["advertisers"][0]["labels"] = {"tier": "gold"}
    result = run(market | {"platforms": [{"name": "a", "share": 0.75}, {"name": "b"}]})
    assert [own.queries.revenue[0] for own in result.by_platform.values()] == approx([600, 200])
    assert result.groups.query("by == 'tier'").spend.tolist() == approx([800])
    assert any("tier" in table.title for table in overview_of(result).tables)


def test_a_better_bid_helps_a_small_budget_and_a_second_platform_a_large_one():
    small = {"engine": "expected", "regret": "off", "days": 20, "sweep.vary.0.values": [200, 4000]}
    runs = sweep("bids-or-platform", seeds=1, overrides=small, workers=1).runs
    (poor, poor_on_both, poor_learner, _), (rich, rich_on_both, rich_learner, _) = (
        runs.own_clicks.to_numpy().reshape(2, 4)
    )
    assert poor_learner > poor_on_both > poor
    assert rich_on_both > rich_learner == approx(rich)


def test_sweeps_and_comparisons_are_by_platform_too():
    grid = sweep(TWINS, {"platforms.a.mechanism.reserve": [0.1, 1.5]}, seeds=1)
    means = grid.summary.pivot_table("mean", "platforms.a.mechanism.reserve", "measure")
    assert (means["revenue on a"] + means["revenue on b"]).to_numpy() == approx(means.revenue)
    assert (
        means["budget on a"][1.5] < means["budget on a"][0.1] == approx(means["budget on b"][0.1])
    )
    both = compare(TWINS, ["gsp", "vcg"], seeds=1, overrides={"platforms.b.mechanism": "gsp"})
    kinds = [own.scenario["mechanism"]["kind"] for own in both.examples["vcg"].by_platform.values()]
    assert kinds == ["vcg", "gsp"]
    assert "revenue on a" in set(both.summary.measure)
    with pytest.raises(InputError, match="arms would be alike"):
        compare(UNLIKE)
