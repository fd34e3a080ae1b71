"""Numbers and cells as people write them, in tables, scenarios and `--set`."""

import gzip
import math
import zipfile

import pandas as pd
import pytest

from slotmarket.scenarios import InputError, ScenarioWarning, load_scenario
from slotmarket.scenarios.overrides import parse_axes, parse_settings
from slotmarket.simulator import landscape
from support.tables import FORMS, advertisers, saved, volumes, workbook

WRITTEN = [
    ("bid", "50¢", 0.5),
    ("bid", "7.5 ¢", 0.075),
    ("bid", "$1,200", 1200),
    ("budget", "1,200", 1200),
    ("budget", "$1,200", 1200),
    ("budget", "1.200,50 €", 1200.5),
    ("budget", "1.5k", 1500),
    ("budget", "$1.1K", 1100),
    ("budget", "2M", 2e6),
    ("budget", "'300", 300),
    *(("budget", text, math.inf) for text in ("unlimited", "No limit", "-", "--", "∞", "inf")),
    ("ctr", "0.7%", 0.007),
]


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_numbers_in_a_table(form, tmp_path):
    for key, text, number in WRITTEN:
        table = saved(f'name,value,{key}\na,1,"{text}"\n', form, tmp_path)
        assert advertisers(table, defaults={"budget": 5})["a"][key] == number, text
    assert volumes(saved('query,volume\na,"1,200"\nb,30', form, tmp_path)) == {"a": 1200, "b": 30}


@pytest.mark.parametrize(("key", "text", "number"), WRITTEN)
def test_ordinary_numbers_in_a_setting(key, text, number):
    settings = parse_settings([f"advertisers.acme.{key}={text}", "queries.0.volume=1,200"])
    scenario = load_scenario("starter", settings)
    assert (getattr(scenario.advertisers[0], key), scenario.queries[0].volume) == (number, 1200)


@pytest.mark.parametrize(
    ("key", "text", "complaint"),
    [
        ("bid", "1,200", "could be 1200 or 1.2"),
        ("bid", "¢50", "not a number"),
        ("bid", "unlimited", "not a number"),
        ("budget", "1.5 mil", "not a number"),
        ("budget", "1e999", "too large"),
        ("budget", "9" * 5000, "too long"),
    ],
    ids=lambda text: text[:9],
)
def test_what_is_no_number(key, text, complaint, tmp_path):
    cell = f'"{text}"' if "," in text else text
    with pytest.raises(InputError, match=f"row 2: {key}: .*{complaint}"):
        advertisers(saved(f"name,value,{key}\na,1,{cell}", "csv", tmp_path))
    with pytest.raises(InputError, match=f"acme.{key}: .*{complaint}"):
        load_scenario("starter", {f"advertisers.acme.{key}": text})


def test_cents_beside_dollars_and_in_the_header(tmp_path):
    for text in (
        "name,bid\na,50¢\nb,$1.20",
        "name,Bid (¢)\na,50¢\nb,120",
        "name,bid ¢\na,50\nb,120",
    ):
        assert advertisers(saved(text, "csv", tmp_path)) == {"a": {"bid": 0.5}, "b": {"bid": 1.2}}


def test_a_dash_yields_to_the_budget_on_another_row(tmp_path):
    table = saved("name,keyword,bid,budget\na,x,1,-\na,y,1,300\na,z,1,--", "csv", tmp_path)
    assert advertisers(table)["a"]["budget"] == 300


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected", "warning"),
    [
        ("\t", "1.200 300 12.000", [1200, 300, 12000], "'1.200' is read as 1200"),
        (";", "1,200 300", [1200, 300], "'1,200' is read as 1200"),
        (",", "1.200 300", [1.2, 300], "'1.200' is read as 1.2.*files.decimal"),
        ("\t", "1.200 300.000", [1.2, 300], "'1.200' is read as 1.2"),
        ("\t", "1.125 300", [1.125, 300], "'1.125' is read as 1.125"),
        (";", "1.200 300", [1200, 300], None),
        ("\t", "1.200 300 0.500", [1.2, 300, 0.5], None),
        (",", "1.200 2.5", [1.2, 2.5], None),
        ("\t", "1.200 1.000.000", [1200, 1e6], None),
        ("\t", "1,200 2,5", [1.2, 2.5], None),
    ],
)
def test_thousands_or_decimals(delimiter, cells, expected, warning, tmp_path, recwarn):
    rows = [f"q{n}{delimiter}{cell}" for n, cell in enumerate(cells.split())]
    table = saved("\n".join([f"query{delimiter}volume", *rows]), "csv", tmp_path)
    if warning:
        with pytest.warns(ScenarioWarning, match=f"row 2: volume: {warning}"):
            assert list(volumes(table).values()) == expected
        assert volumes(table, files={"decimal": cells[1]})["q0"] < 2
    else:
        assert list(volumes(table).values()) == expected
    assert not recwarn


@pytest.mark.parametrize("delimiter", ["\t", ";"])
def test_a_decimal_point_in_another_column_is_given_as_the_reason(delimiter, tmp_path):
    text = "query,volume,reserve\na,1.200,0.5\nb,300,1".replace(",", delimiter)
    table = saved(text, "csv", tmp_path)
    with pytest.warns(ScenarioWarning, match="row 2: volume: '1.200' .* another column has it so"):
        assert volumes(table) == {"a": 1.2, "b": 300}
    assert volumes(table, files={"decimal": "."}) == {"a": 1.2, "b": 300}


def test_two_currencies_in_one_table(tmp_path):
    with pytest.warns(ScenarioWarning, match=r"has \$ and €, and they count alike"):
        advertisers(saved("name,bid,Budget ($)\na,€1,20", "csv", tmp_path))


def test_thousands_in_one_column_do_not_change_a_bid(tmp_path):
    table = saved("query,bid,clicks,cost\nq,1.000,300,200\nq,1.250,1.200,1.400", "tsv", tmp_path)
    with pytest.warns(ScenarioWarning, match="is read as 1[24]00"):
        found = landscape(table)
    assert (found.bid.tolist(), found.clicks.tolist()) == ([1, 1.25], [300, 1200])


@pytest.mark.parametrize("form", FORMS)
def test_a_rate_that_may_have_lost_its_percent_sign(form, tmp_path):
    with pytest.warns(ScenarioWarning, match="ctr: 0.8 is read as 80%.* at most 5%"):
        ads = advertisers(saved("name,bid,ctr\na,1,5%\nb,1,0.8", form, tmp_path))
    assert [ad["ctr"] for ad in ads.values()] == [0.05, 0.8]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("CTR %", (0.04, "0.00%")),
        ("CTR", (0.04, "0.00%")),
        ("CTR %", 4),
        ("CTR %", "4%"),
        ("CTR", (4, '0.00"%"')),
        ("CTR (%)", (4, r"0.00\%")),
    ],
)
def test_a_workbooks_percentage_is_what_it_shows(header, cell, tmp_path):
    book = workbook(tmp_path, [["name", "bid", header], [(1, "0%"), "1,50", cell]])
    assert advertisers(book) == {"100%": {"bid": 1.5, "ctr": 0.04}}


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (["a", "shoes", "=1+1"], "bid: cell C2 is a formula with no saved result"),
        (["a", '="sho"&"es"', 1], "keyword: cell B2 is a formula"),
        (["a", ("=+red +shoes", "General", "#NAME?"), 1], r"keyword: cell B2 .* #NAME\?"),
        (["a", "#NAME?", 1], r"keyword: holds the spreadsheet error #NAME\?"),
    ],
)
def test_a_broken_cell_is_named(row, complaint, tmp_path):
    with pytest.raises(InputError, match=f"row 2: {complaint}"):
        advertisers(workbook(tmp_path, [["name", "keyword", "bid"], row]))


@pytest.mark.parametrize("form", FORMS)
def test_a_spreadsheets_error_is_no_query_but_a_hashtag_is(form, tmp_path):
    with pytest.raises(InputError, match="spreadsheet error #REF!"):
        volumes(saved("query,volume\n#shoes,1\n#REF!,2", form, tmp_path))
    assert volumes(saved("query,volume\n#shoes,1", form, tmp_path)) == {"#shoes": 1}


def test_calculated_formulas_are_read_even_if_zero(tmp_path):
    book = workbook(tmp_path, [["name", "bid"], ["a", ("=1+1", "General", 2)]])
    assert advertisers(book) == {"a": {"bid": 2}}
    book = workbook(tmp_path, [["name", "bid"], ["a", "=1-1"]])
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert advertisers(tmp_path / "saved.xlsx") == {"a": {"bid": 0}}


def test_gzip_that_is_damaged_or_unpacks_too_far(tmp_path, monkeypatch):
    path = tmp_path / "queries.csv.gz"
    path.write_bytes(gzip.compress(b"query,volume\na,1\n")[:-9])
    with pytest.raises(InputError, match="damaged gzip"):
        volumes(path)
    path.write_bytes(gzip.compress(b"\n" * 2**25, 1))
    monkeypatch.setattr("slotmarket.scenarios.keys.limits.free_memory", lambda: 2**26)
    with pytest.raises(InputError, match=r"reading it needs about 96\.0 MiB"):
        volumes(path)


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ("[" * 3000 + "]" * 3000, "nested"),
        ("{a=" * 3000 + "1" + "}" * 3000, "nested"),
        ("{" + "a." * 3000 + "a=1}", "nested"),
        ("9" * 5000, "digits"),
        ("0x" + "f" * 5000, "digits"),
    ],
    ids=lambda text: text[:6],
)
def test_absurd_toml(value, complaint, tmp_path):
    (tmp_path / "s.toml").write_text(f"version = {value}")
    with pytest.raises(InputError, match=rf"s\.toml: .*{complaint}"):
        load_scenario(tmp_path / "s.toml")
    with pytest.raises(InputError, match=f"--set days: .*{complaint}"):
        parse_settings([f"days={value}"])
    with pytest.raises(InputError, match=f"--vary days: .*{complaint}"):
        parse_axes([f"days={value}"])


def test_absurd_keys_and_python_values():
    huge = pd.DataFrame({"query": ["a"], "volume": pd.Series([10**5000], dtype=object)})
    for overrides, complaint in (
        ({"a." * 3000 + "a": 1}, "nested"),
        ({f"advertisers.{'9' * 5000}.bid": 1}, "no entry"),
        ({"days": 10**5000}, "days: must be at most"),
        ({"queries": huge}, "too long"),
    ):
        with pytest.raises(InputError, match=complaint):
            load_scenario("starter", overrides)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("typed", ["caf\xe9", "cafe\u0301"])
def test_accents_are_composed_whatever_arrow_does(form, typed, tmp_path, monkeypatch):
    monkeypatch.delattr("pyarrow.compute.utf8_normalize")
    table = saved("name,bid\ncafe\u0301,1", form, tmp_path)
    changes = {"advertisers": table, f"advertisers.{typed}.bid": 2}
    (ad,) = load_scenario("starter", changes).advertisers
    assert (ad.name, ad.bid) == ("caf\xe9", 2)
