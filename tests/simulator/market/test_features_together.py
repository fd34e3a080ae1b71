"""What must hold for each optional feature, alone and with all of the others."""

import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import InputError, run
from support.markets import (
    FEATURES,
    plans_on_means,
    random_market,
    scaled,
    with_each,
    with_features,
)

pytestmark = plans_on_means
each_set = pytest.mark.parametrize(
    "features", [*([name] for name in FEATURES), list(FEATURES)], ids=[*FEATURES, "all"]
)


def markets(features, count, kinds=tuple(MECHANISMS)):
    for seed in range(count):
        model = ("markov", "separable")[seed // len(kinds) % 2]
        market = random_market(seed, kinds[seed % len(kinds)], model, ties=seed % 4 == 0)
        yield seed, with_features(market, seed, features) | {"seed": seed}


@each_set
def test_engines_agree_within_sampling_error(features):
    for seed, market in markets(features, 24):
        scenario = scaled(market, 2000) | {"budget_rule": "soft"}
        exact, drawn = (run(scenario | {"engine": each}) for each in ("expected", "sampled"))
        for table, names in (("advertisers", ["impressions", "clicks"]), ("slots", ["reads"])):
            for name in names + ["conversions"] * ("conversions" in exact.tables[table]):
                mean = exact.tables[table][name]
                assert (abs(drawn.tables[table][name] - mean) <= 5 * np.sqrt(mean) + 1).all(), seed
        # No charge is above bid ÷ 0.3, and a sum of charges varies by at most its mean × that.
        most, spend = exact.advertisers.bid / 0.3, exact.advertisers.spend
        assert (abs(drawn.advertisers.spend - spend) <= 5 * np.sqrt(spend * most) + most).all(), (
            seed
        )


@each_set
def test_engines_agree_on_when_budgets_run_out(features):
    gaps = []
    for seed, market in markets(features, 12, ("gsp", "markov-vcg", "first-price")):
        scenario = scaled(market, 3000) | {"budget_rule": ("hard", "cover-bid")[seed % 2]}
        exact, drawn = (run(scenario | {"engine": e}).advertisers for e in ("expected", "sampled"))
        assert (drawn.spend <= drawn.budget).all()
        assert drawn.demand.tolist() == approx(exact.demand.tolist(), rel=0.1, abs=200), seed
        gaps += (drawn.ran_out_at - exact.ran_out_at)[exact.ran_out_at > 0].dropna().tolist()
    assert len(gaps) > 5
    assert np.median(np.abs(gaps)) < 0.005


@each_set
def test_a_replay_predicts_the_day(features):
    bids, seen = np.array([2.5, 0.2, 1.0, 0.0, 0.7]), []

    class Watcher(Strategy):
        def next_bid(self, report, memory):
            seen.append(report.rivals.replay(bids))
            return report.bid

    for seed, market in markets(features, 8, ("gsp", "markov-vcg", "vcg", "price-setting")):
        scenario = with_each(market, "budget", np.inf)
        scenario["advertisers"][0] |= {"value": 3, "ctr": 0.5}
        run(scenario, {"advertisers.0.strategy": Watcher()})
        real = [run(scenario, {"advertisers.0.bid": bid}).advertisers.iloc[0] for bid in bids]
        expected = [[day[name] for day in real] for name in ("clicks", "spend", "welfare")]
        assert np.array(seen.pop()) == approx(np.array(expected)), seed


def test_exact_regret_is_not_beaten_by_any_other_bid():
    checked = 0
    for seed, market in markets(list(FEATURES), 5, ("gsp",)):
        scenario = with_each(with_each(market, "budget", np.inf), "value", 2)
        found = run(scenario | {"regret": "full"}).regret.iloc[0]
        days = [
            run(scenario, {"advertisers.0.bid": bid}).advertisers.iloc[0]
            for bid in (found.best_bid, *np.geomspace(0.05, 20, 12))
        ]
        profit = [day.welfare - day.spend for day in days]
        assert (profit[0], max(profit)) == approx((found.best, found.best)), seed
        checked += found.exact and found.regret > 0
    assert checked


def test_a_plain_run_has_none_of_the_further_columns():
    plain = run(random_market(1, "gsp", "markov"))
    assert plain.days.columns[-2:].tolist() == ["bid_movement", "welfare_share"]
    assert (plain.advertisers.columns[-1], plain.roster.columns[-1]) == ("second_share", "volume")


def test_what_the_expected_engine_cannot_have_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r'"thompson".*expected engine'):
        run("exploration", {"engine": "expected"})
    with pytest.raises(InputError, match=r"click log.*expected engine"):
        run("positions", click_log=tmp_path / "clicks.parquet")
    assert not any(tmp_path.iterdir())
