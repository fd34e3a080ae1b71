import json
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from typer.testing import CliRunner

from slotmarket.simulator import InputError, best_liquid_welfare, equilibrium_bids, run
from slotmarket.simulator.cli import app
from slotmarket.simulator.theory.markets import goods
from support.markets import column, markov, random_market, separable, with_each

FIRST, HIGHEST, LOWEST = (
    f"{kind}-price-pacing" for kind in ("first", "highest-second", "lowest-second")
)
FAR_APART = goods([[100, 1, 99, 100], [1, 100, 99, 0], [0, 0, 0, 100]], [1, 1, 100])


def drawn(seed, most=4):
    """Even seeds have round numbers, and so ties, idle bidders and empty budgets."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, most + 1, 2)
    if seed % 2:
        return rng.lognormal(0, 1, shape), rng.lognormal(0, 1, shape[0])
    return rng.choice([0, 1, 2, 2, 5.0], shape), rng.choice([0, 1, 1, 2, 4, np.inf], shape[0])


def market_of(values, budgets):
    return goods(values.tolist(), budgets.tolist())


def allocation_exists(values, budgets, multiplier, is_first_price, got=None):
    """The definition: some split among the top bids meets every budget, in full if it is paced."""
    bids = values * multiplier[:, None]
    second, top = np.sort(bids, axis=0)[-2:]
    price = top if is_first_price else second
    each, each_good = np.eye(len(bids))[:, :, None], np.tile(np.eye(len(top)), len(bids))
    spend, value = ((each * amounts).reshape(len(bids), -1) for amounts in (price, values))
    budgets = np.minimum(budgets, 1e6)
    rules = [(each_good, top > 0, top > 0), (spend, budgets * (multiplier < 1 - 1e-7), budgets)]
    if got is not None:
        rules += [(spend, got.spend, got.spend), (value, got.welfare, got.welfare)]
    rows, low, high = (np.concatenate(part).astype(float) for part in zip(*rules, strict=True))
    may_win = (bids >= top * (1 - 1e-6)).ravel()
    limits = np.concatenate((high, -low)) + 1e-6 * (1 + np.concatenate((high, low)))
    bounds = np.column_stack((0 * may_win, may_win))
    return linprog(0 * may_win, np.vstack((rows, -rows)), limits, bounds=bounds).success


@pytest.mark.parametrize("kind", [FIRST, HIGHEST, LOWEST])
def test_each_solution_meets_the_definition(kind):
    paced = 0
    for seed in range(40):
        values, budgets = drawn(seed)
        got = equilibrium_bids(market_of(values, budgets), kind)
        multiplier = got.multiplier.to_numpy()
        assert allocation_exists(values, budgets, multiplier, kind == FIRST, got), seed
        assert got.bid.tolist() == approx((multiplier * values.max(axis=1)).tolist()), seed
        assert multiplier.max() <= 1
        if (wrong := multiplier * np.where(multiplier < 1, 0.9, 1)).sum() < multiplier.sum():
            paced += not allocation_exists(values, budgets, wrong, kind == FIRST)
    assert paced >= 10  # the definition is not met by just any multipliers


def test_no_equilibrium_on_a_grid_earns_more_than_the_highest_or_less_than_the_lowest():
    values, budgets = np.array([[4, 1, 3, 4], [1, 4, 3, 0], [0, 0, 0, 4.0]]), np.array([1, 1, 9.0])
    revenues = [
        np.sort(values * multiplier[:, None], axis=0)[-2].sum()
        for paced in product([1 / 16, 1 / 8, 1 / 4, 1 / 3, 1 / 2, 3 / 4, 1], repeat=2)
        if allocation_exists(values, budgets, multiplier := np.array([*paced, 1]), False)
    ]
    high, low = (equilibrium_bids(market_of(values, budgets), kind) for kind in (HIGHEST, LOWEST))
    assert min(revenues) < max(revenues)
    assert [low.spend.sum(), high.spend.sum()] == approx([min(revenues), max(revenues)])


@pytest.mark.parametrize("factor", [1e-4, 1e5])
def test_multipliers_do_not_depend_on_the_unit_of_money(factor):
    for seed, kind in product((1, 3, 5), (FIRST, HIGHEST)):
        values, budgets = drawn(seed)
        usual, scaled = (
            equilibrium_bids(market_of(values * each, budgets * each), kind) for each in (1, factor)
        )
        assert scaled.spend.sum() == approx(usual.spend.sum() * factor)


@pytest.mark.filterwarnings("ignore:Tied bids")
def test_dual_descent_bidders_find_the_first_price_multipliers():
    """Tied bidders take turns to lead, by about a step. The default's 6% is too coarse for this."""
    steering = {"mechanism": "first-price", "max_multiplier": 1}
    steering["strategy"] = {"kind": "dual-descent", "step": 0.1}
    for seed in (*range(1, 11, 2), *range(101, 111, 2)):
        market = market_of(*drawn(seed))
        late = run(market, steering | {"days": 12}).periods.query("day > 6")
        solved = equilibrium_bids(market, FIRST).multiplier.tolist()
        assert late.groupby("advertiser").multiplier.mean().tolist() == approx(solved, 0.02), seed


def test_a_generated_market_with_click_rates_by_query_is_solved():
    market = {"users": separable(0.8), "mechanism": "first-price"}
    market["generate"] = {"advertisers": 12, "queries": 16, "query_ctr_sigma": 0.5}
    got = equilibrium_bids(market, FIRST)
    budget = run(market, {"days": 1, "regret": "off"}).roster.budget
    paced = got.multiplier < 1
    assert paced.any()
    assert got.spend[paced].tolist() == approx(budget[paced].tolist())
    # Its revenue is its liquid welfare, which is at least half of the best.
    assert 0.5 <= got.spend.sum() / best_liquid_welfare(market) <= 1 + 1e-9


def test_pacing_equilibria_are_reference_lines_where_somebody_is_paced():
    result = run(FAR_APART)
    lines = result.figure("revenue").axes[0].lines
    assert sorted(line.get_ydata()[0] for line in lines[3:]) == approx([3, 102])
    assert result.references.multiplier.tolist() == approx([1, 0.01, 1, 0.01, 1, 1])
    assert run(with_each(FAR_APART, "budget", 1000)).references.empty


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"users": separable(1, 0.5)}, "one slot"),
        ({"mechanism.reserve": 0.1}, "a reserve of 0"),
        ({"mechanism.squash": 0, "defaults.ctr": 0.5}, "a squash of 1"),
        ({"value_noise": 0.3}, "same values on every search"),
        ({"strategy": {"kind": "pid", "target": 2}}, "no target"),
        ({"advertisers.1.value": 100}, "no keyword bid under its value"),
    ],
)
def test_a_market_outside_the_assumptions_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        equilibrium_bids(FAR_APART, HIGHEST, changes)


def test_a_market_too_large_is_refused_with_the_limit():
    market = {"users": separable(1), "generate": {"advertisers": 100, "queries": 6000}}
    for kind, limit in ((FIRST, "20,000"), (LOWEST, "60")):
        with pytest.raises(InputError, match=f"at most {limit} ways .* has 120,000"):
            equilibrium_bids(market, kind)
    with pytest.raises(InputError, match="at most 100,000 ways"):
        best_liquid_welfare(market)


def best_mix_of_pages(scenario):
    """Each query's searches are shared among all of its pages, listed one by one."""
    ads, seen = scenario["advertisers"], scenario["users"]["visibility"][:3]
    gains, queries = [], []
    for query in scenario["queries"]:
        bidders = [n for n, ad in enumerate(ads) if query["text"] in ad["keywords"]]
        for page in product([None, *bidders], repeat=len(seen)):
            shown = {n: slot for slot, n in enumerate(page) if n is not None}
            fits = all(slot < ads[n]["lowest_position"] for n, slot in shown.items())
            if fits and len(shown) + page.count(None) == len(page):
                gains.append(
                    [seen[shown[n]] * query["volume"] if n in shown else 0 for n in range(len(ads))]
                )
                queries.append([query is each for each in scenario["queries"]])
    gains = np.array(gains) * column(scenario, "bid") * column(scenario, "ctr")
    count, searches = len(ads), len(scenario["queries"])
    rows = np.block([[-gains.T, np.eye(count)], [np.array(queries).T, np.zeros((searches, count))]])
    bounds = [(0, 1)] * len(gains) + [(0, ad["budget"]) for ad in ads]
    aim = np.repeat([0, -1], [len(gains), count])
    return -linprog(aim, rows, np.repeat([0, 1], [count, searches]), bounds=bounds).fun


def test_the_best_liquid_welfare_is_that_of_the_best_mix_of_pages():
    for seed in range(40):
        scenario = random_market(seed, "gsp", "separable", most_advertisers=4)
        scenario["users"] = separable(*scenario["users"]["visibility"][:3])
        lowest = np.random.default_rng(seed).choice([1, 2, 3, 3], len(scenario["advertisers"]))
        scenario = with_each(scenario, "lowest_position", lowest)
        assert best_liquid_welfare(scenario) == approx(best_mix_of_pages(scenario)), seed


def test_liquid_welfare_is_shown_as_a_share_of_the_best_only_where_that_is_known():
    market = goods([[10], [4]], [2, 100])
    result = run(market)  # the first pays 4 until noon, so each has half of the day
    assert result.days.liquid_welfare_share.tolist() == approx([(2 + 2) / 5.2])
    assert "Liquid welfare, of the best" in result._repr_html_()
    for changes in ({"users": markov(2)}, {"value_noise": 0.3}, {"traffic.noise": 0.1}):
        assert "liquid_welfare_share" not in run(market, changes).days
    with pytest.raises(InputError, match="needs separable users"):
        best_liquid_welfare(market, {"users": markov(2)})


def test_the_command_gives_multipliers_and_the_share_of_liquid_welfare(tmp_path):
    def cli(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    file = tmp_path / "two.toml"
    file.write_text("""
        users = { model = "separable", visibility = [1] }
        queries = [{ text = "q", volume = 1 }]
        advertisers = [{ name = "a", value = 10, budget = 2 }, { name = "b", value = 4 }]
    """)
    found = json.loads(cli("equilibria", file, "--json").stdout)["equilibria"]
    assert list(found) == [FIRST, HIGHEST, LOWEST]
    assert [row["multiplier"] for row in found[LOWEST]["advertisers"]] == approx([0.4, 1])
    assert found[LOWEST]["liquid_welfare_share"] == approx(4 / 5.2)
    assert "Multiplier" in cli("equilibria", file).stdout
