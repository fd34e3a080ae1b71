import pytest
from pytest import approx

from slotmarket.simulator import run
from support.markets import one_query, outcome, separable

THREE = {"model": "markov", "slots": 3}
ADS = {"bid": [3, 2, 1], "continuation": [0.9, 0.1, 0.5]}


def test_a_scheduler_starts_from_mean_continuation_then_uses_what_was_read():
    result = run(one_query("greedy-first-price", THREE, 1000, {"days": 2}, **ADS))
    assert result.slots.planned_visibility.tolist() == approx([1, 0.5, 0.25, 1, 0.9, 0.09])
    assert result.days.planned_clicks.tolist() == approx([1750, 1990])
    assert result.days.clicks.tolist() == approx([1990, 1990])
    assert result.days.read_depth.tolist() == approx([1.99, 1.99])


def test_the_visibility_option_overrides_the_estimate():
    mechanism = {"kind": "price-setting", "visibility": [1, 0.2, 0.1]}
    result = run(one_query(mechanism, THREE, 1000, {"days": 2}, **ADS))
    assert result.slots.planned_visibility.tolist() == approx([1, 0.2, 0.1] * 2)


def test_a_slot_that_nobody_happened_to_read_is_not_written_off():
    ads = {"bid": [2, 1], "continuation": [0.05, 0.05]}
    settings = {"days": 100, "engine": "sampled"}
    slots = run(one_query("greedy-first-price", THREE, 5, settings, **ads)).slots.query("slot == 2")
    assert (slots.reads == 0).any()
    assert (slots.impressions == 5).all()


def test_markov_vcg_takes_the_mean_ratio_of_visibilities_as_continuation():
    table = outcome("markov-vcg", separable(0.8, 0.4, 0.36), **ADS)
    assert table.planned_clicks.tolist() == approx([0.8, 0.8 * 0.7, 0.8 * 0.49])
    assert table.clicks.tolist() == approx([0.8, 0.4, 0.36])


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_markov_users_pass_over_a_slot_that_a_spent_budget_left_empty(engine):
    # The plan expects half of the users to see slot 1, so its holder runs out at midday.
    mechanism = {"kind": "greedy-first-price", "visibility": [0.5, 0.25]}
    ads = {"bid": [2, 1], "budget": [100, 1000], "continuation": [0, 0]}
    table = outcome(mechanism, {"model": "markov", "slots": 2}, 100, {"engine": engine}, **ads)
    assert table.clicks.tolist() == approx([50, 50])
    assert table.mean_position.tolist() == approx([1, 2])
    assert table.ran_out_at[0] == approx(0.5)
