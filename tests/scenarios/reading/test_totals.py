"""Rows of totals go, and rows that only look like them stay. Any other warning fails a test."""

import pytest

from slotmarket.scenarios import InputError, ScenarioWarning, load_scenario
from slotmarket.scenarios.keys.scenario_keys import Files
from slotmarket.scenarios.reading.layout import Column, Layout
from slotmarket.scenarios.reading.tables import read_table
from slotmarket.scenarios.tables.click_logs import read_click_log
from slotmarket.scenarios.tables.planner import read_export
from slotmarket.simulator import landscape, optimize
from support.markets import SHARED, needs_shared_data
from support.tables import FORMS, advertisers, saved, volumes, workbook

SHOES = "query,volume\nred shoes,21\nblue shoes,9\n"
LISTED = {"red shoes": 21, "blue shoes": 9}
other_columns = pytest.mark.filterwarnings("ignore:.*not using the columns")


@pytest.mark.parametrize("form", FORMS)
def test_a_reports_totals_need_not_add_up(form, tmp_path):
    text = SHOES + 'Total: Search terms,30\nTotal: Account,"10,708"\nTotal: Search,29\n'
    with pytest.warns(ScenarioWarning, match="left out 3 rows of totals.*'Total: Account'"):
        assert volumes(saved(text, form, tmp_path)) == LISTED


@pytest.mark.parametrize(
    "rows",
    [
        "Total: Search,2",
        "Gesamt: Konto,5981\nGesamt: Suche,0",
        "Total\xa0: compte,7",
        "Итого (аккаунт),500\nИтого (поиск),3",  # noqa: RUF001
        "合計\uff1aアカウント,4",
        "\u200fالإجمالي: الحساب,4",  # noqa: RUF001
        "Jumla: Maneno,30\nJumla: Akaunti,900\nJumla: Utafutaji,2",  # in no list of ours
        "Jumla: Maneno,31\nJumla: Akaunti,900\nJumla: Utafutaji,2",
        "Jumlah keseluruhan: Akaun,900\nJumlah keseluruhan: Carian,30",
        "மொத்தம்: கணக்கு,900\nமொத்தம்: தேடல்,30",
        "TOTAL SEARCHES,30",
        "Total for account,900",
        "Total - filtered,30\nTotal - Display Network,0\nTotal,29",
        "total,30",
        "Grand Total,5000",
        "Total,",
        "Total: Account, --",
        "\n".join(f"Total: Kind {n % 9},{n}" for n in range(34)),
    ],
)
def test_totals_in_any_language(rows, tmp_path):
    with pytest.warns(ScenarioWarning, match="row 4: left out .* of totals"):
        assert volumes(saved(SHOES + rows, "csv", tmp_path)) == LISTED


@other_columns
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("label", ["Total: Account", "Total", "Jumla: Akaunti"])
def test_the_label_may_be_in_any_column(form, label, tmp_path):
    text = f"kind,query,volume\nx,red shoes,21\ny,blue shoes,9\n{label}, --,7\n{label},,800\n"
    with pytest.warns(ScenarioWarning, match="2 rows of totals"):
        assert volumes(saved(text, form, tmp_path)) == LISTED


@pytest.mark.parametrize(
    "rows",
    [
        "Total: Account,7\nred shoes,21\nblue shoes,9",
        "Total,30\nred shoes,21\nblue shoes,9",
        "red shoes,21\nTotal: Account,900\nblue shoes,9",
        "red shoes,21\nred shoes Total,21\nblue shoes,9\nblue shoes Total,9\nGrand Total,30",
    ],
)
def test_totals_above_and_between(rows, tmp_path):
    with pytest.warns(ScenarioWarning, match="of totals"):
        assert volumes(saved(f"query,volume\n{rows}", "csv", tmp_path)) == LISTED


def test_subtotals_of_sections(tmp_path):
    text = SHOES + "Subtotal,30\nhats,2\ncaps,3\nSubtotal,5\nTotal,35"
    with pytest.warns(ScenarioWarning, match="3 rows of totals"):
        assert volumes(saved(text, "csv", tmp_path)) == LISTED | {"hats": 2, "caps": 3}


@pytest.mark.parametrize(
    ("query", "volume"),
    [
        ("total gym", 30),
        ("Total Wine", 30),
        ("Grand Total", 4),
        ("total", 4),
        ("total: war", 4),
        ("Total - Recall", 4),
        ("Colgate Total", 30),
        ("Review: boots", 4),
        ("sum 41", 900),
    ],
)
def test_real_queries_stay(query, volume, tmp_path):
    expected = LISTED | {query: volume}
    assert volumes(saved(SHOES + f"{query},{volume}", "csv", tmp_path)) == expected
    with pytest.warns(ScenarioWarning, match="left out a row of totals"):
        found = volumes(saved(SHOES + f"{query},{volume}\nTotal: Account,99", "csv", tmp_path))
    assert found == expected


@pytest.mark.parametrize(
    "text",
    [
        "name,value,budget\nShell,1,100\nTotal,1.2,100",
        "name,value,budget\nShell,1,100\nBP,2,100\nTotal,1.5,500",
        "name,value,budget\nShell,1,100\nBP,1,100\nTotal,2,350\nEsso,1,150",
        "name,value,budget\nShell,1,100\nBP,2,100\nTotal,1,",
        "name,value\nShell,1\nTotal - Brand,1\nTotal - Generic,1",
        "name,keyword,bid\nShell,fuel,1\nBP,fuel,1\nTotal,fuel,2",
        "name,keyword,bid\nShell,fuel,1\nBP,oil,1\nEsso,total,2",
    ],
)
def test_an_advertiser_may_be_called_total(text, tmp_path):
    names = [line.split(",")[0] for line in text.splitlines()[1:]]
    assert list(advertisers(saved(text, "csv", tmp_path))) == names


@pytest.mark.parametrize("total", ["Total,3,10%,300", "Total,1.5,5%,300", "Total,,,900"])
def test_a_total_of_advertisers_may_hold_sums_and_means(total, tmp_path):
    text = f"name,value,ctr,budget\na,1,4%,100\nb,2,6%,200\n{total}"
    with pytest.warns(ScenarioWarning, match="a row of totals"):
        assert list(advertisers(saved(text, "csv", tmp_path))) == ["a", "b"]


def test_a_doubtful_row_is_named(tmp_path):
    with pytest.warns(ScenarioWarning, match="row 4: 'Total: Recall' is kept"):
        assert len(volumes(saved(SHOES + "Total: Recall,2\nhats,1", "csv", tmp_path))) == 4
    with pytest.warns(ScenarioWarning, match="row 4: 'Jumla: Akaunti' is kept"):
        assert len(volumes(saved(SHOES + "Jumla: Akaunti,900", "csv", tmp_path))) == 3
    with pytest.raises(InputError, match="row 4: looks like a row of totals"):
        volumes(saved(SHOES + "Total,25", "csv", tmp_path))


def test_a_totals_own_cells_need_not_be_readable(tmp_path):
    rows = [["query", "volume"], *LISTED.items(), ["Total", "=SUM(B2:B3)"]]
    with pytest.warns(ScenarioWarning, match="a row of totals"):
        assert volumes(workbook(tmp_path, map(list, rows))) == LISTED


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_table_loses_its_totals(form, tmp_path):
    def read(reader, text):
        with pytest.warns(ScenarioWarning, match="of totals"):
            return reader(saved(text, form, tmp_path))

    found = read(landscape, "query,bid,clicks,cost\nq,1,2,1\nq,2,3,4\nTotal: Account,--,70,90")
    assert list(found.queries) == ["q"]
    best = read(lambda t: optimize(found, 9, weights=t), "query,weight\nq,2\nTotal: Account,1")
    assert best.two_bid.weighted_clicks == 6
    best = read(lambda t: optimize(found, 9, bids=t), "keyword,bid\nq,1\nTotal: Account,")
    assert best.plans["given_bids"].bids == ({"q": 1},)
    ads = read(advertisers, "name,keyword,bid\nyou,q,1\nyou,Total: Account,")
    assert ads == {"you": {"keywords": {"q": 1}}}
    rates = read(
        lambda t: load_scenario("starter", {"click_rates": t}), "ad,ctr\nacme,5%\nTotal: All,4%"
    )
    assert [rate.ad for rate in rates.click_rates] == ["acme"]
    export = read(lambda t: read_export(t, Files()), "Keyword,Search volume\nq,5\nTotal: All,70")
    assert export.keywords == ["q"]
    clicks = "search,query,position,ad,clicked\n1,Total: Recall,1,Total,1\nTotal,,,,1"
    assert read(lambda t: read_click_log(t, Files(), "log"), clicks).ads == ["Total"]


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "clicks", "cost", "paused"),
    [
        ("keywords_91_days", 691, 760.89, 26),
        ("keywords_2016", 6, 3.94, 0),
        ("terms", 1, 0.12, 0),
        ("terms_de", 194, 275.02, 0),
    ],
)
def test_real_reports_give_the_sums_of_their_listed_rows(name, clicks, cost, paused):
    columns = {
        "keyword": Column("text", ("search term", "suchbegriff"), required=True),
        "clicks": Column("count", ("klicks",)),
        "cost": Column("quantity", ("kosten",)),
    }
    layout = Layout(columns, foreign=True, statuses=True)
    with pytest.warns(ScenarioWarning, match="rows of totals"):
        table = read_table(SHARED / "accounts" / f"google_{name}.csv", layout, Files())
    sums = [table.numbers["clicks"].sum(), table.numbers["cost"].sum(), table.inactive.sum()]
    assert sums == pytest.approx([clicks, cost, paused])
