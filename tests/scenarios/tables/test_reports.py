"""Tables that come from an advertising account: statuses, match types, and the wrong kind."""

import gzip

import pandas as pd
import pytest

from slotmarket.scenarios import InputError, ScenarioWarning
from slotmarket.simulator import landscape, optimize, run
from support.tables import FORMS, advertisers, saved, volumes

POINTS = pd.DataFrame(
    {"query": ["shoes", "free shoes", "hats"], "bid": 1, "clicks": [1, 2, 4], "cost": 1}
)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("header", "on", "off"),
    [
        ("Status", "Enabled", "Paused"),
        ("Keyword state", "enabled", "removed"),
        ("Status", "Eligible (Limited)", "Campaign paused"),
        ("ad_group_status", "ENABLED", "ARCHIVED"),
        ("Keyword-Status", "Aktiviert", "Pausiert"),
        ("Status da campanha", "Ativado", "Pausada"),
        ("Status", "Activated", "Deactivated"),
        ("Status", "Active", "Not active"),
        ("Status", "Live", "On hold"),
        ("Active", "TRUE", "FALSE"),
    ],
)
def test_paused_rows_do_not_bid(form, header, on, off, tmp_path):
    text = f"name,keyword,bid,{header}\na,x,1,{on}\na,y,auto,{off}\nb,x,3,{off}"
    with pytest.warns(ScenarioWarning, match="left out 2 of 3 rows, marked paused or removed"):
        assert advertisers(saved(text, form, tmp_path)) == {"a": {"keywords": {"x": 1}}}


@pytest.mark.parametrize("status", ["Disapproved", "Not eligible"])
def test_a_status_that_is_neither_on_nor_off_is_mentioned(status, tmp_path):
    text = f"name,bid,Status\na,1,Enabled\nb,1,{status}\nc,1,--\nname,bid,Status\nd,1,"
    with pytest.warns(ScenarioWarning, match=f"Status: rows marked '{status}' are kept"):
        assert list(advertisers(saved(text, "csv", tmp_path))) == ["a", "b", "c", "d"]


@pytest.mark.parametrize("form", FORMS)
def test_a_column_of_negative_keywords(form, tmp_path):
    text = "name,keyword,match,bid,Negative keywords\na,shoes,phrase,1,free; -[old]\nb,x,,2,--"
    assert advertisers(saved(text, form, tmp_path)) == {
        "a": {"keywords": {"-free": 0, "-[old]": 0, '"shoes"': 1}},
        "b": {"keywords": {"x": 2}},
    }


def test_only_a_status_column_pauses(tmp_path):
    text = "name,keyword,bid,State,Status reasons\npaused,removed,1,Ohio,some ads paused"
    with pytest.warns(ScenarioWarning, match="not using the columns 'Status reasons'"):
        ads = advertisers(saved(text.replace(",State", "").replace(",Ohio", ""), "csv", tmp_path))
    assert list(ads) == ["paused"]
    with pytest.warns(ScenarioWarning, match="not using the columns 'State'"):
        assert volumes(saved("query,volume,State\nq,1,Ohio", "csv", tmp_path)) == {"q": 1}


@pytest.mark.filterwarnings("ignore:.*marked paused")
def test_pausing_a_row_frees_nobody(tmp_path):
    text = (
        "name,keyword,bid,budget,status\n"
        "kept,x,5,300,Paused\nkept,y,1,,Enabled\n"  # its budget is on the paused row
        "idle,,2,100,\nidle,x,1,,Paused\nidle,-free,,,Enabled\n"  # it would bid on all queries
        "off,,,100,Paused\noff,x,1,,Enabled\n"
    )
    with pytest.warns(ScenarioWarning, match="left out 'idle', 'off'"):
        ads = advertisers(saved(text, "csv", tmp_path))
    assert ads == {"kept": {"budget": 300, "keywords": {"y": 1}}}
    with pytest.raises(InputError, match="every row is paused"):
        advertisers(saved("name,bid,status\na,1,Paused", "csv", tmp_path))


def test_paused_rows_in_the_other_tables(tmp_path):
    def read(reader, header, first, second):
        with pytest.warns(ScenarioWarning, match="left out 1 of 2 rows"):
            return reader(saved(f"{header},status\n{first},\n{second},Paused", "csv", tmp_path))

    assert read(volumes, "query,volume", "a,1", "b,2") == {"a": 1}
    assert read(landscape, "query,bid,clicks,cost", "a,1,1,1", "b,1,1,1").queries == ["a"]
    best = read(lambda t: optimize(POINTS, 9, bids=t), "keyword,bid", "shoes,1", "hats,1")
    assert best.plans["given_bids"].clicks == 3
    best = read(lambda t: optimize(POINTS, 9, keywords=t, exact=True), "keyword", "shoes", "hats")
    assert best.plans["keyword_bids"].clicks == 3


@pytest.mark.parametrize("form", FORMS)
def test_match_types_as_reports_name_them(form, tmp_path):
    rows = {
        "'+red +shoes,Broad match,1": ("+red +shoes", 1),
        "boots -free,Phrase match (close variant),2": ('"boots" -free', 2),
        "“red hats”,Correspondência de frase,2": ('"red hats"', 2),
        "caps,Genau passend,2": ("[caps]", 2),
        "socks, --,2": ("socks", 2),
        "free,Negative,": ("-free", 0),
        "for kids,Campaign negative phrase,": ('-"for kids"', 0),
        "used,negativeExact,9": ("-[used]", 0),
        "-old,Exact,": ("-[old]", 0),
        "-cheap,,": ("-cheap", 0),
    }
    text = "name,keyword,Match type,bid\n" + "\n".join(f"a,{row}" for row in rows)
    assert advertisers(saved(text, form, tmp_path)) == {"a": {"keywords": dict(rows.values())}}


def test_an_unknown_match_type_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 2: match: must be broad, .* not 'fuzzy'"):
        advertisers(saved("name,keyword,match,bid\na,x,fuzzy,1", "csv", tmp_path))


def test_negative_keywords_among_bids(tmp_path):
    table = saved("keyword,match type,bid\nshoes,broad,1\nfree,negative,", "csv", tmp_path)
    for keywords in (None, ["shoes"], {"shoes": ["shoes", "free shoes"]}):
        plan = optimize(POINTS, 9, bids=table, keywords=keywords).plans["given_bids"]
        assert (plan.clicks, plan.bids) == (1, ({"shoes": 1},))
    assert (
        optimize(POINTS, 9, keywords=["shoes", "-free"], exact=True).plans["keyword_bids"].clicks
        == 1
    )


@pytest.mark.filterwarnings("ignore:.*not using the columns")
@pytest.mark.parametrize("form", FORMS)
def test_a_keyword_report_is_no_landscape(form, tmp_path):
    text = "Keyword,Max. CPC,Clicks,Cost,Conv. rate\na,1.2,9,8,0%\na,1.2,1,1,0%\nb,--,3,1,0%"
    with pytest.raises(InputError, match=r"one point a keyword is no landscape.*advertisers table"):
        optimize(saved(text, form, tmp_path), 10)


def test_a_conversion_rate_weighs_only_when_asked(tmp_path):
    text = "Keyword,Max. CPC,Clicks,Cost,Conv. rate\nshoes,1,4,2,5%\nshoes,2,10,9,5%"
    table = saved(text, "csv", tmp_path)
    with pytest.warns(ScenarioWarning, match="'Conv. rate': To weigh clicks by it"):
        plain, weighted = optimize(table, 10), optimize(table, 10, weights=table)
    assert (plain.weighted, plain.two_bid.weighted_clicks) == (False, 10)
    assert weighted.two_bid.weighted_clicks == 0.5


def searched(path):
    result = run({"days": 1, "query_log": path, "advertisers": [{"name": "a", "bid": 1}]})
    return result.days.searches[0], result.roster.queries[0]


@pytest.mark.parametrize("name", ["log.csv", "log.txt", "log", "log.tsv.gz"])
@pytest.mark.parametrize(
    "text",
    [
        "red shoes,21\nblue shoes,9",
        "red shoes, 21\nblue shoes, 9",
        "time\tuser\twords\n10:00\tann\tred shoes",
        "Report\nwords;user\nred shoes;ann\nhats;bo",
        "query,volume\nred shoes,21",
        "Search term\tImpr.\tClicks\nred shoes\t21\t1",
        "Search term,Clicks,Cost\nred shoes,21,3.5\nhats,0,0",
        "Advertiser,Keyword,Bid Value\nacme,shoes,1\nstride,shoes,2",
    ],
)
def test_a_table_is_no_query_log(name, text, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if "gz" in name else text.encode())
    with pytest.raises(InputError, match="give the file as `queries`"):
        searched(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.txt", "paris, france\nrome, italy\nparis, france"),
        ("log.txt", "total\n1,000 ways\ntotal"),
        ("log.txt.gz", "shoes\nhats\nshoes"),
        ("log.txt", "id\tQuery\ttime\n1\tshoes\t10:00\n2\thats\t10:01\n3\tshoes\t10:02"),
        ("log.csv.gz", "query,count\nshoes,1\nhats,1\nshoes,1"),
        ("log.csv", "query,clicks\nshoes,2\nhats,0\nshoes,1"),
        ("log.csv", 'shoes,,\n"hats, red",,\nshoes'),
    ],
)
def test_logs_that_are_logs(name, text, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if "gz" in name else text.encode())
    assert searched(tmp_path / name) == (3, 2)


def test_a_click_log_as_a_query_log_counts_each_search_once(tmp_path):
    market = {"days": 2, "queries": [{"text": "shoes", "volume": 50}]}
    rivals = [{"name": name, "bid": 1} for name in "abc"]
    first = run(market | {"advertisers": rivals}, click_log=tmp_path / "clicks.parquet")
    assert first.days.impressions.sum() == 3 * first.days.searches.sum()
    with pytest.warns(ScenarioWarning, match="a row for each ad shown"):
        assert searched(tmp_path / "clicks.parquet") == (first.days.searches.sum(), 1)
