import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import Strategy
from slotmarket.mechanisms import GSP
from slotmarket.simulator import MarketModel, audit, compare, load, run
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.results.run_overview import verdict_sentence
from slotmarket.simulator.theory.markets import slot_clicks
from support.markets import column, one_query, random_market, separable, with_each

MEASURED = {"regret": "quick"}
SMALL = {"generate.advertisers": 40, "generate.queries": 60, "generate.searches": 20_000}


@pytest.fixture(scope="module")
def honest():
    return run(slot_clicks("gsp", [200, 199], value=[10, 4, 2]), MEASURED | {"days": 8})


def test_each_advertiser_has_a_row_and_the_spread_is_of_those_who_can_get_something(honest):
    assert honest.gaps.achieved.tolist() == approx([1200, 398, 0])
    assert honest.gaps.best.tolist() == approx([1592, 398, 0])
    assert 2 < honest.gaps.best_bid[0] < 4
    found = honest.equilibrium
    assert (found.gap_median, found.gap_p90, found.gap_worst) == approx((0, 392 / 1592, 392 / 1592))
    assert (found.gap_worst_advertiser, found.gap_error) == ("1", 0)
    assert found.gap_by_utility == approx({"profit": 392 / 1990})
    assert honest.gap_over_time.gap.tolist() == approx([392 / 1990] * len(honest.gap_over_time))


def test_still_bids_are_not_called_an_equilibrium(honest):
    both = "but advertisers could gain 19.7%: not an equilibrium"
    assert honest.equilibrium.verdict == "converged"
    assert both in str(honest.equilibrium)
    assert verdict_sentence(honest.equilibrium) == f"Bids have stopped moving (converged), {both}."
    assert both in honest._repr_html_()


def test_it_can_be_turned_off_and_is_saved(honest, tmp_path):
    assert load(honest.save(tmp_path).parent).equilibrium == honest.equilibrium
    off = run(honest.scenario, {"regret": "off"})
    assert off.equilibrium.gap is None
    assert off.gaps.empty


def test_the_best_bid_is_one_for_all_days_and_not_each_days_own():
    # The rival bids 1 and 3 in turn. Each day's best bid would earn 2 a day; one bid earns 1.5.
    class Swinging(Strategy):
        def next_bid(self, report, memory):
            return 4 - report.bid

    ads = {"value": [4, 3], "bid": [0, 1], "strategy": ["fixed", Swinging()]}
    gaps = run(one_query("first-price", separable(1), 1, MEASURED | {"days": 12}, **ads)).gaps
    assert gaps.best[0] == approx(1.5, rel=0.005)


@pytest.mark.parametrize("kind", ["gsp", "first-price", "markov-vcg"])
def test_without_budgets_it_is_what_a_full_search_finds_but_for_the_ladders_steps(kind):
    for seed in range(1, 12, 2):
        scenario = with_each(random_market(seed, kind, "markov"), "budget", np.inf)
        result = run(scenario, {"regret": "full"})
        stake = result.roster.value * result.roster.ctr * result.roster.volume
        assert (abs(result.gaps.best - result.regret.best) <= 0.012 * stake).all(), seed


def test_a_sample_is_the_same_in_every_arm_and_its_error_is_fair():
    changes = SMALL | {"days": 6, "strategy": "fixed", "engine": "expected"}
    sampled = changes | {"regret.gap_sample": 12}
    arms = compare("retail", ["gsp", "first-price"], seeds=1, overrides=sampled).examples
    first, second = (arm.gaps[["advertiser", "weight"]] for arm in arms.values())
    assert len(first) == 12
    assert first.equals(second)
    within = 0
    for seed in range(20):
        whole, part = (
            run("retail", own | {"seed": seed}).equilibrium for own in (changes, sampled)
        )
        within += abs(part.gap - whole.gap) <= 2 * part.gap_error
    assert within >= 15


def mixed_units(money):
    """One could gain 50 clicks worth 1 each; the other a profit of 80."""
    queries = [{"text": text, "volume": 100} for text in "xy"]
    ads = [
        {"name": "clicks", "keywords": ["x"], "value": 1, "bid": 0.2, "budget": 1000},
        {"name": "rival", "keywords": ["x"], "value": 0.5, "utility": "clicks"},
        {"name": "profit", "keywords": ["y"], "value": 1.3},
        {"name": "other", "keywords": ["y"], "value": 0.5, "utility": "clicks"},
    ]
    for ad in ads:
        ad |= {key: ad[key] * money for key in ("value", "bid", "budget") if key in ad}
    scenario = one_query("first-price", separable(1, 0.5), 1, {"regret": "full"})
    return scenario | {"queries": queries, "advertisers": ads}


@pytest.mark.parametrize("money", [0.01, 1, 100])
def test_the_unit_of_money_does_not_change_who_is_named(money):
    assert run(mixed_units(money)).equilibrium.epsilon_advertiser == "profit"
    lies = audit(mixed_units(money)).lies
    assert lies.advertiser[0] == "profit"


def test_a_comparison_counts_clicks_at_their_value_where_units_differ():
    ads = {"value": [3, 2], "bid": [1, 2], "budget": [1000, 1000]}
    arms = [{"name": name, "set": {"defaults.utility": name}} for name in ("clicks", "profit")]
    scenario = one_query("gsp", separable(1), 100, {"regret": "full", "arms": arms}, **ads)
    comparison = compare(scenario, seeds=1)
    assert comparison.runs.regret.tolist() == approx([100, 100])
    assert comparison.runs.regret_unit.tolist() == ["clicks", "profit"]
    regret = comparison.summary[comparison.summary.measure == "regret"]
    assert regret["mean"].tolist() == approx([300, 100])
    assert regret.difference.tolist() == approx([0, -200])


def test_a_slow_search_is_announced_before_the_first_day():
    with pytest.raises(Warning, match=r'"full" will take roughly \d+ minutes'):
        run("retail", {"regret": "full"})


def test_rounding_does_not_choose_among_equally_good_bids():
    scenario = cheaper = random_market(28, "vcg", "separable", 6, 12)
    for key in ("bid", "budget"):
        cheaper = with_each(cheaper, key, column(scenario, key) * 1e-3)
    own = run(scenario, MEASURED).gaps
    reserve = {"mechanism.reserve": scenario["mechanism"]["reserve"] * 1e-3}
    assert run(cheaper, MEASURED | reserve).gaps.best_bid.tolist() == approx(own.best_bid * 1e-3)


def test_under_msvv_the_gap_judges_everyone_in_fewer_steps_unless_asked():
    sizes = {"advertisers": 15, "queries": 12, "searches": 2000, "bidders_per_query": 6}
    scenario = {"days": 1, "generate": sizes, "mechanism": {"kind": "gsp", "pacing": "msvv"}}
    rough, fine = (run(scenario, asked).equilibrium for asked in ({}, {"regret.gap_sample": 15}))
    assert rough.gap_advertisers == fine.gap_advertisers == 15
    assert 0 < abs(rough.gap - fine.gap) < 0.02  # the manual's figure


def test_the_fewer_steps_end_when_a_running_model_starts_to_perturb():
    sizes = {"advertisers": 4, "queries": 2, "searches": 500, "bidders_per_query": 4}
    scenario = {"days": 2, "generate": sizes, "mechanism": {"kind": "gsp", "pacing": "msvv"}}
    gaps = []
    for asked in ({}, {"regret": {"gap_sample": 4}}):
        model = MarketModel(scenario | asked)
        model.step()
        backstage(model).trading.change_mechanism(GSP(pacing="msvv", perturb=0.3))
        model.step()
        gaps.append(model.result().equilibrium.gap)
    assert gaps[0] == gaps[1] > 0
