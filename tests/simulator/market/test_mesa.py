"""What a Mesa user would try."""

import mesa
import numpy as np
import pandas as pd
import pytest

from slotmarket.agents import Advertiser, Fixed, Markov, User
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, MarketModel, run
from support.results import assert_same

SHORT = {"days": 4}


def finished(model):
    model.run_model()
    return model.result()


def test_batch_run_gives_each_runs_last_day():
    (row,) = mesa.batch_run(MarketModel, {"scenario": ["starter"]}, display_progress=False)
    last = run("starter").days.iloc[-1]
    assert (row["day"], row["revenue"]) == (last["day"], last["revenue"])


@pytest.mark.filterwarnings("ignore:.*iterations.*deprecated")
def test_batch_run_says_that_its_iterations_are_alike():
    grid = {"scenario": ["starter"], "overrides": [SHORT]}
    with pytest.warns(ScenarioWarning, match="they are the same run"):
        rows = mesa.batch_run(MarketModel, grid, iterations=3, display_progress=False)
    assert len({row["revenue"] for row in rows}) == 1


def test_batch_run_varies_the_seed_and_overrides():
    grid = {"scenario": ["starter"], "overrides": [SHORT], "rng": [3, 4]}
    rows = mesa.batch_run(MarketModel, grid, display_progress=False)
    wanted = [run("starter", SHORT | {"seed": seed}).days.revenue.iloc[-1] for seed in (3, 4)]
    assert [row["revenue"] for row in rows] == wanted
    assert wanted[0] != wanted[1]


@pytest.mark.parametrize("scenario", ["starter", "conversions"])
def test_the_datacollector_has_the_daily_measures(scenario):
    model = MarketModel(scenario, SHORT)
    days = finished(model).days.drop(columns="welfare_share")
    pd.testing.assert_frame_equal(model.datacollector.get_model_vars_dataframe(), days)


def test_a_datacollector_of_ones_own_is_left_for_one_to_call():
    model = MarketModel("starter", SHORT)
    names = ["impressions", "clicks", "spend", "demand"]
    model.datacollector = mesa.DataCollector(
        {"day": "day"}, agenttype_reporters={Advertiser: {name: name for name in names}}
    )
    while model.running:
        model.step()
        model.datacollector.collect(model)
    assert model.datacollector.model_vars["day"] == [1, 2, 3, 4]
    reported = model.datacollector.get_agenttype_vars_dataframe(Advertiser)
    assert np.array_equal(reported[names], model.result().advertisers[names])


@pytest.mark.parametrize("given", [{"seed": 3}, {"rng": 3}, {"rng": np.int64(3)}])
def test_a_seed_replaces_the_scenarios(given):
    model = MarketModel("starter", overrides=SHORT, **given)
    assert_same(finished(model), run("starter", SHORT | {"seed": 3}))


def test_a_generator_gives_a_seed():
    seeds = [MarketModel("starter", rng=np.random.default_rng(n)).settings.seed for n in (1, 1, 2)]
    assert seeds[0] == seeds[1] != seeds[2]


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"seed": 1, "rng": 1}, "not both"),
        ({"seed": -1}, "seed"),
        ({"rng": "lucky"}, "NumPy generator"),
        ({"advertiser_class": mesa.Agent}, "subclass of Advertiser"),
        ({"advertiser_class": {"acne": Advertiser}}, "Did you mean 'acme'"),
    ],
)
def test_bad_arguments_are_named(given, told):
    with pytest.raises(InputError, match=told):
        MarketModel("starter", **given)


@pytest.mark.parametrize("learning", ["off", "greedy"])
def test_a_removed_advertiser_leaves_as_by_an_event(learning):
    comes_back = [{"day": 4, "enter": "acme"}, {"day": 1, "enter": "acme"}]
    model = MarketModel("starter", SHORT | {"events": comes_back, "learning": learning})
    model.step()
    model.advertisers[0].remove()
    result = finished(model)
    spend = result.advertisers.query("advertiser == 'acme'").spend.tolist()
    assert spend[0] > 0
    assert spend[1:] == [0, 0, 0]
    assert_same(result, run(result.scenario))


def test_one_removed_before_it_enters_never_comes():
    model = MarketModel("starter", SHORT | {"events": [{"day": 3, "enter": "acme"}]})
    model.step()
    model.advertisers[0].remove()
    result = finished(model)
    assert not result.advertisers.query("advertiser == 'acme'").impressions.any()
    assert_same(result, run(result.scenario))


def test_a_day_needs_its_auctioneer():
    model = MarketModel("starter")
    model.remove_all_agents()
    with pytest.raises(InputError, match="was removed"):
        model.step()


class Halving(Advertiser):
    def step(self):
        self.budget = self.spend / 2


def test_a_subclass_is_stepped_each_night():
    model = MarketModel("starter", SHORT, advertiser_class={"acme": Halving})
    own = finished(model).advertisers.query("advertiser == 'acme'")
    assert own.budget.tolist()[1:] == (own.spend / 2).tolist()[:-1]
    assert [type(each) is Halving for each in model.advertisers][:2] == [True, False]
    assert all(
        type(each) is Halving
        for each in MarketModel("starter", advertiser_class=Halving).advertisers
    )


def test_an_unusable_bid_is_refused():
    model = MarketModel("starter")
    model.advertisers[0].bid = float("nan")
    with pytest.raises(InputError, match="'acme' has the bid nan"):
        model.step()


def test_latecomers_are_refused_with_the_way_to_do_it():
    model = MarketModel("starter")
    count = len(model.agents)
    with pytest.raises(InputError, match="advertiser_class="):
        Halving(model, "late", 1.0, 1.0, 1.0, Fixed())
    with pytest.raises(InputError, match="scenario's users"):
        User(model, Markov(), np.ones(1), np.ones(1))
    assert len(model.agents) == count
    assert mesa.Agent(model) in model.agents
