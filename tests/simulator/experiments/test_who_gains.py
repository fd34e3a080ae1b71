"""Results by advertiser, by query and by group, and the best reserves."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from slotmarket.mechanisms import PerQueryMechanism
from slotmarket.simulator import InputError, compare, load, run, sweep
from support.markets import one_query, separable
from support.results import assert_same

SMALL = {"days": 6, "generate.advertisers": 20, "generate.queries": 30, "generate.searches": 3000}
ARMS = ["gsp", "first-price"]


@pytest.fixture(scope="module")
def one_market():
    return compare("retail-naive", ARMS, seeds=3, warmup=2, overrides=SMALL, workers=1)


@pytest.fixture(scope="module")
def many_markets():
    return compare("retail", ARMS, seeds=3, warmup=2, overrides=SMALL, workers=1)


def totals(table, measure, column="mean"):
    return table[table.measure == measure].groupby("arm", sort=False)[column].sum().tolist()


@pytest.mark.parametrize("engine", ["sampled", "expected"])
@pytest.mark.parametrize("mechanism", ["gsp", "price-setting", {"kind": "gsp", "perturb": 0.3}])
def test_queries_add_up_to_days(engine, mechanism):
    result = run("retail-naive", SMALL | {"engine": engine, "mechanism": mechanism})
    columns = ["searches", "impressions", "clicks", "revenue", "welfare"]
    assert result.queries[columns].sum().tolist() == approx(result.days[columns].sum().tolist())


@pytest.mark.parametrize("name", ["one_market", "many_markets"])
def test_the_parts_add_up_to_the_summary(name, request):
    found = request.getfixturevalue(name)
    sizes = found.groups[found.groups.by == "size"]
    for column in ("mean", "difference"):
        revenue = approx(totals(found.summary, "revenue", column))
        assert totals(found.advertisers, "spend", column) == revenue
        assert totals(found.queries, "revenue", column) == revenue
        assert totals(sizes, "spend", column) == revenue
    assert ("group" in found.advertisers) == ("group" in found.queries) == (name == "many_markets")


def test_one_advertisers_interval_is_a_paired_t_interval(one_market):
    def surplus(kind, seed):
        table = run("retail-naive", SMALL | {"mechanism.kind": kind, "seed": seed}).advertisers
        own = table[(table.advertiser == "shop-07") & (table.day > 2)]
        return (own.welfare - own.spend).mean()

    before, after = np.array([[surplus(kind, seed) for seed in (1, 2, 3)] for kind in ARMS])
    table = one_market.advertisers.set_index(["arm", "advertiser", "measure"])
    row = table.loc["first-price", "shop-07", "surplus"]
    paired, relative = stats.ttest_rel(after, before), stats.ttest_1samp(after / before - 1, 0)
    assert (row.difference_low, row.difference_high) == approx(paired.confidence_interval()[:])
    assert (row.relative_low, row.relative_high) == approx(relative.confidence_interval()[:])


def test_they_are_saved_and_resumed(one_market, tmp_path):
    def stop(done, _):
        if done == 4:
            raise KeyboardInterrupt

    options = {"seeds": 3, "warmup": 2, "overrides": SMALL, "workers": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        compare("retail-naive", ARMS, progress=stop, **options)
    assert_same(compare("retail-naive", ARMS, resume=True, **options), one_market)
    assert_same(load(tmp_path), one_market)


def two_tables(tmp_path, labels=("tier", "kind")):
    """Each query has one bidder, so a reserve at its bid takes all that it would pay."""
    (tmp_path / "ads.csv").write_text("name,bid,keyword,tier\na,1,x,gold\nb,3,y,\nc,2,z,gold\n")
    (tmp_path / "q.csv").write_text("query,volume,kind\nx,100,cheap\ny,60,dear\nz,10,dear\n")
    files = {"advertisers": tmp_path / "ads.csv", "queries": tmp_path / "q.csv"}
    files |= {"files": {"labels": labels}} if labels else {}
    return one_query({"kind": "gsp", "reserve": 0.5}, separable(1)) | files


def test_a_column_of_either_table_groups_the_results(tmp_path):
    found = compare(two_tables(tmp_path, labels=()), ARMS, seeds=1, by=["tier", "kind"])
    change = found.groups[found.groups.arm == "first-price"].set_index(["by", "group", "measure"])
    assert change.difference["tier", "gold", "spend"] == approx(50 + 15)
    assert change.difference["tier", "(none)", "spend"] == approx(150)
    assert change.difference["kind", "dear", "revenue"] == approx(150 + 15)
    assert change["mean"]["head", "head", "members"] == 1
    assert "Advertisers by tier" in found._repr_html_()
    assert {row["by"] for row in found.to_dict()["groups"]} == {"tier", "kind"}
    groups = run(two_tables(tmp_path), {"by": "tier"}).groups.set_index(["by", "group"])
    assert groups.spend["tier", "gold"] == approx(55)
    with pytest.raises(InputError, match="by: 'teir' is no group"):
        compare(two_tables(tmp_path), by="teir")


RESERVES = {"mechanism.reserve": [0.5, 1, 2, 3]}


@pytest.mark.parametrize(
    ("by", "best", "revenue"),
    [("query", {"y": 3, "x": 1, "z": 2}, 300), ("kind", {"dear": 3, "cheap": 1}, 280)],
)
def test_the_best_reserves_are_named_and_tried_together(tmp_path, by, best, revenue):
    found = sweep(two_tables(tmp_path), RESERVES, seeds=2, by=by, out=tmp_path / "out")
    assert found.best_reserves.set_index("group").reserve.to_dict() == best
    check = found.reserve_check.query("against == 'as it is' and measure == 'revenue'")
    assert check["mean"].tolist() == approx([85, 180, revenue])
    chosen = found.query_reserves.set_index("query").reserve.to_dict()
    assert run(found.scenario, {"query_reserves": chosen}).days.revenue[0] == approx(revenue)
    assert_same(load(tmp_path / "out"), found)


def test_the_check_shows_what_a_shared_budget_takes_back():
    # Alone, each query's best reserve promises more than the one budget can pay for both.
    ads = [{"name": "a", "keywords": {"x": 1, "y": 3}, "budget": 100}]
    queries = [{"text": text, "volume": 100} for text in "xy"]
    scenario = one_query("gsp", separable(1)) | {"queries": queries, "advertisers": ads}
    found = sweep(scenario, {"mechanism.reserve": [1, 3]}, seeds=1, by="query")
    assert found.best_reserves.revenue.sum() == approx(150)
    assert found.reserve_check.query("measure == 'revenue'")["mean"].max() == approx(100)


def test_reserves_by_query_are_refused_where_they_mean_nothing(tmp_path):
    with pytest.raises(InputError, match="each seed draws its own queries"):
        sweep("retail", RESERVES, by="query", overrides=SMALL)
    with pytest.raises(InputError, match="reserve"):
        sweep(two_tables(tmp_path), RESERVES, by="query", overrides={"mechanism": "price-setting"})


@pytest.mark.parametrize("engine", ["sampled", "expected"])
@pytest.mark.parametrize("kind", ["gsp", "first-price", "vcg", "markov-vcg", "greedy-first-price"])
def test_a_querys_reserve_is_the_mechanisms_for_that_query_alone(kind, engine):
    queries = [{"text": "x", "volume": 50, "reserve": 1.5}, {"text": "y", "volume": 50}]
    scenario = one_query(kind, separable(1, 1), 1, {"engine": engine}, bid=[2, 1])
    changes = {"queries": queries, "mechanism.reserve": 0.5}
    found = run(scenario, changes).queries.set_index("query")
    pays_its_bid = "first-price" in kind
    assert (found.clicks / found.searches).tolist() == approx([1, 2])
    assert found.revenue["x"] / found.clicks["x"] == approx(2 if pays_its_bid else 1.5)


def test_set_reaches_a_generated_advertiser_and_query():
    plain = run("retail-naive", SMALL)
    query = plain.queries["query"][0]
    changes = {"advertisers.shop-07.budget": 1.5, f"queries.{query}.reserve": 1000}
    changed = run("retail-naive", SMALL | changes)
    differs = changed.roster.compare(plain.roster)
    assert differs.index.tolist() == [6]
    assert changed.roster.budget[6] == 1.5
    assert changed.queries.clicks[0] == 0 < plain.queries.clicks[0]


def test_a_plug_in_is_told_the_query_and_the_advertisers():
    class Favourite(PerQueryMechanism):
        def clear(self, auction):
            winner = [list(auction.advertisers).index({"x": "2", "y": "1"}[auction.query])]
            return winner, auction.bid[winner]

    queries = [{"text": "x", "volume": 10}, {"text": "y", "volume": 3}]
    scenario = one_query(Favourite(), separable(1), 1, {"queries": queries}, bid=[2, 1])
    pd.testing.assert_series_equal(
        run(scenario).advertisers.clicks, pd.Series([3.0, 10.0], name="clicks")
    )
