"""Importing keyword exports. The small files here are made up."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, compare, import_planner, landscape, optimize, run
from support.markets import SHARED, needs_shared_data

HEADER = (
    "Keyword\tCurrency\tAvg. monthly searches\tCompetition\tCompetition (indexed value)\t"
    "Top of page bid (low range)\tTop of page bid (high range)\tIn plan?\n"
)
ROWS = (
    "tents\tUSD\t5400\tHigh\t100\t0.50\t2.50\t\n"
    "帐篷\tUSD\t90\tLow\t10\t0.60\t1.25\t\n"
    "=tent\tUSD\t10\tUnknown\t\t\t\t\n"
    "tent pegs\tUSD\t\tUnknown\t\t\t\t\n"
)


@pytest.fixture
def imported(tmp_path):
    def imported(content, **options):
        (tmp_path / "export.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return import_planner(
            tmp_path / "export.csv", tmp_path / "market", overwrite=True, **options
        )

    return imported


def top_prices(scenario):
    """What the best rival pays on each query, from its own landscape with "you" out of the way."""
    changes = {"days": 1, "engine": "expected", "advertisers.you.bid": 0}
    found = landscape(scenario, "rival-1", changes)
    day = found.at(1e9)
    return pd.Series(day.cost / day.clicks, found.queries)


@pytest.mark.parametrize(
    "content",
    [
        ('Keyword Stats 2026-01-01\n"May 1, 2025 - April 30, 2026"\n' + HEADER + ROWS).encode(
            "utf-16"
        ),
        (HEADER + ROWS).replace("\t", ",").replace("5400", '"5,400"').encode("utf-8-sig"),
        HEADER.replace("\t", ";")
        + ROWS.replace("\t", ";").replace(".", ",").replace("5400", "5.400"),
        HEADER + ROWS.replace("\t\t\t\t\n", "\t-\t--\t – \t\n").replace("0.50", "$0.50"),
        HEADER + "\t\t5500\t\t\t\t\t\n" + ROWS + "[ TENTS ]\tUSD\t5400\tHigh\t100\t0.50\t2.50\t\n",
    ],
)
def test_exports_as_people_bring_them(imported, content):
    made = imported(content)
    assert (made.keywords, made.monthly_searches, made.currency) == (3, 5500, "USD")
    assert (made.keywords_with_range, made.share_in_range, made.prices_assumed) == (2, 1, False)
    assert made.rows == made.keywords + sum(made.skipped.values())
    queries = load_scenario(made.scenario).queries
    assert [query.text for query in queries] == ["tents", "帐篷", "=tent"]
    assert queries[0].volume == approx(5400 * 12 / 365.25)
    prices = top_prices(made.scenario)
    assert 0.5 < prices["tents"] < 2.5
    assert 0.6 < prices["帐篷"] < 1.25


def test_competition_sets_how_many_rivals_there_are(imported):
    rivals = load_scenario(imported(HEADER + ROWS).scenario).advertisers[1:]
    assert [
        sum(f"[{text}]" in rival.keywords for rival in rivals) for text in ("tents", "帐篷")
    ] == [5, 2]


@pytest.mark.parametrize(
    "header",
    [
        "Ad group,Keyword,Average monthly searches,Competition,Suggested bid (USD)",
        "Ad group,Keyword,Avg. Monthly Searches (exact match only),Competition,Suggested bid",
    ],
)
def test_layouts_with_one_suggested_bid(imported, header):
    made = imported(
        f"{header}\ng,tents,1K – 10K,0.93,1.20\ng,pegs,0 - 10,0.1,0.40\ng,poles,-,0.00,-\n"
    )
    assert (made.keywords, made.monthly_searches) == (2, 3162 + 5)
    assert top_prices(made.scenario).to_dict() == approx({"tents": 1.2, "pegs": 0.4})


def test_an_export_without_bids_says_that_prices_are_assumed(imported):
    made = imported("Keyword,Avg. monthly searches\ntents,100\n", budget=3, value=2)
    assert made.prices_assumed
    assert "prices are assumed" in made.assumptions[0]
    assert run(made.scenario).roster.loc[0, ["advertiser", "value", "budget"]].tolist() == [
        "you",
        2,
        3,
    ]


def test_a_keyword_cannot_become_a_formula_in_the_tables(imported, tmp_path):
    imported(HEADER + ROWS)
    assert "\n'=tent," in (tmp_path / "market" / "queries.csv").read_text("utf-8")
    with pytest.raises(InputError, match="exists"):
        import_planner(tmp_path / "export.csv", tmp_path / "market")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("Keyword\ntents\n", "column 'Avg. monthly searches' is missing"),
        ("Keyword,Avg. monthly searches\ntents,0\n", "no keyword has"),
        (
            HEADER + ROWS.replace("5400", "many"),
            "row 2: Avg. monthly searches: 'many' is not a number",
        ),
        (HEADER + ROWS.replace("0.60", "9"), "row 3: .* is above the high range"),
        (HEADER + ROWS.replace("USD", "EUR", 1), "mixes EUR and USD"),
    ],
)
def test_unusable_exports_write_nothing(imported, tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        imported(content)
    assert not (tmp_path / "market").exists()


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "keywords", "searches"),
    [
        ("2026_usd_polymailers", 1055, 157_660),
        ("2025_es_locale", 1141, 325_700),
        ("2026_inr_docsign", 44, 2200),
        ("2021_usd_oilchange", 282, 2880),
    ],
)
def test_real_exports_import_run_and_optimise(name, keywords, searches, tmp_path):
    path = SHARED / "planner" / f"google_{name}.csv"
    made = import_planner(path, tmp_path)
    assert (made.keywords, made.monthly_searches) == (keywords, searches)
    assert made.prices_assumed == ("oilchange" in name)
    assert run(tmp_path).days.revenue.sum() > 0
    best = optimize(tmp_path)
    assert best.two_bid.clicks >= (1 - 1 / np.e) * best.query_bound.clicks > 0
    if "polymailers" in name:
        export = pd.read_csv(path, sep="\t", encoding="utf-16", skiprows=2, index_col="Keyword")
        low, high = export.filter(like="Top of page").dropna().T.to_numpy()
        price = top_prices(tmp_path)[export.filter(like="Top of page").dropna().index].round(9)
        assert price.between(low, high).mean() == approx(made.share_in_range)
        assert made.share_in_range >= 0.8


def test_close_variants_count_once(imported):
    header = (
        "Keyword,Avg. monthly searches,Top of page bid (low range),Top of page bid (high range)"
    )
    rows = ["tent,900,1,3,800,1000", "tents,900,1,3,800,1000", "tarp,900,1,3,1000,800"]
    rows += ["peg,10,,,10,10", "pole,10,,,10,10"]
    made = imported("\n".join([f"{header},Searches: Dec 2025,Searches: Jan 2026", *rows]))
    assert (made.keywords, made.monthly_searches) == (5, 2720)
    assert (made.close_variants, made.distinct_searches) == (1, 1820)
    monthly = [own.volume * 365.25 / 12 for own in load_scenario(made.scenario).queries]
    assert monthly == approx([450, 450, 900, 10, 10], 1e-5)
    no_months = imported("\n".join([header, *(row.rsplit(",", 2)[0] for row in rows)]))
    assert no_months.close_variants == 0
    assert any("2 keywords with another's" in line for line in no_months.assumptions)


def test_the_low_and_high_bids_are_percentiles(imported):
    rivals = load_scenario(imported(HEADER + ROWS).scenario).advertisers[1:]
    bids = [rival.keywords["[tents]"] for rival in rivals]
    fitted = stats.lognorm(np.log(5) / 2 / stats.norm.ppf(0.8), scale=np.sqrt(0.5 * 2.5))
    assert fitted.ppf([0.2, 0.8]) == approx([0.5, 2.5])
    assert bids[:4] == approx(fitted.ppf([0.9, 0.7, 0.5, 0.3]), 1e-3)
    assert rivals[0].keywords["[帐篷]"] > 1.25


@pytest.mark.parametrize(
    ("header", "currency"),
    [
        ("Keyword,Volume,CPC (USD),Competitive Density", "USD"),
        ("Keyword,Search Volume,CPC,Competition", None),
        ("Keyword,Volume,CPC,Global volume", None),
    ],
)
def test_semrush_and_ahrefs(imported, header, currency):
    made = imported(f"{header}\ntents,900,1.20,1\npegs,50,0.00,1\npoles,,,\n")
    assert (made.monthly_searches, made.prices_assumed, made.currency) == (950, False, currency)
    assert top_prices(made.scenario).to_dict() == approx({"tents": 1.2, "pegs": 1.2})


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "read", "distinct"),
    [
        ("accounts/semrush_list.csv", 109_070, 109_070),
        ("accounts/ahrefs_list.csv", 4700, 4700),
        ("planner/google_2026_usd_polymailers.csv", 157_660, 123_150),
    ],
)
def test_real_volumes(name, read, distinct, tmp_path):
    made = import_planner(SHARED / name, tmp_path)
    assert (made.monthly_searches, made.distinct_searches) == (read, distinct)
    assert not made.prices_assumed


@needs_shared_data
@pytest.mark.parametrize("strategy", ["trial-and-error", "no-regret"])
def test_bidders_who_learn_can_be_compared_on_a_real_export(strategy, tmp_path):
    import_planner(SHARED / "planner" / "google_2026_usd_polymailers.csv", tmp_path)
    changes = {"advertisers.*.strategy": strategy, "days": 60}
    found = compare(tmp_path, ["gsp", "first-price"], seeds=1, overrides=changes, workers=1)
    assert set(found.examples["gsp"].roster.strategy) == {strategy}
    fixed = run(tmp_path, {"mechanism.kind": "first-price"}).equilibrium.gap
    assert found.runs.gap[1] < fixed / 2
