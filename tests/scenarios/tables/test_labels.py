"""Columns of the user's own, kept as labels, and a query table's reserves."""

import pandas as pd
import pytest

from slotmarket.scenarios import InputError, ScenarioWarning, load_scenario
from slotmarket.simulator import load, run
from support.markets import FEATURES, random_market, with_features
from support.tables import FORMS, advertisers, saved, volumes, workbook

ADS = "name,keyword,bid,Tier\na,shoes,1,gold\na,hats,2,\nb,shoes,1,\nc,hats,1,=1+1"
QUERIES = pd.DataFrame({"query": ["shoes", "hats"], "volume": 9, "Product category": [7, 12]})


def labelled(*names):
    return {"files": {"labels": list(names)}}


@pytest.mark.parametrize("form", FORMS)
def test_each_label_comes_from_the_table_that_has_it(form, tmp_path):
    tables = {"days": 1, "advertisers": saved(ADS, form, tmp_path), "queries": QUERIES}
    run(tables | labelled("tier", "product_category"), out=tmp_path / "out")
    result = load(tmp_path / "out")
    for own in (result, run(result.scenario)):
        assert own.roster["tier"].tolist() == ["gold", "", "=1+1"]
        assert own.queries["product_category"].tolist() == ["7", "12"]
        assert "tier" not in own.queries
        assert "product_category" not in own.roster


def test_a_labels_name_stays_text_in_an_export(tmp_path):
    run("starter", {"days": 1, "advertisers.0.labels": {"=catégorie": "-a"}}).export(tmp_path)
    header, first, *_ = (tmp_path / "roster.csv").read_text("utf-8").splitlines()
    assert (header[0], header.split(",")[-1]) == ("\ufeff", "'=catégorie")
    assert first.endswith(",'-a")


def test_a_label_that_no_table_has_is_refused(tmp_path):
    for table in ("name,bid\na,1", "name,bid,tier\na,1,"):
        with pytest.raises(InputError, match=r"files.labels: neither .* column 'tier'"):
            advertisers(saved(table, "csv", tmp_path), **labelled("tier"))
    with pytest.raises(InputError, match=r"files\.labels: neither"):
        load_scenario("starter", {"files.labels": "tier"})


def test_an_unknown_column_is_offered_as_a_label(tmp_path):
    with pytest.warns(ScenarioWarning, match=r"as a label, list it in files\.labels"):
        advertisers(saved(ADS, "csv", tmp_path))
    with pytest.warns(ScenarioWarning, match=r"as a label, list it in files\.labels"):
        volumes(QUERIES)
    nearly_strategy = saved("name,bid,strategic\na,1,yes", "csv", tmp_path)
    with pytest.raises(InputError, match=r"as a label, list it in files\.labels"):
        advertisers(nearly_strategy)
    kept = advertisers(nearly_strategy, **labelled("strategic"))
    assert kept == {"a": {"bid": 1, "labels": {"strategic": "yes"}}}


def test_an_advertiser_has_one_of_each_label(tmp_path):
    table = saved("name,keyword,bid,tier\na,x,1,gold\na,y,1,tin", "csv", tmp_path)
    with pytest.raises(InputError, match=r"row 3: labels.tier: is 'tin', but 'gold' at .*row 2"):
        advertisers(table, **labelled("tier"))


def test_labels_beside_totals_and_paused_rows(tmp_path):
    text = "query,volume,status,kind\na,2,Enabled,Total\nb,3,Paused,x\nc,4,Eligible,y\n,9,,Total"
    keys = {"queries": saved(text, "csv", tmp_path), "advertisers": [{"name": "a", "bid": 1}]}
    with pytest.warns(ScenarioWarning, match="left out"):
        queries = load_scenario(keys | labelled("status", "kind")).queries
    assert [query.labels for query in queries] == [
        {"status": "Enabled", "kind": "Total"},
        {"status": "Eligible", "kind": "y"},
    ]


@pytest.mark.parametrize(("label", "taken"), [("Match type", "match"), ("TIER", "labels.tier")])
def test_a_column_is_read_once(label, taken, tmp_path):
    with pytest.raises(InputError, match=f"{label!r} is already read, as {taken!r}"):
        advertisers(saved(ADS, "csv", tmp_path), **labelled("tier", label))


@pytest.mark.filterwarnings("ignore::slotmarket.scenarios.ScenarioWarning")
@pytest.mark.parametrize("feature", FEATURES)
def test_no_label_takes_the_name_of_a_result_column(feature):
    market = with_features(random_market(1, "gsp", "markov"), 1, [feature]) | {"days": 3}
    result = run(market)
    for column in (*result.roster, *result.queries, *result.advertisers):
        for key in ("advertisers.0.labels", "queries.0.labels"):
            with pytest.raises(InputError, match=f"{column!r} is a column of the results"):
                load_scenario("starter", {key: {column: "x"}})
        with pytest.raises(InputError, match=r"files\.labels.* is a column of the results"):
            load_scenario("starter", {"files.labels": [column]})


def reserves(table):
    scenario = load_scenario({"queries": table, "advertisers": [{"name": "a", "bid": 1}]})
    return [query.reserve for query in scenario.queries]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("reserve", ("0.5", "1.25", "")),
        ("Reserve price (USD)", ("50¢", "$1.25", "--")),
        ("Reserve (¢)", ("50", "125", "")),
        ("RESERVE", ('"0,50 €"', '"1,25 €"', "-")),
    ],
)
def test_reserves_as_people_write_them(form, header, cells, tmp_path):
    rows = "".join(f"q{at},10,{cell}\n" for at, cell in enumerate(cells))
    assert reserves(saved(f"query,volume,{header}\n{rows}", form, tmp_path)) == [0.5, 1.25, None]


@pytest.mark.parametrize(
    ("cell", "problem"),
    [("5%", "not a number"), ("-1", "at least 0"), ('"1,200"', "could be"), ("#N/A", "number")],
)
def test_a_doubtful_reserve_is_refused(cell, problem, tmp_path):
    with pytest.raises(InputError, match=f"row 2: .*reserve: .*{problem}"):
        reserves(saved(f"query,volume,reserve\nq,10,{cell}", "csv", tmp_path))


def test_a_reserve_that_was_never_calculated_is_refused(tmp_path):
    with pytest.raises(InputError, match="cell C2 is a formula"):
        reserves(workbook(tmp_path, [["query", "volume", "reserve"], ["q", 10, "=1/2"]]))


@pytest.mark.parametrize("total", ["", "0.9", "0.45"])
def test_a_total_is_known_whatever_it_says_of_reserves(total, tmp_path):
    text = f"query,volume,reserve\na,10,0.4\nb,20,0.5\nTotal,30,{total}"
    with pytest.warns(ScenarioWarning, match="left out a row of totals"):
        assert reserves(saved(text, "csv", tmp_path)) == [0.4, 0.5]


@pytest.mark.parametrize("text", ["total", "Total"])
def test_a_query_without_a_reserve_is_no_total(text, tmp_path):
    table = saved(f"query,volume,reserve\na,10,0.4\nb,20,0.5\n{text},7,", "csv", tmp_path)
    assert reserves(table) == [0.4, 0.5, None]
