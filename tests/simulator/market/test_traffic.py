import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, MarketModel, compare, optimize, run
from support.markets import one_query, separable

WEEK = [1, 1, 1, 1, 1, 4, 5]
MORNING, EVENING = [1] * 12 + [0] * 12, [0] * 12 + [1] * 12
each_engine = pytest.mark.parametrize("engine", ["expected", "sampled"])


def market(mechanism="first-price", ads=None, **settings):
    return one_query(mechanism, separable(1), 1000, settings, **(ads or {"bid": [1]}))


@each_engine
def test_weekdays_keep_the_mean_volume(engine):
    days = run(market(days=8, engine=engine, traffic={"weekdays": WEEK})).days
    assert days.searches.tolist() == approx([500] * 5 + [2000, 2500, 500])
    assert days.welfare_share.tolist() == approx([1] * 8)


def test_noise_has_the_stated_mean_and_spread():
    searches = run(market(days=1500, traffic={"noise": 0.3})).days.searches
    assert searches.mean() == approx(1000, abs=5 * 307 / np.sqrt(1500))
    assert np.log(searches).std() == approx(0.3, rel=5 / np.sqrt(3000))


@each_engine
def test_hours_move_the_clock_time_at_which_a_budget_runs_out(engine):
    scenario = market(ads={"bid": [1], "budget": [250]}, engine=engine, traffic={"hours": EVENING})
    own = run(scenario).advertisers.iloc[0]
    assert (own.ran_out_at, own.demand) == approx((15 / 24, 1000))


def two_shifts(mechanism, ads, **settings):
    queries = [{"text": text, "volume": 1000} for text in ("coffee", "wine")]
    traffic = {"hours": MORNING, "profiles": [{"queries": "wine", "hours": EVENING}]}
    return market(mechanism, ads, queries=queries, traffic=traffic, **settings)


@each_engine
def test_a_budget_spent_in_the_morning_misses_the_evenings_queries(engine):
    ads = {"bid": [1], "budget": [1500], "keyword_ctr": [{"coffee": 1, "wine": 1}]}
    ads["keywords"] = [{"coffee": 1, "wine": 2}]
    own = run(two_shifts("first-price", ads | {"bid": [2]}, engine=engine)).advertisers.iloc[0]
    assert (own.clicks, own.ran_out_at) == approx((1250, 15 / 24))


@each_engine
def test_a_schedule_follows_each_querys_hours(engine):
    ads = {"bid": [2, 1], "budget": [500, 5000], "keywords": [["wine"], ["wine", "coffee"]]}
    result = run(two_shifts("greedy-first-price", ads, engine=engine))
    assert result.advertisers.clicks.tolist() == approx([250, 1750])
    turn = result.schedule.query("advertiser == '1'").iloc[0]
    assert (turn.start, turn.end) == approx((21 / 24, 1))


@pytest.mark.parametrize(
    ("forecast", "planned"),
    [("usual", [1, 1, 1, 1]), ("yesterday", [1, 1, 4, 4]), ("perfect", [1, 4, 4, 1])],
)
def test_a_scheduler_plans_on_its_forecast_and_budgets_still_hold(forecast, planned):
    surge = [{"day": 2, "until": 3, "surge": 4}]
    ads = {"bid": [9], "budget": [100]}
    result = run(market("price-setting", ads, days=4, events=surge, traffic={"forecast": forecast}))
    planned, true = 1000 * np.array(planned), np.array([1000, 4000, 4000, 1000])
    assert result.days.searches.tolist() == approx(true)
    assert result.days.forecast_searches.tolist() == approx(planned)
    assert result.days.clicks.tolist() == approx(np.minimum(planned, true))
    assert result.days.revenue.tolist() == approx(100 * np.minimum(true / planned, 1))


def test_a_surge_can_be_confined_to_some_queries():
    events = [{"day": 2, "surge": 3, "queries": ["wine"]}, {"day": 3, "surge": 0.5}]
    searches = run(two_shifts("gsp", None, days=3, events=events)).days.searches
    assert searches.tolist() == approx([2000, 4000, 2000])


@each_engine
def test_advertisers_enter_and_leave_and_budgets_change(engine):
    events = [
        {"day": 2, "enter": "1"},
        {"day": 3, "until": 3, "advertiser": "1", "budget": 300},
        {"day": 5, "leave": "1"},
        {"day": 6, "enter": "1"},
        {"day": 7, "leave": "1"},
    ]
    ads = {"value": [3, 1], "budget": [5000, np.inf]}
    result = run(market("gsp", ads, days=7, engine=engine, events=events, regret="full"))
    first = result.advertisers.query("advertiser == '1'")
    assert first.bid.tolist() == [0, 3, 3, 3, 0, 3, 0]
    assert first.budget.tolist() == [0, 5000, 300, 5000, 0, 5000, 0]
    assert first.clicks.tolist() == approx([0, 1000, 300, 1000, 0, 1000, 0])
    assert result.days.welfare_share.tolist() == approx([1, 1, 1600 / 3000, 1, 1, 1, 1])
    assert result.days.ran_out_share.tolist() == [0, 0, 1, 0, 0, 0, 0]
    assert (result.equilibrium.day, result.equilibrium.epsilon) == (7, 0)


def test_a_strategy_is_not_asked_while_its_advertiser_is_away():
    asked = []

    class Counting(Strategy):
        def next_bid(self, report, memory):
            asked.append(report.day)
            return report.bid

    events = [{"day": 2, "enter": "1"}, {"day": 4, "leave": "1"}]
    run(market(days=5, strategy=Counting(), events=events))
    assert asked == [2, 3]


def test_a_budget_set_between_steps_outlasts_other_events():
    events = [{"day": 2, "advertiser": "2", "budget": 1}, {"day": 3, "leave": "2"}]
    model = MarketModel(market(ads={"bid": [2, 1]}, events=events))
    model.advertisers[0].budget = 7
    for _ in range(3):
        model.step()
    assert model.result().advertisers.budget[::2].tolist() == [7, 7, 7]


def test_a_comparison_keeps_every_event_but_changes_of_mechanism():
    events = [{"day": 2, "surge": 2}, {"day": 2, "mechanism": "vcg"}]
    days = compare(market(days=2, events=events), ["first-price"], seeds=1).days
    assert days.revenue.tolist() == approx([1000, 2000])


@each_engine
@pytest.mark.parametrize("options", [{}, {"decay": 0}, {"decay": 0, "wait": False}])
def test_a_cycle_in_traffic_is_not_a_cycle_in_strategy(engine, options):
    ads = {"value": [10], "bid": [1], "budget": [1000]}
    settings = {"engine": engine, "strategy": {"kind": "uniform", **options}, "days": 120}
    result = run(market(ads=ads, traffic={"weekdays": WEEK}, **settings))
    assert np.ptp(result.advertisers.bid[-7:]) > 0.02
    assert result.equilibrium.verdict == "hovering"
    assert not options or "traffic" in result.equilibrium.reason


def test_a_cycle_in_strategy_is_found_among_weekly_traffic():
    settings = {"days": 60, "strategy": "balanced", "traffic": {"weekdays": WEEK}}
    ads = {"value": [161, 160, 159, 100], "bid": [130.5, 130, 129.5, 100]}
    found = run(one_query("gsp", separable(1, 2 / 3, 1 / 3), 1, settings, **ads)).equilibrium
    assert (found.verdict, found.period) == ("cycling", 2)

    class Seesaw(Strategy):
        def next_bid(self, report, memory):
            return report.impressions / 1000 * (1.0, 1.1, 1.2)[report.day % 3]

    scenario = market(ads={"value": [9]}, days=120, strategy=Seesaw(), traffic={"weekdays": WEEK})
    assert run(scenario).equilibrium.period == 3


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"traffic": {"weekdays": [1, 2]}}, "weekdays: lists 2 numbers. List 7"),
        ({"traffic": {"hours": [0] * 24}}, "hours: is all zeros"),
        ({"traffic": {"events": []}}, "events: is a top-level key"),
        ({"traffic": {"profiles": [{"queries": "q"}]}}, "Add weekdays or hours"),
        ({"events": [{"day": 2}]}, "does nothing"),
        ({"events": [{"day": 2, "surge": 2, "leave": "1"}]}, "two events"),
        ({"events": [{"day": 2, "budget": 2}]}, "whose budget"),
        ({"events": [{"day": 2, "until": 1, "surge": 2}]}, "before"),
        ({"events": [{"day": 2, "until": 3, "enter": "1"}]}, "until: is for surge or budget"),
        ({"events": [{"day": 2, "enter": "11"}]}, r"events.\(item 1\): there is no advertiser"),
        ({"queries": [], "query_log": ["a"], "traffic": {"noise": 0.1}}, "replayed as it is"),
    ],
)
def test_bad_traffic_and_events_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        run(market(**settings))


@pytest.mark.parametrize("name", ["holiday", "exploration", "conversions"])
def test_a_saved_scenario_reads_back(name):
    scenario = load_scenario(name)
    assert load_scenario(scenario.to_dict()).to_dict() == scenario.to_dict()


def ladder(me, **settings):
    rivals = [{"name": f"r{bid}", "bid": bid} for bid in (0.4, 0.8, 1.2, 1.7, 2.5)]
    scenario = one_query("gsp", separable(1, 0.7, 0.5, 0.3, 0.2), 10_000, settings)
    return scenario | {"advertisers": [{"name": "me", **me}, *rivals], "defaults": {"ctr": 0.1}}


CLOSED = {"weekdays": [1, 1, 1, 1, 1, 0, 0]}


@pytest.mark.parametrize("strategy", ["uniform", "two-bid", "balanced", "target-cpa"])
def test_a_day_without_searches_teaches_nothing(strategy):
    me = {"value": 4, "budget": 300, "strategy": strategy}
    closing = run(ladder(me, days=21, traffic=CLOSED)).advertisers
    always = run(ladder(me, days=15), {"queries.0.volume": 14_000}).advertisers
    open_days = closing[(closing.day - 1) % 7 < 5]
    assert open_days.bid.tolist() == approx(always.bid.tolist())


def test_a_closed_last_day_still_has_regret_and_a_landscape():
    me = {"value": 2, "budget": 300}
    closed, plain = (
        ladder(me, days=7, regret="full", **more) for more in ({"traffic": CLOSED}, {})
    )
    assert run(closed).equilibrium.epsilon == run(plain).equilibrium.epsilon > 0
    assert optimize(closed, advertiser="me").two_bid == optimize(plain, advertiser="me").two_bid
    with pytest.raises(InputError, match="'me' is away on day 7"):
        optimize(plain | {"events": [{"day": 3, "leave": "me"}]}, advertiser="me")


@pytest.mark.parametrize("keyword", ["coffee", "wine"])
def test_a_split_day_divides_the_advertisers_own_searches(keyword):
    ads = {"value": [2, 1], "budget": [400, np.inf], "strategy": ["two-bid", "fixed"]}
    scenario = two_shifts("gsp", ads | {"keywords": [[keyword], []]}, days=2, budget_rule="soft")
    own = run(scenario).advertisers.iloc[2]
    assert (own.clicks, own.spend) == approx((400, 400))


@pytest.mark.filterwarnings("ignore:.*plans on each one's mean")
def test_a_schedulers_mean_ctr_follows_its_forecast():
    ads = {"value": [2], "budget": [100], "keyword_ctr": [{"coffee": 0.02, "wine": 0.2}]}
    scenario = two_shifts(
        "price-setting", ads, events=[{"day": 1, "surge": 10, "queries": "coffee"}]
    )
    day = run(scenario, {"traffic.forecast": "perfect"}).days.iloc[0]
    assert (day.planned_clicks, day.clicks, day.revenue) == approx((400, 400, 100))


@pytest.mark.parametrize(("before", "after"), [(np.inf, 900), (900, np.inf)])
def test_a_new_budget_brings_its_usual_utility(before, after):
    me, event = {"value": 2, "strategy": "best-response"}, {"day": 1, "advertiser": "me"}
    changed = run(ladder(me | {"budget": before}, days=3, events=[event | {"budget": after}]))
    assert changed.advertisers.equals(run(ladder(me | {"budget": after}, days=3)).advertisers)


@pytest.mark.parametrize(("days", "values"), [(60, [0.16, 0.176]), (40, [0.12, 0.132])])
def test_a_cycle_that_ignores_traffic_keeps_its_period(days, values):
    settings = {"days": days, "strategy": "outbid", "updates": "in-turn"}
    scenario = one_query("first-price", separable(1, 0.5), 1, settings, value=values)
    alone, weekly = (run(scenario, more).equilibrium for more in ({}, {"traffic.weekdays": WEEK}))
    assert (weekly.verdict, weekly.period) == ("cycling", alone.period)


def test_figures_count_an_advertiser_only_while_it_is_there():
    events = [{"day": 2, "enter": "1"}, {"day": 4, "leave": "3"}]
    result = run(market(ads={"bid": [3, 2, 1], "budget": [9, 9, 9]}, days=5, events=events))
    assert len(result.figure("spend").legends[0].texts) == 3
    assert result.figure("run-out").axes[1].lines[2].get_ydata().tolist() == [1] * 5
    assert result.days.ran_out_share.tolist() == [1] * 5
