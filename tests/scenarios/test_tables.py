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
    ],
)
def test_tables_as_people_save_them(read, content):
    assert numbers(read(content)) == EXPECTED


def test_a_code_page_must_be_named(read):
    with pytest.raises(InputError, match=r"ads\.csv, line 4.*encoding"):
        read(CLEAN.encode("cp1252"))
    assert numbers(read(CLEAN.encode("cp1252"), 'files.encoding = "cp1252"')) == EXPECTED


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
        ("name,value\na,1\nb,NaN\n", "row 3: advertisers.b.value: must be a finite number"),
        ("name,value\na,lots\n", "row 2: value: 'lots' is not a number"),
        ("name,value\na,1,5\n", "row 2: has more cells"),
        ('name,value\n"a,1\nb,2\n', "row 2: a quotation mark is never closed"),
        ("name,value\na,1\na,2\n", "row 3: advertisers.a.name: 'a' is a duplicate"),
        ("name,value\n,1\n", "row 2: advertisers.(entry 1).name: is missing"),
        ("name,keyword,bid,budget\na,x,1,\na,y,1,-2\n", "row 3: advertisers.a.budget"),
        ("name,keyword,bid\na,x,1\na,y,-1\n", "row 3: advertisers.a.keywords.y"),
        ("name,keyword,bid,budget\na,x,1,5\na,y,1,6\n", "row 3: budget: is 6.0, but 5.0"),
        ("name,keyword,bid\na,x,1\na,y,\n", "row 3: bid: is empty"),
        (b"PK\x03\x04", "Save the table as CSV"),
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
        "name,value,keywords\na,1,[red shoes] | hats\n", 'days = 1\nengine = "expected"'
    )
    assert run(scenario).advertisers.impressions[0] == 10


def test_a_query_log_ignores_case_spacing_and_empty_lines(tmp_path):
    (tmp_path / "log.txt").write_bytes("Red  Shoes\r\n\r\nhats\r\n red shoes".encode("utf-16"))
    advertiser = {"name": "a", "bid": 1, "keywords": ["[red shoes]"]}
    result = run({"days": 2, "query_log": tmp_path / "log.txt", "advertisers": [advertiser]})
    assert result.days.searches.tolist() == [3, 3]
    assert result.advertisers.impressions.tolist() == [2, 2]
