"""Periods, what autobidders are told and may answer, and the built-in ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.agents import Autobidder, Strategy
from slotmarket.scenarios import ScenarioWarning, load_scenario
from slotmarket.simulator import (
    ContractError,
    InputError,
    MarketModel,
    check_strategy,
    compare,
    experiment,
    explain,
    load,
    run,
    sweep,
)
from slotmarket.simulator.engines.sampled import SampledEngine
from slotmarket.simulator.market.model import backstage
from support.markets import markov, one_query, random_market, separable, with_each, with_features
from support.results import assert_same

each_engine = pytest.mark.parametrize("engine", ["sampled", "expected"])
each_pacer = pytest.mark.parametrize("kind", ["pid", "dual-descent"])
TENFOLD = {"hours": [1] * 6 + [4] * 6 + [10] * 6 + [5] * 6}
SMALL = {"days": 3, "periods_a_day": 6, "generate.searches": 3000, "regret": "off"}


class Scripted(Autobidder):
    script: tuple[float, ...] = (1.0,)

    def multipliers(self, report, memory):
        return self.script[(report.period - 1) % len(self.script)]


def against_one_rival(strategy, searches=1000, budget=np.inf, **settings):
    columns = {"strategy": [strategy, "fixed"], "budget": [budget, np.inf], "value": [2, 1]}
    return one_query("gsp", separable(1), searches, settings, **columns)


@each_engine
def test_periods_follow_the_clock_and_multipliers_hold_within_them(engine):
    steers = Scripted(script=(1, 0.25, 2, 0.25))
    market = against_one_rival(steers, 2000, engine=engine, periods_a_day=4, traffic=TENFOLD)
    result = run(market, {"mechanism.kind": "first-price", "mechanism.reserve": 0.75})
    assert result.periods.clicks.tolist() == approx([100, 0, 1000, 0])
    assert result.periods.spend.tolist() == approx([200, 0, 4000, 0])
    assert result.periods.time.tolist() == [0, 0.25, 0.5, 0.75]
    assert result.periods.traffic_left.tolist() == approx([1, 0.95, 0.75, 0.25])
    assert result.advertisers.bid[0] == approx(2 * (0.05 + 0.25 * 0.45 + 2 * 0.5))
    for time, multiplier, winner in (
        (0.2, 1, "1"),
        (0.25, 0.25, "2"),
        (0.6, 2, "1"),
        (1, 0.25, "2"),
    ):
        found = explain(market, "q", time=time)
        own = found.bidders.set_index("advertiser").loc["1"]
        assert (own.multiplier, own.bid) == approx((multiplier, 2 * multiplier))
        assert found.page.advertiser.tolist() == [winner]
    assert "Multiplier" in found._repr_html_()


@each_engine
def test_a_steady_multiplier_is_a_scaled_bid(engine):
    """With every option and budget rule, 7 periods give what one bid for the whole day does."""
    for seed in range(12):
        market = random_market(seed, ("gsp", "vcg", "markov-vcg")[seed % 3], "markov", ties=False)
        market = with_features(market, seed) | {"engine": engine, "periods_a_day": 7}
        market["budget_rule"] = ("hard", "cover-bid", "soft", "hard")[seed % 4]
        for each in market["advertisers"]:
            each["value"] = 2 * each["bid"]
        plain, steered = (run(market, {"strategy": s}) for s in ("fixed", Scripted(script=(0.5,))))
        names = ["bid", "impressions", "clicks", "conversions", "spend", "ran_out_at"]
        tables = (each.advertisers[names] for each in (plain, steered))
        pd.testing.assert_frame_equal(*tables, rtol=1e-5, atol=1e-4)
        sums = steered.periods.groupby("advertiser")[names[1:-1]].sum().to_numpy()
        assert sums == approx(steered.advertisers[names[1:-1]].to_numpy(), abs=1e-8)


@each_engine
def test_what_an_autobidder_is_told(engine):
    told = []

    class Listening(Autobidder):
        def multipliers(self, report, memory):
            told.append(report)
            return 1

    strategies = [Listening(target=1.5), "fixed", Listening(target_cpa=10)]
    columns = {"value": [2, 1, 0.5], "budget": [300, np.inf, np.inf], "strategy": strategies}
    settings = {
        "engine": engine,
        "days": 2,
        "periods_a_day": 4,
        "defaults": {"conversion_rate": 0.1},
    }
    run(one_query("gsp", separable(1), 800, settings, **columns))
    assert [(each.day, each.period, each.time) for each in told[3:6]] == [
        *((1, 4, 0.75), (2, 1, 0), (2, 2, 0.25))
    ]
    third = told[2]
    assert third.names == ["1", "3"]
    assert third.target == approx([1.5, 0.5])
    assert third.top_value == approx([1600, 400])
    assert third.remaining.tolist() == approx([0, np.inf])
    assert (third.traffic_left[0], third.traffic_next[0]) == (0.5, 0.25)
    # It ran out half way through the second period.
    assert [each[0] for each in third.last._replace(conversions=[0])] == approx(
        [0.125, 100, 100, 0, 100, 200]
    )
    assert (third.today.value[0], told[4].today.value[0]) == approx((600, 0))
    assert told[4].last.traffic.tolist() == approx([0, 0.25])


def test_each_advertiser_has_the_hours_of_its_own_queries():
    market = one_query("gsp", separable(1), 100, value=[1, 2], keywords=[["q"], ["q", "late"]])
    market["queries"].append({"text": "late", "volume": 300})
    market["traffic"] = {"profiles": [{"queries": "late", "hours": [0] * 12 + [1] * 12}]}
    periods = run(market, {"strategy": Scripted(), "periods_a_day": 2}).periods
    assert periods.traffic_next.tolist() == approx([0.5, 0.125, 0.5, 0.875])
    assert periods.clicks.tolist() == approx([0, 50, 0, 350])


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (np.nan, "returned nan for '1' on day 1, period 1"),
        (-1, "0 or more"),
        (np.inf, "finite"),
        (np.ones(2), r"shape \(2,\).*each of its 1 "),
        (np.ones((1, 1)), "shape"),
        (None, "returned None"),
        ("2", "returned '2'"),
        ([[1], [1, 2]], "Return one number"),
    ],
)
def test_an_unusable_answer_is_named(answer, said):
    class Odd(Autobidder):
        def multipliers(self, report, memory):
            return answer

    with pytest.raises(InputError, match=f"'Odd' .*{said}|'Odd' {said}"):
        run(against_one_rival(Odd()))
    with pytest.raises(ContractError):
        check_strategy(Odd(), markets=3)


def test_check_strategy_wants_seeded_dice():
    class Seeded(Autobidder):
        def multipliers(self, report, memory):
            return report.rng.random(len(report.names))

    class Unseeded(Autobidder):
        def multipliers(self, report, memory):
            return np.random.default_rng().random(len(report.names))

    check_strategy(Seeded(), markets=3)
    with pytest.raises(ContractError, match="two results"):
        check_strategy(Unseeded(), markets=3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"periods_a_day": 0}, "periods_a_day: must be at least 1"),
        ({"max_multiplier": 0}, "max_multiplier"),
        ({"strategy": {"kind": "pid", "target": 1, "target_cpa": 1}}, "Remove one"),
        ({"strategy": {"kind": "pid", "target_cpa": 1}}, "needs a conversion_rate"),
        ({"strategy": {"kind": "throttle", "target": 1}}, "cannot be met by a throttle"),
        ({"strategy": {"kind": "pid", "keyword_bids": "cap"}}, "none is a cap"),
        ({"defaults.utility": "target-roas"}, "give an autobidder a `target`"),
    ],
)
def test_bad_settings(changes, said):
    with pytest.raises(InputError, match=said):
        run("pacers", changes)


def test_asking_for_too_much_warns_once():
    class Double(Strategy):
        def next_bid(self, report, memory):
            return 2 * report.value

    for strategy, said, bid in (
        (Double(), "held to that value", 2),
        (Scripted(script=(9,)), "above 3", 6),
    ):
        market = against_one_rival(strategy, days=3, max_multiplier=3)
        with pytest.warns(ScenarioWarning, match=said) as warned:
            assert run(market).advertisers.bid[4] == bid
        assert len(warned) == 1
        with pytest.warns(ScenarioWarning, match=said) as warned:
            sweep(market, {"mechanism.reserve": [0, 0.1]}, seeds=1, workers=1)
        assert len(warned) == 1


@pytest.mark.parametrize(
    ("strategy", "bids"),
    [
        ("fixed", [1, 1]),
        ({"kind": "fixed", "keyword_bids": "scale"}, [1, 0.5]),
        ("paced", [1, 0.5]),
        ({"kind": "paced", "keyword_bids": "cap"}, [1, 1]),
        (Scripted(script=(3,)), [6, 3]),
    ],
)
def test_keyword_bids_cap_or_scale(strategy, bids):
    market = one_query("first-price", separable(1), bid=[1], keywords=[{"q": 2, "r": 1}])
    market["queries"].append({"text": "r", "volume": 1})
    assert run(market, {"strategy": strategy}).queries.revenue.tolist() == approx(bids)


def test_an_autobidder_multiplies_a_value_that_it_is_given_and_says_so():
    market = one_query("first-price", separable(1), value=[2], keywords=[{"q": 1, "r": 0}])
    market["queries"].append({"text": "r", "volume": 1})
    with pytest.warns(ScenarioWarning, match="keyword bids are not used"):
        assert run(market, {"strategy": Scripted()}).queries.revenue.tolist() == approx([2, 0])
    scaled = run(market, {"strategy": Scripted(keyword_bids="scale")})
    assert scaled.queries.revenue.tolist() == approx([1, 0])


def test_the_frozen_day_replays_the_steering():
    model = MarketModel("pacers", SMALL | {"engine": "expected", "value_noise": 0})
    model.step()
    day = backstage(model).observer.last_day
    assert day.frozen.outcome().spend == approx(day.outcome.spend)


@pytest.mark.parametrize("kind", ["gsp", "first-price", "markov-vcg"])
def test_other_bids_meet_rivals_as_they_steered(kind):
    scripts = [Scripted(script=each) for each in ((1, 2, 0.2), (0.5, 1.1, 3), (0.7,))]
    rule, settings = {"kind": kind, "reserve": 0.4}, {"periods_a_day": 6, "traffic": TENFOLD}
    columns = {"value": [1, 1.3, 2], "ctr": [0.5, 0.4, 0.3], "continuation": [0.5, 0.8, 0.6]}
    model = MarketModel(one_query(rule, markov(2), 1000, settings, strategy=scripts, **columns))
    model.step()
    day, bids = backstage(model).observer.last_day, np.array([0.3, 0.45, 0.9, 1.7, 3.1, 6])
    for advertiser in range(3):
        again = [
            day.frozen.outcome_if(advertiser, bid, np.inf).totals_of(advertiser) for bid in bids
        ]
        assert approx(np.array(again)) == day.hindsight.at(advertiser, bids).T


@pytest.mark.parametrize(
    ("strategy", "budget", "best", "multiplier", "share"),
    [
        (Scripted(), 0.0911, 0.2654, 0.5, 0.1607 / 0.2654),
        ("throttle", 0.0911, 0.2654, 0.5, 0.1607 / 0.2654),
        (Scripted(target=1.25), np.inf, 0.9025, 1.947, 0.6382 / 0.9025),
    ],
)
def test_the_gap_and_the_report_use_the_best_fixed_multiplier(
    strategy, budget, best, multiplier, share
):
    market = against_one_rival(strategy, 1e5, 1e5 * budget, days=6, value_noise=0.5, regret="quick")
    result = run(with_each(market, "value", 1), {"engine": "sampled"})
    gap = result.gaps.iloc[0]
    assert (gap.best / 1e5, 1 - gap.relative) == approx((best, share), 0.02)
    assert gap.best_bid == approx(multiplier, 0.05)
    (table,) = (each for each in result._overview().tables if "each strategy" in each.title)
    of_best, used, missed = table.rows[0][2:]
    assert float(of_best.rstrip("%")) == approx(100 * share, 0.02)
    assert (used, missed) == ("–", "0.0%") if budget == np.inf else missed == "–"


def test_the_report_says_by_how_much_a_target_was_missed():
    result = run(against_one_rival(Scripted(target=2.5), budget=4000, regret="quick"))
    (table,) = (each for each in result._overview().tables if "each strategy" in each.title)
    assert table.rows[0][3:] == ["25.0%", "20.0%"]


def best_fixed(day, number, advertiser):
    """Run the very day again at some multipliers, each held all day."""
    held = replace(day, steering=day.steering.without(advertiser))
    engine, found = SampledEngine(day.settings, day.population), [0.0]
    for factor in np.geomspace(0.7, 1.4, 15):
        bids = day.bid * np.where(np.arange(len(day.bid)) == advertiser, factor, 1)
        outcome = engine.run_day(held.with_bids(bids).rules, day.crowd, number, held.steering)
        _, spend, value = outcome.totals_of(advertiser)
        needed = day.population.advertisers[advertiser].goal.return_needed * spend
        found.append(value * (value >= needed * (1 - 1e-5)))
    return max(found)


@pytest.mark.parametrize("mechanism", ["gsp", "first-price"])
@each_pacer
def test_the_built_in_ones_come_near_their_best(kind, mechanism):
    strategies = [kind, {"kind": kind, "target": 2}, {"kind": kind, "target": 1.2}, kind, kind]
    columns = {"value": [1, 2, 1.5, 3, 1], "budget": [300, np.inf, 1500, 200, 3000]}
    settings = {"engine": "sampled", "days": 3, "value_noise": 0.5, "traffic": TENFOLD}
    market = one_query(mechanism, markov(2), 2e4, settings, strategy=strategies, **columns)
    model = MarketModel(market, {"defaults.ctr": 0.3})
    for least in (0.85, None, 0.97):
        model.step()
        day = backstage(model).observer.last_day
        for advertiser in range(3 if least else 0):
            best = best_fixed(day.frozen, model.day, advertiser)
            assert 1.1 * best > day.outcome.welfare[advertiser] >= least * best
    assert (day.outcome.welfare[1:3] >= 0.98 * day.outcome.spend[1:3] * [2, 1.2]).all()


@each_pacer
def test_a_target_cost_of_a_conversion_is_met(kind):
    market = against_one_rival({"kind": kind, "target_cpa": 4}, 2e5, days=3, value_noise=0.5)
    market = with_each(market, "value", 1) | {"engine": "sampled"}
    last = run(market, {"defaults.conversion_rate": 0.2}).advertisers.iloc[-2]
    assert last.spend / last.conversions == approx(4, 0.02)
    assert last.bid == approx(1.947, 0.05)


@each_pacer
def test_for_profit_they_never_bid_above_value(kind):
    for budget in (np.inf, 1e9):
        result = run(against_one_rival(kind, budget=budget), {"defaults.utility": "profit"})
        assert result.periods.multiplier.max() == 1


@each_pacer
def test_one_cheap_click_does_not_pay_for_a_leap(kind):
    """The top slot costs far more than the target allows, and the cheap query is rare."""
    market = one_query("gsp", separable(1), 1e4, value=[1, 1.5], keywords=[["q", "r"], ["q"]])
    market["queries"].append({"text": "r", "volume": 3})
    changes = {"advertisers.1.strategy": {"kind": kind, "target": 2}, "engine": "sampled"}
    result = run(market, changes | {"days": 2, "mechanism.reserve": 0.3})
    assert result.periods.clicks.sum() > 0
    assert result.periods.value.sum() >= 2 * result.periods.spend.sum()


@each_engine
def test_one_advertiser_can_be_throttled_and_follows_a_surge(engine):
    events = [{"day": 2, "surge": 4}]
    result = run(against_one_rival("throttle", 2e4, 4000, engine=engine, days=2, events=events))
    assert set(result.periods.multiplier) == {1}
    admission = result.periods.groupby("day").admission.median()
    assert admission[1] == approx(0.2, 0.05)
    assert admission[2] < 0.06
    own = result.advertisers.query("advertiser == '1'")
    assert (own.spend > 3950).all()
    assert not (own.ran_out_at < 0.97).any()


def test_the_table_of_periods_is_bounded():
    whole = run("pacers", SMALL).periods
    assert len(whole) == 3 * 6 * 24
    latest = run("pacers", SMALL | {"period_rows": 300}).periods
    pd.testing.assert_frame_equal(latest, whole.query("day > 1").reset_index(drop=True))
    few = run("pacers", SMALL | {"period_rows": 13}).periods
    assert (len(few), set(few.day), set(few.advertiser)) == (12, {3}, {"shop-01", "shop-02"})
    none = run("pacers", SMALL | {"period_rows": 0})
    assert none.periods.dtypes.equals(whole.dtypes)
    assert "periods" not in none.figure_names


def test_a_saved_run_keeps_its_periods_and_draws_them(tmp_path):
    result = run("pacers", SMALL | {"mix": [{"strategy": "throttle", "share": 0.5}]}, out=tmp_path)
    assert_same(load(tmp_path), result)
    assert load_scenario(result.scenario).to_dict() == result.scenario
    spend, multipliers, _ = result.figure("periods", day=2).axes
    name = multipliers.figure.legends[0].get_texts()[0].get_text()
    rows = result.periods.query(f"day == 2 and advertiser == {name!r}")
    assert multipliers.lines[0].get_ydata()[:-1].tolist() == rows.multiplier.tolist()
    assert spend.lines[0].get_ydata()[-1] == approx(rows.spend.sum() / rows.budget.max())
    with pytest.raises(InputError, match="1 to 3"):
        result.figure("periods", day=9)


@each_pacer
def test_they_soon_follow_a_new_budget(kind):
    events = [{"day": 3, "advertiser": "1", "budget": 100}]
    result = run(against_one_rival(kind, 1e4, 1e5, days=4, value_noise=0.5, events=events))
    assert result.periods.multiplier[95] == approx(10)
    last = result.advertisers.iloc[-2]
    assert last.spend == approx(100, 0.03)
    assert not last.ran_out_at < 0.95


@pytest.mark.parametrize(
    "events",
    [[{"day": 3, "leave": "1"}, {"day": 5, "enter": "1"}], [{"day": 3, "until": 4, "surge": 0}]],
)
def test_they_keep_what_they_learnt_through_days_with_nothing_to_buy(events):
    market = against_one_rival("pid", 1e4, 500, days=5, value_noise=0.5, events=events)
    by_day = run(market).periods.groupby("day")
    assert by_day.spend.sum().tolist() == approx([500, 500, 0, 0, 500], 0.02)
    assert by_day.multiplier.first()[5] == approx(by_day.multiplier.last()[2], 0.05)


def test_with_comparisons_experiments_platforms_and_learning():
    compared = compare("pacers", overrides=SMALL, seeds=2, workers=1)
    welfare = compared.runs.groupby("arm").welfare.mean()
    assert welfare["pid"] > welfare["no pacing"]
    assert "How well each strategy bid" in compared._repr_html_()
    tested = experiment(
        "pacers", {"mechanism.reserve": 0.3}, overrides=SMALL | {"days": 4}, seeds=1, workers=1
    )
    assert not tested.skipped
    assert tested.days.groupby("design").revenue.sum().min() > 0
    platforms = [{"name": "a", "share": 0.6}, {"name": "b", "share": 0.4}]
    rivals = run("pacers", SMALL | {"platforms": platforms, "learning": "thompson"})
    spent = sum(each.periods.spend.sum() for each in rivals.by_platform.values())
    assert spent == approx(rivals.days.revenue.sum())


@pytest.mark.parametrize(
    ("strategy", "missed"), [("fixed", []), (Scripted(target=2.5), ["20.0%"])], ids=str
)
def test_a_label_called_target_is_only_a_label(strategy, missed):
    market = against_one_rival(strategy)
    market["advertisers"][0]["labels"] = {"target": "runners"}
    result = run(market)
    assert result.roster.target[0] == "runners"
    tables = [each for each in result._overview().tables if "each strategy" in each.title]
    assert [table.rows[0][-1] for table in tables] == missed
