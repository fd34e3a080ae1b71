import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from slotmarket.simulator import InputError, compare, run
from slotmarket.simulator.experiments import jobs
from slotmarket.simulator.experiments.intervals import Pairs
from support.markets import one_query, separable

SMALL = {"days": 6, "generate.advertisers": 20, "generate.queries": 30, "generate.searches": 3000}


@pytest.fixture(scope="module")
def small():
    return compare("retail", seeds=3, warmup=2, overrides=SMALL, workers=1)


def test_the_main_four_run_with_the_scenarios_reserve(small):
    assert list(small.examples) == ["gsp", "price-setting", "greedy-first-price", "markov-vcg"]
    assert {arm.scenario["mechanism"]["reserve"] for arm in small.examples.values()} == {0.1}


def test_differences_are_a_paired_t_interval_after_the_warm_up(small):
    def revenue(kind):
        changes = SMALL | {"mechanism.kind": kind}
        return [
            run("retail", changes | {"seed": seed}).days.revenue[2:].mean() for seed in (1, 2, 3)
        ]

    own, baseline = revenue("markov-vcg"), revenue("gsp")
    row = small.summary.set_index(["arm", "measure"]).loc["markov-vcg", "revenue"]
    assert row["mean"] == approx(np.mean(own))
    interval = stats.ttest_rel(own, baseline).confidence_interval()
    assert (row.difference_low, row.difference_high) == approx(tuple(interval))


def test_workers_change_nothing(small):
    shared = compare("retail", seeds=3, warmup=2, overrides=SMALL, workers=2)
    for name, table in small.tables.items():
        pd.testing.assert_frame_equal(table, shared.tables[name], check_exact=True)


def test_cascade_users_make_gsp_lose_welfare():
    summary = compare("cascade", seeds=1, overrides={"engine": "expected"}).summary
    welfare = summary[summary.measure == "welfare"]
    assert welfare["mean"].tolist() == approx([2.2 * 20_000, 2.5 * 20_000])
    assert welfare.difference_low.isna().all()


def test_plans_are_exact_with_separable_users():
    changes = SMALL | {"engine": "expected"}
    runs = compare(
        "retail-separable", ["price-setting", "greedy-first-price"], seeds=1, overrides=changes
    ).runs
    assert runs.clicks.tolist() == approx(runs.planned_clicks.tolist())


def test_schedulers_are_left_out_with_the_reason():
    scenario = one_query("gsp", separable(1), keywords=[{"q": 1, "r": 3}])
    scenario["queries"].append({"text": "r", "volume": 3})
    comparison = compare(scenario, seeds=1)
    assert list(comparison.examples) == ["gsp", "markov-vcg"]
    assert "differ by keyword" in comparison.skipped["price-setting"]
    with pytest.raises(InputError, match="differ by keyword"):
        compare(scenario, ["price-setting"])


def test_one_kind_can_come_twice_with_different_options():
    scenario = one_query("gsp", separable(1), bid=[2])
    runs = compare(scenario, ["gsp", {"kind": "gsp", "reserve": 1}], seeds=1).runs
    assert runs.set_index("arm").revenue.to_dict() == {"gsp": 0, "gsp (2)": 1}


def test_named_arms_set_the_mechanism_the_strategy_and_any_other_key():
    comparison = compare("bidders", seeds=1, overrides={"days": 2, "generate.searches": 2000})
    throttled, shading = (
        comparison.examples[name] for name in ("throttled gsp", "first-price, profit")
    )
    assert throttled.scenario["mechanism"].items() >= {"pacing": "throttle", "reserve": 0.1}.items()
    assert {*shading.roster.strategy, *shading.roster.utility} == {"best-response", "profit"}
    regret = comparison.summary.set_index(["arm", "measure"]).loc["first-price, profit", "regret"]
    assert regret["mean"] == shading.equilibrium.epsilon > 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 2]}, "whole number"),
        ({"overrides": "days=3"}, "overrides must be a dict"),
        ({"warmup": 20}, "warmup must be from 0 to 19"),
        ({"workers": 0}, "workers must be"),
        ({"mechanisms": []}, "nothing to compare"),
        ({"mechanisms": ["gps"]}, "Did you mean 'gsp'"),
    ],
)
def test_bad_arguments(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        compare("cascade", **arguments)


@pytest.mark.parametrize("saved", [False, True])
def test_a_seeds_rows_are_let_go_once_they_are_added_up(saved, tmp_path, monkeypatch):
    tables, held = [], []

    def break_down(*run, usual=jobs.break_down):
        parts = usual(*run)
        tables.append(weakref.ref(parts["queries"]))
        return parts

    def count(*_):
        gc.collect()
        held.append(sum(table() is not None for table in tables))

    monkeypatch.setattr(jobs, "break_down", break_down)
    options = {"overrides": {"days": 2}, "out": tmp_path if saved else None, "workers": 1}
    compare("cascade", ["gsp", "vcg"], seeds=5, progress=count, **options)
    assert (len(held), max(held)) == (10, 2)


def test_pairs_added_seed_by_seed_have_students_intervals():
    numbers = np.random.default_rng(0).uniform(1, 2, (6, 2, 3))
    numbers[:2, :, 2] = 0  # a member that the first two seeds do not have
    pairs = Pairs()
    for seed, some in enumerate(numbers):
        pairs.add(some[:, : 2 if seed < 2 else 3])
    found, difference = pairs.columns(), numbers[:, 1] - numbers[:, 0]
    wanted = stats.ttest_1samp(difference, 0).confidence_interval()
    assert np.array([found["difference_low"][1], found["difference_high"][1]]) == approx(
        np.array(wanted)
    )
    assert found["mean"] == approx(numbers.mean(axis=0))
    assert found["relative"][1, :2] == approx((difference[:, :2] / numbers[:, 0, :2]).mean(axis=0))
    assert np.isnan(found["relative"][1, 2])
