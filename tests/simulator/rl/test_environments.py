import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

from slotmarket.agents import Autobidder
from slotmarket.mechanisms import GSP
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, run
from slotmarket.simulator.rl import OBSERVATION, PERIOD_OBSERVATION, AdvertiserEnv, MarketEnv
from support.markets import one_query, separable

SHORT = {"days": 4}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["starter", "exploration"])
def test_pettingzoos_own_checks(scenario):
    changes = {"days": 23}
    parallel_api_test(MarketEnv(scenario, overrides=changes), num_cycles=30)
    parallel_seed_test(lambda: MarketEnv(scenario, overrides=changes), num_cycles=30)


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_gymnasiums_own_checks():
    check_env(gymnasium.make("slotmarket/Advertiser-v0", overrides=SHORT).unwrapped)


def test_an_episode_is_the_run_in_which_that_bid_is_fixed():
    env = AdvertiserEnv("starter", "stride", SHORT)
    env.reset(seed=7)
    steps = [env.step([0.75]) for _ in range(4)]
    own = {"advertisers.stride.strategy": "fixed", "advertisers.stride.bid": 0.75}
    table = run("starter", SHORT | own | {"seed": 7}).advertisers
    assert env.model.result().advertisers.equals(table)
    stride = table.query("advertiser == 'stride'")
    assert [step[1] for step in steps] == stride.clicks.tolist()
    assert [step[2:4] for step in steps] == [(False, False)] * 3 + [(False, True)]
    seen = dict(zip(OBSERVATION, steps[-1][0], strict=True))
    for name in (
        "day",
        "bid",
        "budget",
        "impressions",
        "clicks",
        "spend",
        "demand",
        "mean_position",
    ):
        assert seen[name] == approx(stride[name].iloc[-1], rel=1e-6)
    with pytest.raises(InputError, match="reset"):
        env.step([1])


@pytest.mark.filterwarnings("ignore:An action was above")
def test_rewards_are_utilities_and_observations_hide_the_rivals():
    def first_day(rival_value):
        ads = {"value": [3, rival_value], "budget": [np.inf, 500]}
        env = MarketEnv(one_query("gsp", separable(1, 0.5), 100, **ads))
        before, _ = env.reset()
        after, rewards, *_ = env.step({"1": 99, "2": np.float32(1)})
        assert env.agents == []
        return [before["1"].tolist(), after["1"].tolist()], rewards

    seen, rewards = first_day(2)
    assert rewards == {"1": 200, "2": 50}
    assert seen[1][OBSERVATION.index("bid")] == 3
    assert first_day(8)[0] == seen


@pytest.mark.filterwarnings("ignore:An action was above")
def test_seeds_change_the_searches_and_not_the_market():
    env = AdvertiserEnv({"generate": {"advertisers": 5, "queries": 5}}, "shop-1")

    def episode(seed=None):
        env.reset(seed=seed)
        return env.step([1])[0].tolist()

    first = [episode(3), episode(), episode()]
    assert first == [episode(3), episode(), episode()]
    assert len({tuple(seen) for seen in first}) == 3
    assert len({seen[OBSERVATION.index("value")] for seen in first}) == 1


def test_unseeded_copies_each_have_their_own_luck():
    envs = gymnasium.make_vec("slotmarket/Advertiser-v0", 3, overrides=SHORT)
    envs.reset()
    envs.step(np.ones((3, 1), np.float32))
    seeds = [env.unwrapped.model.settings.seed for env in envs.envs]
    first = MarketEnv(overrides=SHORT)
    for env in (first, copy.deepcopy(first)):
        env.reset()
        seeds.append(env.model.settings.seed)
    assert len(set(seeds)) == 5


def test_no_rendering_may_be_asked_for_and_no_other_kind():
    assert gymnasium.make("slotmarket/Advertiser-v0", render_mode=None).render_mode is None
    assert MarketEnv(render_mode=None).render_mode is None
    with pytest.raises(InputError, match="render_mode must be None"):
        AdvertiserEnv(render_mode="human")


class HalfPrice(GSP):
    def clear(self, auction):
        winners, prices = super().clear(auction)
        return winners, prices / 2


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mechanism": "price-setting", "engine": "expected"},
        {"mechanism": HalfPrice(), "strategy": "best-response"},
        {"learning": "thompson", "traffic.noise": 0.2},
    ],
)
def test_a_copy_of_a_stepped_environment_goes_on_like_the_original(changes):
    def the_rest(env):
        steps = [env.step([bid])[4] for bid in (0.4, 0.9)]
        table = env.model.result().advertisers.to_csv()
        env.reset()
        steps.append(env.step([0.6])[4])
        env.close()
        return steps, table

    env = AdvertiserEnv("starter", "acme", SHORT | changes)
    env.reset(seed=5)
    env.step([0.7])
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    revenue = copies[0].model.result().days.revenue.tolist()
    assert revenue == env.model.result().days.revenue.tolist()
    assert [the_rest(env)] * 2 == list(map(the_rest, copies))


@pytest.mark.parametrize("action", [np.nan, [1, 2], "high", None])
def test_a_senseless_action_is_refused(action):
    env = AdvertiserEnv()
    env.reset()
    with pytest.raises(InputError, match="action of 'acme'"):
        env.step(action)


def test_without_the_extra_the_error_gives_the_install_command():
    code = "import sys; sys.modules['gymnasium'] = None; import slotmarket.simulator.rl"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert 'pip install ".[rl]"' in done.stderr


BY_PERIOD = {
    "max_multiplier": 4,
    "days": 2,
    "periods_a_day": 4,
    "generate.searches": 4000,
    "generate.seed": 1,
    "regret": "off",
}


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_steps_of_a_period_pass_both_libraries_checks():
    options = {"scenario": "pacers", "overrides": BY_PERIOD, "step": "period"}
    check_env(gymnasium.make("slotmarket/Advertiser-v0", advertiser="shop-01", **options).unwrapped)
    parallel_api_test(MarketEnv(**options), num_cycles=12)


def test_an_episode_by_period_is_the_run_of_that_autobidder_and_can_be_copied_at_noon():
    class Rising(Autobidder):
        def multipliers(self, report, memory):
            return report.period / 2

    env = AdvertiserEnv("pacers", "shop-12", BY_PERIOD, step="period")
    seen, _ = env.reset(seed=7)
    steps = []
    for _ in range(8):
        if len(steps) in (2, 4):
            env = pickle.loads(pickle.dumps(copy.deepcopy(env)))
        steps.append(env.step([seen[PERIOD_OBSERVATION.index("period")] / 2]))
        seen = steps[-1][0]
    assert [step[3] for step in steps] == [False] * 7 + [True]
    result = run("pacers", BY_PERIOD | {"seed": 7, "advertisers.shop-12.strategy": Rising()})
    assert env.model.result().periods.equals(result.periods)
    own = result.periods.query("advertiser == 'shop-12'")
    assert [step[1] for step in steps] == own.value.tolist()
    assert [step[4]["remaining"] for step in steps[:-1]] == own.remaining[1:].tolist()
    assert own.value.sum() > 0


def test_an_action_can_scale_keyword_bids_and_warns_when_it_is_clipped():
    market = one_query("first-price", separable(1), keywords=[{"q": 2, "r": 1}]) | {"days": 3}
    market["queries"].append({"text": "r", "volume": 1})
    for choice, spend in ((None, 2), ("scale", 1.5)):
        env = AdvertiserEnv(market, "1", keyword_bids=choice)
        env.reset(seed=1)
        assert env.step([1])[4]["spend"] == spend
    with pytest.warns(ScenarioWarning, match="raise max_bid") as said:
        assert [env.step([5])[4]["bid"] for _ in range(2)] == [2, 2]
    assert len(said) == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"step": "hour"}, "step must be"),
        ({"keyword_bids": "both"}, "keyword_bids must be"),
        ({"step": "period", "max_bid": 3}, "max_multiplier"),
        ({"step": "period", "overrides": {"mechanism": "price-setting"}}, "steers through the day"),
    ],
)
def test_bad_choices_of_step(options, said):
    with pytest.raises(InputError, match=said):
        AdvertiserEnv(**options)


def test_the_all_knowing_market_gets_the_same_multipliers():
    market = one_query("gsp", separable(1), 100, value=[2, 1.5], ctr=[0.1, 0.1])
    nothing_to_learn = {"learning": {"prior_ctr": 0.1, "prior_looks": 1e9}, "periods_a_day": 2}
    env = AdvertiserEnv(market, "1", nothing_to_learn, step="period")
    env.reset(seed=1)
    assert [env.step([action])[1] for action in (0.5, 1)] == approx([0, 2.5])
    assert env.model.result().days.welfare_lost[0] == approx(0)
