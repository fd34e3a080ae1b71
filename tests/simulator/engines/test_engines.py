import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import best_liquid_welfare, run
from support.markets import (
    SHARED,
    needs_shared_data,
    one_query,
    outcome,
    random_market,
    scaled,
    separable,
)

SAMPLED = {"engine": "sampled"}
each_mechanism = pytest.mark.parametrize("kind", MECHANISMS)
each_user_model = pytest.mark.parametrize("model", ["markov", "separable"])


@each_mechanism
@each_user_model
def test_engines_agree_within_sampling_error_where_budgets_do_not_bind(kind, model):
    for seed in range(12):
        scenario = scaled(random_market(seed, kind, model), 2000) | {"budget_rule": "soft"}
        exact, drawn = run(scenario), run(scenario | SAMPLED | {"seed": seed})
        # A count's variance is at most its mean, and no click costs more than the bid.
        for name in ("impressions", "clicks"):
            error = drawn.advertisers[name] - exact.advertisers[name]
            assert (abs(error) <= 5 * np.sqrt(exact.advertisers[name]) + 1).all()
        spread = exact.advertisers.bid * (5 * np.sqrt(exact.advertisers.clicks) + 1)
        assert (abs(drawn.advertisers.spend - exact.advertisers.spend) <= spread).all()
        assert (
            abs(drawn.slots.reads - exact.slots.reads) <= 5 * np.sqrt(exact.slots.reads) + 1
        ).all()


@each_mechanism
@each_user_model
def test_where_budgets_bind_the_gap_shrinks_with_the_root_of_volume(kind, model):
    ads = {"bid": [3, 2, 1.5, 1, 0.5], "budget": [20, 15, 10, 100, 5], "ctr": [0.4] * 5}
    users = separable(1, 0.6, 0.3) if model == "separable" else {"model": model, "slots": 3}
    base = one_query(kind, users, 100, continuation=[0.9, 0.8, 0.9, 0.8, 0.1], **ads)

    def gap(factor):
        scenario = scaled(base, factor)
        exact = run(scenario).advertisers
        assert exact.ran_out_at.notna().any()
        drawn = [run(scenario | SAMPLED | {"seed": seed}).advertisers.clicks for seed in range(20)]
        return (
            np.sqrt(((np.array(drawn) - exact.clicks.to_numpy()) ** 2).mean()) / exact.clicks.sum()
        )

    assert 5 < gap(20) / gap(2000) < 20


@pytest.mark.parametrize("slots", [5, 9, 64])
def test_long_pages_are_read_as_expected(slots):
    ads = {"bid": list(range(70, 0, -1)), "ctr": [0.3] * 70, "continuation": [0.97, 0.9] * 35}
    scenario = one_query("gsp", {"model": "markov", "slots": slots}, 200_000, **ads)
    exact, drawn = run(scenario).slots, run(scenario | SAMPLED).slots
    assert exact.reads.tolist() == approx(200_000 * np.cumprod([1, *ads["continuation"]])[:slots])
    for name in ("reads", "clicks"):
        assert (abs(drawn[name] - exact[name]) <= 5 * np.sqrt(exact[name])).all()


def test_queries_are_drawn_by_their_shares():
    volume = np.append(1e6 / np.arange(1, 200) ** 1.2, 0)
    scenario = one_query(
        "gsp", separable(1), bid=[1] * 200, keywords=[[f"q{n}"] for n in range(200)]
    )
    scenario["queries"] = [{"text": f"q{n}", "volume": v} for n, v in enumerate(volume)]
    seen = run(scenario | SAMPLED).advertisers.impressions.to_numpy()
    assert seen.sum() == round(volume.sum())
    assert seen[-1] == 0
    expected = volume[:-1] * seen.sum() / volume.sum()
    assert 1e-4 < stats.chisquare(seen[:-1], expected).pvalue < 1 - 1e-4


def test_daily_clicks_vary_as_independent_draws_do():
    settings = SAMPLED | {"days": 2000}
    result = run(one_query("gsp", separable(1, 0.5), 400, settings, bid=[2, 1], ctr=[0.5, 0.5]))
    clicks = result.advertisers.clicks.to_numpy().reshape(-1, 2)
    assert clicks.var(axis=0).tolist() == approx([100, 75], rel=5 * np.sqrt(2 / 2000))
    for first, second in (clicks.T, (clicks[1:, 0], clicks[:-1, 0])):
        assert abs(np.corrcoef(first, second)[0, 1]) < 5 / np.sqrt(2000)


@each_mechanism
def test_a_seed_fixes_the_tables(kind):
    changes = {"days": 3, "mechanism": kind, "generate.searches": 20_000}
    first, again, other = (run("retail-naive", changes | {"seed": seed}) for seed in (7, 7, 8))
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, again.tables[name], check_exact=True)
    assert not first.days.equals(other.days)


def test_mechanisms_on_one_seed_meet_the_same_searches_and_dice():
    changes = {"days": 2, "strategy": "fixed", "budget_rule": "soft", "generate.searches": 20_000}
    second, first = (
        run("retail-naive", changes | {"mechanism": kind}) for kind in ("gsp", "first-price")
    )
    assert first.advertisers.clicks.equals(second.advertisers.clicks)
    assert (first.days.revenue > second.days.revenue).all()


@pytest.mark.parametrize(
    ("engine", "rule", "clicks", "spend", "ran_out_at", "demand"),
    [
        ("sampled", "hard", 4, 1.0, 0.4, 2.5),
        ("sampled", "cover-bid", 2, 0.6, 0.2, 3),
        ("sampled", "soft", 10, 3.0, np.nan, 3),
        ("expected", "hard", 10 / 3, 1.0, 1 / 3, 3),
        ("expected", "cover-bid", 5 / 3, 0.5, 1 / 6, 3),
        ("expected", "soft", 10, 3.0, np.nan, 3),
    ],
)
def test_budget_rules(engine, rule, clicks, spend, ran_out_at, demand):
    settings = {"engine": engine, "budget_rule": rule}
    table = outcome("gsp", separable(1), 10, settings, bid=[0.5, 0.3], budget=[1, np.inf])
    own = table.loc[0, ["clicks", "spend", "ran_out_at", "demand"]].tolist()
    assert own == approx([clicks, spend, ran_out_at, demand], nan_ok=True)
    assert table.clicks[1] == approx(10 - clicks)


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_a_budget_equal_to_the_bid_covers_it(engine):
    settings = {"engine": engine, "budget_rule": "cover-bid"}
    assert outcome("gsp", separable(1), 100, settings, bid=[2], budget=[2]).clicks[0] == 100


def test_cover_bid_closes_dear_keywords_first_and_counts_money_exactly(tmp_path):
    (tmp_path / "log.txt").write_text("dear\ndear\ncheap\ndear\ncheap\ncheap\ncheap\n")
    scenario = one_query(
        "first-price", separable(1), keywords=[{"dear": 0.7, "cheap": 0.1}], budget=[1]
    )
    del scenario["queries"]
    scenario |= SAMPLED | {"query_log": tmp_path / "log.txt", "budget_rule": "cover-bid"}
    own = run(scenario).advertisers.iloc[0]
    assert (own.clicks, own.spend) == (4, 1.0)  # in floats, 1 − 0.7 − 0.1 − 0.1 is under 0.1
    assert own.demand == approx(7 / 4)


def test_the_daily_log_adds_up():
    ads = {"value": [4, 2, 1], "bid": [3, 2, 1], "budget": [100, 1000, np.inf]}
    day = run(one_query("gsp", separable(1, 0.5), 100, **ads)).days.iloc[0]
    # The first runs out at midday; the others then move up a slot.
    expected = {"impressions": 200, "clicks": 150, "revenue": 175, "welfare": 375, "surplus": 200}
    expected |= {"liquid_welfare": 275, "price_per_click": 175 / 150, "read_depth": 1.5}
    expected |= {"ran_out_share": 0.5, "bid_movement": 0}
    assert day[list(expected)].to_dict() == approx(expected)


@needs_shared_data
def test_the_adwords_data_earns_its_known_revenue(tmp_path):
    (tmp_path / "adwords.toml").write_text(f"""
        days = 1
        strategy = "fixed"
        mechanism = "first-price"
        budget_rule = "cover-bid"
        match = "exact"
        users = {{ model = "markov", slots = 1 }}
        advertisers = '{SHARED}/adwords/bidder_dataset.csv'
        query_log = '{SHARED}/adwords/queries.txt'
    """)
    assert run(tmp_path / "adwords.toml").days.revenue[0] == 16_734.60
    paced = {"mechanism": {"kind": "first-price", "pacing": "msvv"}}
    assert run(tmp_path / "adwords.toml", paced).days.revenue[0] == 17_671.40
    best = best_liquid_welfare(tmp_path / "adwords.toml", {"users": separable(1)})
    assert best == approx(17_843.83, abs=0.005)


@pytest.mark.parametrize("idle", [0, 3, 58, 116, 233])
def test_identical_bidders_share_perturbed_auctions_wherever_they_are_listed(idle):
    perturbed = {"kind": "gsp", "perturb": 1}
    clicks = run(
        one_query(perturbed, separable(1), 10_000, bid=[0] * idle + [1, 1])
    ).advertisers.clicks
    assert clicks[idle:].tolist() == approx([5000, 5000], rel=0.01)
