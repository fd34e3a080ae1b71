import gc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from slotmarket.mechanisms import GSP
from slotmarket.scenarios.overrides import parse_axes
from slotmarket.simulator import InputError, MarketModel, RunError, compare, load, run, sweep
from support.markets import one_query, separable
from support.results import assert_same

MARKET = one_query("gsp", separable(1), 100, bid=[3, 1], ctr=[0.5, 0.5])


def means(grid, measure):
    return grid.summary[grid.summary.measure == measure].set_index(grid.keys)["mean"].to_dict()


def test_every_combination_runs_and_a_whole_mechanism_keeps_the_varied_reserve():
    grid = sweep(
        MARKET,
        {"mechanism.reserve": np.array([0, 2, 4]), "mechanism": ["gsp", "first-price"]},
        seeds=1,
    )
    expected = {(0, "gsp"): 50, (2, "gsp"): 100, (0, "first-price"): 150, (2, "first-price"): 150}
    assert means(grid, "revenue") == expected | {(4, "gsp"): 0, (4, "first-price"): 0}
    heat = grid.figure("heat-maps").axes[0].images[0].get_array()
    assert heat.tolist() == [[50, 100, 0], [150, 150, 0]]
    assert grid.figure("lines").axes[0].lines[0].get_xydata().tolist() == [
        [0, 50],
        [2, 100],
        [4, 0],
    ]


def test_intervals_are_students_t_over_the_seeds():
    changes = {"engine": "sampled", "days": 4}
    grid = sweep(MARKET, {"advertisers.2.bid": [2]}, seeds=4, overrides=changes)
    each = [
        run(MARKET, changes | {"seed": seed, "advertisers.2.bid": 2}).days.revenue[2:].mean()
        for seed in range(1, 5)
    ]
    row = grid.summary.set_index("measure").loc["revenue"]
    assert (row.low, row.high) == approx(tuple(stats.ttest_1samp(each, 0).confidence_interval()))


def test_labelled_values_and_one_advertisers_results_come_back_whole(tmp_path):
    vary = {
        "users": {"=$one^$": separable(1), "two": separable(1, 0.5)},
        "advertisers.1.budget": [25, np.inf],
    }
    grid = sweep(MARKET, vary, seeds=2, advertiser="2", out=tmp_path)
    assert means(grid, "own_clicks") == {
        ("=$one^$", 25): 25,
        ("=$one^$", np.inf): 0,
        ("two", 25): 37.5,
        ("two", np.inf): 25,
    }
    assert_same(load(tmp_path), grid)
    assert not (tmp_path / "incomplete").exists()


@pytest.mark.parametrize("name", ["reserve", "keywords-or-budget"])
def test_the_bundled_sweeps_answer_their_questions(name):
    grid = sweep(name, seeds=1, overrides={"engine": "expected", "regret": "off"}, workers=1)
    if name == "reserve":
        revenue = [mean for (_, kind), mean in means(grid, "revenue").items() if kind == "gsp"]
        assert max(revenue) > max(revenue[0], revenue[-1])
    else:
        clicks = means(grid, "own_clicks")
        alone = max(clicks[100, "8 products"], clicks[800, "1 product"])
        assert clicks[800, "8 products"] > 2 * alone


class Fragile(GSP):
    def clear(self, auction):
        if auction.reserve.any() and Fragile.broken:
            raise ZeroDivisionError("oops")
        Fragile.reserves_seen.add(auction.reserve[0])
        return super().clear(auction)


def test_a_failing_run_is_reported_and_resume_tries_only_that(tmp_path):
    Fragile.broken, Fragile.reserves_seen = True, set()
    arguments = MARKET | {"mechanism": Fragile()}, {"mechanism.reserve": [0, 2]}
    first = sweep(*arguments, seeds=1, out=tmp_path)
    assert first.failures.to_numpy().tolist() == [[2, 1, "ZeroDivisionError: oops"]]
    assert means(load(tmp_path), "revenue") == {0: 50}
    with pytest.raises(RunError, match="Fragile on seed 1 failed: ZeroDivisionError"):
        compare(MARKET, [Fragile(reserve=1)], seeds=1)

    Fragile.broken, Fragile.reserves_seen = False, set()
    resumed = sweep(*arguments, seeds=1, out=tmp_path, resume=True)
    assert Fragile.reserves_seen == {2}
    assert_same(resumed, sweep(*arguments, seeds=1))


def test_no_model_outlives_its_run():
    def models():
        gc.collect()
        return sum(type(each) is MarketModel for each in gc.get_objects())

    before = models()
    sweep(MARKET, {"mechanism.reserve": [0, 1]}, seeds=3, workers=1)
    assert models() == before


@pytest.mark.parametrize(
    ("vary", "options", "complaint"),
    [
        (None, {}, "nothing to vary"),
        (["days"], {}, "vary must be a dict"),
        ({"mechanism.reserv": [1]}, {}, "Did you mean 'reserve'"),
        ({"mechanism.reserve": [0, -1]}, {}, "at least 0"),
        ({"days": [1, 1.0]}, {}, "duplicate"),
        ({"days": 3}, {}, "list of values"),
        ({"seed": [1, 2]}, {}, "cannot be varied"),
        ({"days": range(1, 1000), "mechanism.reserve": range(1000)}, {}, "the limit is 100,000"),
        ({"days": [1]}, {"advertiser": "x"}, "no advertiser 'x'"),
        ({"days": [1]}, {"workers": 2, "scheduler": "127.0.0.1:1"}, "its own workers"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(vary, options, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        sweep(MARKET, vary, out=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,0.5", [0, 0.5]),
        ("[0, 0.5]", [0, 0.5]),
        ("gsp, markov-vcg", ["gsp", "markov-vcg"]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ('["a"], ["a", "b"]', [["a"], ["a", "b"]]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert parse_axes([f"key={text}"]) == {"key": values}
