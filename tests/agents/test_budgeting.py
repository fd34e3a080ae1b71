"""Budget optimisation against LPs and enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, landscape, optimize

TABLE_ONE = pd.DataFrame(
    {"query": "q", "bid": [2.6, 2, 1.6, 0.5, 0], "clicks": [0.5, 0.45, 0.25, 0.2, 0]}
).eval("cost = bid * clicks")


def random_table(seed, queries=5, positions=4, weighted=False):
    """Even seeds draw from a few round values, so that queries share bids and clicks repeat."""
    rng, rows = np.random.default_rng(seed), []
    for query in range(rng.integers(1, queries + 1)):
        size, weight = rng.integers(1, positions + 1), rng.choice([0, 0.3, 2]) if weighted else 1
        bids = (
            rng.lognormal(0, 1.5, size) if seed % 2 else rng.choice([0.5, 1, 2, 4, 8], size, False)
        )
        clicks = rng.lognormal(0, 1, size) if seed % 2 else rng.integers(1, 4, size)
        rows += [
            (f"q{query}", b, c, b * c, weight)
            for b, c in zip(sorted(bids), sorted(clicks), strict=True)
        ]
    table = pd.DataFrame(rows, columns=["query", "bid", "clicks", "cost", "weight"])
    return table.sample(frac=1, random_state=rng), float(table.cost.sum() * rng.random() ** 3)


def result_of(table, bid_on):
    """Weighted clicks and cost, given a bid for each query."""
    best = {}
    for row in sorted(table.itertuples(), key=lambda row: row.bid):
        if row.bid <= bid_on(row.query):
            best[row.query] = row.clicks * row.weight, row.cost
    return np.sum([(0, 0), *best.values()], axis=0)


def best_mix(options, budget, groups=None):
    """The LP: shares of the options, at most 1 in all within each group."""
    worth, cost = np.array(options, float).T
    groups = np.zeros(len(cost)) if groups is None else np.array(groups)
    rows = [cost, *(groups == group for group in set(groups))]
    return -linprog(-worth, rows, [budget] + [1] * (len(rows) - 1)).fun


@pytest.mark.parametrize("weighted", [False, True])
def test_each_plan_is_optimal_and_the_guarantees_hold(weighted):
    for seed in range(100):
        table, budget = random_table(seed, weighted=weighted)
        best = optimize(table, budget)
        uniform = {bid: result_of(table, lambda _, bid=bid: bid) for bid in [0, *table.bid]}
        bound = best_mix(np.c_[table.clicks * table.weight, table.cost], budget, table["query"])
        expected = {
            "deterministic": max(worth for worth, cost in uniform.values() if cost <= budget),
            "single_bid": max(w * min(1, budget / (c or budget)) for w, c in uniform.values()),
            "two_bid": best_mix(list(uniform.values()), budget),
            "query_bound": bound,
        }
        assert {kind: plan.weighted_clicks for kind, plan in best.plans.items()} == approx(
            expected
        ), seed
        assert best.curves.set_index("budget").loc[budget].to_dict() == approx(expected), seed
        for plan in (best.deterministic, best.single_bid, best.two_bid):
            followed = np.array(plan.shares) @ [uniform[bid] for bid in plan.bids]
            assert followed.tolist() == approx([plan.weighted_clicks, plan.spend])
            assert plan.spend <= budget * (1 + 1e-9)
        if not weighted:
            assert best.single_bid.clicks >= bound / 2
            assert best.two_bid.clicks >= bound * (1 - 1 / np.e)


def test_keyword_bids_against_every_vector():
    for seed in range(25):
        table, budget = random_table(seed, queries=4, positions=2, weighted=seed % 3 == 0)
        rng, queries = np.random.default_rng(seed), table["query"].unique()
        graph = {k: [*rng.choice(queries, rng.integers(1, len(queries) + 1), False)] for k in "uvw"}

        def outcome(bids, table=table, graph=graph):
            return result_of(table, lambda q: max([0, *(bids[k] for k in graph if q in graph[k])]))

        vectors = [
            dict(zip(graph, bids, strict=True)) for bids in product({0, *table.bid}, repeat=3)
        ]
        options, given = list(map(outcome, vectors)), vectors[rng.integers(len(vectors))]
        plans = optimize(table, budget, keywords=graph, exact=True, bids=given).plans
        assert [plans["given_bids"].weighted_clicks, plans["given_bids"].spend] == approx(
            outcome(given)
        )
        assert plans["keyword_bids"].weighted_clicks == approx(
            max(w for w, c in options if c <= budget)
        ), seed
        mixed = plans["keyword_mix"]
        assert mixed.weighted_clicks == approx(best_mix(options, budget)), seed
        assert np.array(mixed.shares) @ [*map(outcome, mixed.bids)] == approx(
            [mixed.weighted_clicks, mixed.spend]
        )


def test_the_surveys_two_keywords():
    table = pd.DataFrame(
        {"query": [*"xyy"], "bid": [1, 0.01, 1], "clicks": 1, "cost": [1, 0.01, 1]}
    )
    graph = {"u": ["x", "y"], "v": ["y"]}
    plans = optimize(table, 1.01, keywords=graph, exact=True, bids={"u": 1, "v": 0.01}).plans
    assert plans["given_bids"].spend == 2  # bidding for x loses the bargain on y
    clicks = [plans[kind].clicks for kind in ("keyword_bids", "keyword_mix", "query_bound")]
    assert clicks == approx([1, 1 + 1 / 1.99, 2])


def test_bids_on_keywords_follow_the_matching_rules():
    table = pd.DataFrame(
        {"query": ["red shoes", "Shoes", "hats"], "bid": 1, "clicks": [1, 2, 4], "cost": 1}
    )
    for keyword, clicks in {"shoes": 3, "[shoes]": 2}.items():
        assert optimize(table, 9, bids={keyword: 1}).plans["given_bids"].clicks == clicks


def test_the_hull_of_table_one_skips_a_point():
    for query in (None, "q"):
        points = landscape(TABLE_ONE).table(query)
        assert points.bid[points.on_hull].tolist() == [0, 0.5, 2, 2.6]


@pytest.mark.parametrize(
    ("budget", "clicks", "spend"), [(0, 0, 0), (0.9, 0.45, 0.9), (50, 0.5, 1.3)]
)
def test_budgets_at_the_edges(budget, clicks, spend):
    for plan in optimize(TABLE_ONE, budget).plans.values():
        assert (plan.clicks, plan.spend) == approx((clicks, spend))


def test_a_highest_bid_and_weights_from_a_mapping():
    best = optimize(TABLE_ONE, 1, max_bid=1.9, weights={"Q": 0.1}).two_bid
    assert (best.bids, best.clicks, best.weighted_clicks) == ((1.6,), 0.25, approx(0.025))
    assert optimize(TABLE_ONE, 1, max_bid=0.1).query_bound.clicks == 0


def test_a_landscape_that_dips_is_optimised_with_a_warning():
    with pytest.warns(ScenarioWarning, match="row 0: a higher bid gives fewer clicks"):
        best = optimize(
            TABLE_ONE.assign(clicks=[0.3, 0.45, 0.25, 0.2, 0], cost=[0.5, 0.9, 0.4, 0.1, 0]), 2
        )
    assert best.two_bid.bids == (2,)


@pytest.mark.parametrize(
    ("table", "options", "complaint"),
    [
        (TABLE_ONE.drop(columns="cost"), {}, "column 'cost' is missing"),
        (TABLE_ONE.assign(cost=[1, None, 1, 1, 1]), {}, "row 1: cost: is empty"),
        (TABLE_ONE.assign(clicks=-1), {}, "row 0: clicks: must be finite, and at least 0"),
        (TABLE_ONE.assign(query=["q", "", "q", "q", "q"]), {}, "row 1: query: is empty"),
        (TABLE_ONE.assign(bid=[3, 3, 2, 1, 0]), {}, "row 1: gives the same query and bid as row 0"),
        (TABLE_ONE.assign(weight=[1, 2, 1, 1, 1]), {}, "row 1: weight: differs"),
        (TABLE_ONE, {"budget": -1}, "budget must be"),
        (TABLE_ONE, {"max_bid": "2"}, "max_bid must be"),
        (TABLE_ONE, {"budget": None}, "no budget"),
        (TABLE_ONE, {"advertiser": "a"}, "for scenarios"),
        (TABLE_ONE, {"weights": {"other": 1}}, "leave out 'q'"),
        (TABLE_ONE, {"keywords": {"u": ["z"]}, "exact": True}, "'z', which has no landscape"),
        (TABLE_ONE, {"keywords": ["q"], "bids": {"u": 1}}, "bids on 'u'"),
        (
            pd.DataFrame({"query": range(6000), "bid": 1, "clicks": 1, "cost": 1}),
            {"exact": True},
            "small graphs",
        ),
    ],
)
def test_bad_input(table, options, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize(table, **{"budget": 1} | options)
