import datetime
import io

import openpyxl
import pandas as pd
import pytest

from slotmarket.scenarios import InputError, ScenarioWarning, load_scenario
from slotmarket.simulator import run

CLEAN = "name,value,budget,ctr\nNA,1.5,1200,0.08\n007,0.25,,0.007\nCafé,2,30,0.1\n"
EXPECTED = [("NA", 1.5, 1200, 0.08), ("007", 0.25, None, 0.007), ("Café", 2, 30, 0.1)]
EUROPEAN = "Name;Value;Daily budget;CTR\nNA;1,50 €;1.200;8%\n007;0,25;;0,7 %\nCafé;2;30;0,1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, settings=""):
        (tmp_path / "ads.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        (tmp_path / "queries.csv").write_text("Query,Volume\nred shoes,10\nshoes red,20\n")
        (tmp_path / "s.toml").write_text(
            f'advertisers = "ads.csv"\nqueries = "queries.csv"\n{settings}'
        )
        return load_scenario(tmp_path / "s.toml")

    return read


def numbers(scenario):
    return [(ad.name, ad.value, ad.budget, ad.ctr) for ad in scenario.advertisers]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n"),
        CLEAN.replace(",", " , "),
        "Budget report\n\n" + CLEAN + ",,,\n\n",
        CLEAN.replace("1200", '"$1,200.00"'),
        EUROPEAN,
        "name,Value (USD),budget,CTR (%)\nNA,1.5,1 200,8\n007,.25,,0.7%\nCafe\u0301,2e0,30,10\n",
    ],
)
def test_tables_as_people_save_them(read, content):
    assert numbers(read(content)) == EXPECTED


def test_a_likely_code_page_is_used_with_a_warning(read):
    with pytest.warns(ScenarioWarning, match="line 4: .* read as cp1252, which gives 'Café'"):
        assert numbers(read(CLEAN.encode("cp1252"))) == EXPECTED


@pytest.mark.parametrize(
    ("name", "page"), [("Магазин", "cp1251"), ("鞋店", "gbk"), ("くつ屋", "cp932")]
)
def test_an_unclear_code_page_must_be_named(read, name, page):
    content = CLEAN.replace("Café", name).encode(page)
    with pytest.raises(InputError, match=rf"ads\.csv, line 4.*'{name}' in {page}.*encoding"):
        read(content)
    assert read(content, f'files.encoding = "{page}"').advertisers[2].name == name


def test_enough_text_shows_its_code_page(read):
    text = "купить красные туфли недорого быстрая доставка отзывы цена магазин рядом"
    words = text.split()
    names = [f"{first} {second}" for first in words for second in words]
    with pytest.warns(ScenarioWarning, match="read as cp1251"):
        scenario = read(
            "\n".join(["name,value", *(f"{name},1" for name in names)]).encode("cp1251")
        )
    assert [advertiser.name for advertiser in scenario.advertisers] == names


def workbook(rows, **more_sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, own in {"Ads": rows, **more_sheets}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_workbook(read):
    rows = [
        ["Report"],
        [],
        ["Name", "Value", "Budget", "CTR"],
        *EXPECTED[:2],
        ["Café", "2,00 €", 30, "10%"],
    ]
    assert numbers(read(workbook(rows, Notes=[["a name", "is here"]]))) == EXPECTED
    twice = workbook(rows, Old=[["name", "value"], [7, 1.234]])
    with pytest.raises(InputError, match="'Ads' and 'Old' could each be the table"):
        read(twice)
    assert numbers(read(twice, 'files = { sheet = "Old", decimal = "," }')) == [
        ("7", 1.234, None, None)
    ]


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("=1+1", "no saved result"),
        (datetime.date(2020, 1, 5), "has become the date"),
        ("#N/A", "not a number"),
    ],
)
def test_a_workbook_cell_that_has_lost_its_number(read, cell, complaint):
    with pytest.raises(InputError, match=f"sheet 'Ads', row 2: budget: .*{complaint}"):
        read(workbook([["name", "value", "budget"], ["a", 1, cell]]))


def test_dataframes_in_place_of_files():
    ads = pd.DataFrame(EXPECTED, columns=["Name", "value", "budget", "ctr"]).set_index("Name")
    scenario = {"days": 1, "advertisers": ads.assign(keywords=[["[a]", "a"], ["b"], None])}
    loaded = load_scenario(scenario | {"queries": pd.DataFrame({"query": ["a"], "volume": [5]})})
    assert numbers(loaded) == EXPECTED
    assert [ad.keywords for ad in loaded.advertisers] == [["[a]", "a"], ["b"], None]
    for log in (
        ["a", "b", "A"],
        pd.Series(["a", "b", "A"]),
        pd.DataFrame({"query": ["a", "b", "A"]}),
    ):
        assert run(scenario | {"query_log": log}).roster.volume.tolist() == [2, 1, 3]
    with pytest.raises(InputError, match=r"advertisers DataFrame, row 1: advertisers\.007\.ctr"):
        load_scenario({"advertisers": ads.assign(ctr=[1, 2, 1]), "query_log": ["a"]})


@pytest.mark.parametrize("content", ['day,Search term\n1,"a, b"\n2,c\n', '"a, b"\nc\n'])
def test_a_query_log_as_a_table(tmp_path, content):
    (tmp_path / "log.csv").write_text(content)
    advertiser = {"name": "x", "bid": 1, "keywords": ["[a, b]"]}
    result = run({"days": 1, "query_log": tmp_path / "log.csv", "advertisers": [advertiser]})
    assert (result.days.searches[0], result.advertisers.impressions[0]) == (2, 1)


def test_an_ambiguous_number_must_be_settled(read):
    with pytest.raises(InputError, match=r"row 2: value: '1,200' could be 1200 or 1\.2"):
        read("name;value\na;1,200\n")
    assert read("name;value\na;1,200\n", 'files.decimal = ","').advertisers[0].value == 1.2


def test_totals_and_unknown_columns_are_left_out_with_a_warning(read):
    with pytest.warns(ScenarioWarning, match="row 5.*totals"):
        assert numbers(read(CLEAN + "Total,,1230,\n")) == EXPECTED
    with pytest.warns(ScenarioWarning, match="'notes'"):
        assert numbers(read(CLEAN.replace("ctr", "ctr,notes"))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "no header row"),
        ("name,value\n", "no rows"),
        ("value,ctr\n1,1\n", "column 'name' is missing"),
        ("name,value,budgt\na,1,2\n", "Did you mean 'budget'"),
        ("name,value,Value\na,1,2\n", "two columns"),
        ("name,value\na,1\nb,NaN\n", "row 3: value: 'NaN' is not a number"),
        ("name,value\na,lots\n", "row 2: value: 'lots' is not a number"),
        ("name,value\na,1,5\n", "row 2: has more cells"),
        ('name,value\n"a,1\nb,2\n', "row 2: a quotation mark is never closed"),
        ("name,value\na,1\na,2\n", "row 3: advertisers.a.name: 'a' is a duplicate"),
        ("name,value\n,1\n", "row 2: advertisers.(entry 1).name: is missing"),
        ("name,keyword,bid,budget\na,x,1,\na,y,1,-2\n", "row 3: advertisers.a.budget"),
        ("name,keyword,bid\na,x,1\na,y,-1\n", "row 3: advertisers.a.keywords.y"),
        ("name,keyword,bid,budget\na,x,1,5\na,y,1,6\n", "row 3: budget: is 6.0, but 5.0"),
        ("name,keyword,bid\na,x,1\na,y,\n", "row 3: bid: is empty"),
        (b"PK\x03\x04", "not a readable xlsx workbook"),
        ("name,value\na,$1\nb,2 €\n", "row 3: value: mixes $ and €"),
        ("name,keyword,bid\nAcme,x,1\nacme.,y,1\n", "row 3: name: 'acme.' is nearly 'Acme'"),
        ("name,value\na,5%\n", "row 2: value: '5%' is not a number"),
        ("name;value\na;1,5\nb;2.5\n", "row 3: value: '2.5' is not a number with ','"),
        ("name,value,budget\na,1,lots\n", "row 2: budget: 'lots' is not a number"),
        ("name,value\na,1\nb,2\nTotal,4\n", "row 4: looks like a row of totals"),
        ("name,value\né,1\n".encode() + b"\xe9t,2\n", "line 3: mixes UTF-8"),
    ],
)
def test_bad_tables_name_the_row(read, content, complaint):
    with pytest.raises(InputError) as raised:
        read(content)
    assert complaint in str(raised.value)
    assert "ads.csv" in str(raised.value)


def test_a_row_for_each_keyword_bid(read):
    rows = (
        "Advertiser,Keyword,Match type,Bid Value,Budget\n"
        + "0,red shoes,Exact,3,\n1,x,,1,\n0,red,,1,90\n"
    )
    first, _ = read(rows).advertisers
    assert (first.keywords, first.budget) == ({"[red shoes]": 3, "red": 1}, 90)


def test_a_list_of_keywords_in_one_cell(read):
    scenario = read(
        "name,value,keywords\na,1,[red shoes] | -hats\n", 'days = 1\nengine = "expected"'
    )
    assert run(scenario).advertisers.impressions[0] == 10


def test_a_query_log_ignores_case_spacing_and_empty_lines(tmp_path):
    (tmp_path / "log.txt").write_bytes("Red  Shoes\r\n\r\nhats\r\n red shoes".encode("utf-16"))
    advertiser = {"name": "a", "bid": 1, "keywords": ["[red shoes]"]}
    result = run({"days": 2, "query_log": tmp_path / "log.txt", "advertisers": [advertiser]})
    assert result.days.searches.tolist() == [3, 3]
    assert result.advertisers.impressions.tolist() == [2, 2]
