import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.simulator import run
from support.markets import one_query, separable, table_one


class Scripted(Strategy):
    bids: list[float]

    def next_bid(self, report, memory):
        return self.bids[report.day % len(self.bids)]


def smooth(days=60, engine="expected", strategy="uniform", bid=2, seed=1, volume=10_000):
    """Demand is proportional to the bid, and meets the budget at a bid of 1."""
    settings = {"days": days, "engine": engine, "strategy": strategy, "seed": seed}
    ads = {"value": [10], "bid": [bid], "budget": [volume / 10], "ctr": [0.1]}
    return run(one_query("first-price", separable(1), volume, settings, **ads))


def test_fixed_bids_have_converged_whatever_the_noise():
    equilibrium = smooth(engine="sampled", strategy="fixed").equilibrium
    assert (equilibrium.verdict, equilibrium.day) == ("converged", 1)


def test_convergence_names_the_first_day_within_a_percent():
    result = smooth()
    assert result.equilibrium.verdict == "converged"
    settled = result.advertisers[result.advertisers.bid * 0.99 <= 1]
    assert result.equilibrium.day == settled.day.min() > 5


@pytest.mark.parametrize("engine", ["expected", "sampled"])
@pytest.mark.parametrize("step", [1e-7, 0.002])
@pytest.mark.parametrize("bid", [0.2, 5])
def test_a_tiny_step_far_from_the_budget_is_drift(engine, step, bid):
    result = smooth(engine=engine, strategy={"kind": "uniform", "step": step}, bid=bid)
    assert result.equilibrium.verdict == "drifting"


@pytest.mark.parametrize("volume", [300, 10_000])
@pytest.mark.parametrize("options", [{}, {"decay": 0}, {"decay": 0, "step": 1.2}, {"step": 0.02}])
def test_noise_is_neither_drift_nor_a_cycle(volume, options):
    strategy = {"kind": "uniform", **options}
    for seed in range(25):
        result = smooth(20 + 4 * seed, "sampled", strategy, 1, seed, volume)
        assert result.equilibrium.verdict in ("hovering", "converged"), seed


@pytest.mark.parametrize("bids", [[1, 2], [1, 1, 3], [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6]])
def test_a_cycle_has_its_period(bids):
    equilibrium = smooth(strategy=Scripted(bids=bids)).equilibrium
    assert (equilibrium.verdict, equilibrium.period) == ("cycling", len(bids))
    assert equilibrium.band == approx((max(bids) - 1) / (max(bids) + 1))


def test_a_steady_climb_is_drift():
    climbing = Scripted(bids=[1 + day / 50 for day in range(100)])
    assert smooth(strategy=climbing).equilibrium.verdict == "drifting"


def test_waiting_beside_a_jump_is_hovering_and_not_drift():
    assert run(table_one("hard", "uniform", 300, budget=1.1)).equilibrium.verdict == "hovering"


def test_a_run_too_short_to_settle_says_so():
    equilibrium = smooth(days=2).equilibrium
    assert equilibrium.verdict == "drifting"
    assert "takes 6 days" in equilibrium.reason


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_the_bundled_cycle_cycles(engine):
    equilibrium = run("cycle", {"engine": engine}).equilibrium
    assert (equilibrium.verdict, equilibrium.period) == ("cycling", 2)


def bidding_war(days, values, opening):
    settings = {"days": days, "strategy": "outbid"}
    mechanism = {"kind": "first-price", "reserve": 0.05}
    return run(one_query(mechanism, separable(1), 100, settings, value=values, bid=[opening] * 2))


def test_a_slow_climb_that_never_eases_is_drift():
    assert bidding_war(60, [60, 80], 30).equilibrium.verdict == "drifting"


@pytest.mark.parametrize("days", [400, 1000])
def test_a_long_sawtooth_gets_its_exact_period(days):
    result = bidding_war(days, [0.6, 0.8], 0.05)
    bids = result.advertisers.bid.to_numpy().reshape(days, 2)[days // 2 :]
    period = next(lag for lag in range(1, days) if (bids[lag:] == bids[:-lag]).all())
    assert result.equilibrium.period == period > 50


def test_a_few_clicks_a_day_do_not_excuse_a_demand_far_under_budget():
    settings = {"days": 60, "engine": "sampled", "strategy": {"kind": "uniform", "step": 1e-4}}
    ads = {"value": [10], "bid": [1], "budget": [100], "ctr": [0.03]}
    result = run(one_query("first-price", separable(1), 100, settings, **ads))
    assert result.equilibrium.verdict == "drifting"


def test_a_bid_that_mostly_waits_is_no_cycle():
    ads = {"value": [5], "bid": [1], "budget": [50], "ctr": [0.05]}
    for seed in range(40):
        settings = {"days": 60, "engine": "sampled", "strategy": "uniform", "seed": seed}
        result = run(one_query("first-price", separable(1), 1000, settings, **ads))
        assert result.equilibrium.verdict in ("hovering", "converged"), seed


def test_a_few_stray_moves_are_no_cycle():
    bids = [1.0] * 20 + [1.07, 1.03] + [1.0] * 15 + [1.02] + [1.0] * 3
    assert smooth(40, strategy=Scripted(bids=bids)).equilibrium.verdict == "hovering"


def test_totals_that_creep_are_drift_though_few_single_bids_are():
    result = run("retail-naive", {"mechanism.kind": "greedy-first-price", "regret": "off"})
    assert result.equilibrium.verdict == "drifting"
    assert "steadily" in result.equilibrium.reason
