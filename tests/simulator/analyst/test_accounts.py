"""Importing the reports of an account."""

import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import load_scenario
from slotmarket.scenarios.tables.periods import period_in
from slotmarket.simulator import InputError, import_account, run
from slotmarket.simulator.analyst.accounts.markets import Evidence, other_markets
from support.accounts import HEADER, KEYWORDS, ROWS, TITLE, saved
from support.folders import put, slotmarket, snapshot
from support.markets import SHARED, needs_shared_data

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

CAMPAIGNS = (
    "Campaign status,Campaign,Budget,Campaign type,Impr.,Clicks,Cost,Search lost IS (budget)\n"
    "Enabled,Tents,25.00,Search,7000,290,292,{lost}\n"
    "Enabled,Parts,20.00,Search,210,10,6,{lost}\n"
    "Enabled,Banners,500.00,Display,90000,100,298,90%\n"
)
INSIGHTS = (
    "Display URL domain,Impression share,Overlap rate,Top of page rate\nYou,30%,No data,75%\n"
)
INSIGHTS += "".join(f"shop{n}.example,< 10%,12%,50%\n" for n in range(7))
WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
HOURS = "Day,Start Hour,Impressions\n" + "".join(
    f"{day},{hour % 12 or 12} {'AP'[hour // 12]}M,{(3 if day == 'Sunday' else 1) * (1 + hour)}\n"
    for day in WEEKDAYS
    for hour in range(24)
)


def imported(*texts, **options):
    names = [saved(text, f"report{number}.csv") for number, text in enumerate(texts)]
    return import_account(names, "market", overwrite=True, **options)


def day_of(made, factor=1.0):
    """What the written scenario gives "you" on an average day, by the ordinary simulator."""
    scenario = load_scenario(made.scenario)
    you = scenario.advertisers[0]
    bids = {keyword: factor * bid for keyword, bid in you.keywords.items()}
    result = run(scenario, {"advertisers.you.keywords": bids})
    day = result.advertisers.query("advertiser == 'you'")[["impressions", "clicks", "spend"]].mean()
    day["share"] = day.impressions / sum(query.volume for query in scenario.queries)
    return day


def test_the_scenario_gives_the_reports_day():
    made = imported(KEYWORDS)
    assert (made.impressions, made.clicks, made.cost, made.days) == (7210, 300, 298, 10)
    assert (made.currency, made.period, made.keywords) == ("USD", "2025-03-01 to 2025-03-10", 5)
    share = 7210 / (4000 / 0.5 + 3000 / 0.25 + 10 / 0.05 + 200 / 0.4)
    assert day_of(made).tolist() == approx([721, 30, 29.8, share], 1e-3)
    three_slots = run(made.scenario, {"advertisers.you.lowest_position": 3}).advertisers
    assert three_slots.impressions[0] == approx((3200 + 1800 + 5 + 140) / 10, 1e-3)
    assert made.left_out == [
        {"total": "Total: Account", "impressions": approx(0.6395), "clicks": 0.25, "cost": 0.5}
    ]


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_a_forecast_is_what_the_scenario_gives_at_those_bids(factor):
    made = imported(KEYWORDS, value=2, budget=50)
    day, forecast = day_of(made, factor), made.forecasts[factor]
    assert (forecast.clicks, forecast.spend) == approx((day.clicks, day.spend), 2e-3)
    assert forecast.profit == approx(2 * forecast.clicks - forecast.spend)
    assert forecast.clicks_range[0] < forecast.clicks < forecast.clicks_range[1]


def test_every_market_fits_the_report_but_they_part_at_other_bids():
    figures = np.array([[1e7, 5e6], [4e5, 1e5], [6e5, 5e4], [2, 0.9], [0.6, 0.3], [0, 0]])
    unknown = np.full(2, np.nan)
    markets = other_markets(Evidence(*figures, unknown, unknown, days=10, lost_to_budget=0))
    assert np.array([each.at(each.bid) for each in markets]) == approx(
        np.tile([5e4, 6.5e4], (len(markets), 1)), 0.01
    )
    higher = [each.at(1.4 * each.bid)[0] for each in markets]
    assert max(higher) > 1.3 * min(higher)


def test_impression_share_narrows_the_range_and_is_asked_for():
    table = pd.read_csv(
        saved(HEADER + ROWS.replace("50.00%,80", "99.00%,95").replace("25.00%,60", "97.00%,85"))
    )
    known, unknown = (
        import_account(own, "market", days=10, overwrite=True)
        for own in (table, table.iloc[:, :-2])
    )
    assert (
        np.ptp(known.forecasts[1.4].clicks_range) < np.ptp(unknown.forecasts[1.4].clicks_range) / 2
    )
    assert "Search impr. share" in unknown.would_narrow[0]
    assert "Search impr. share" not in known.would_narrow[0]


def test_a_thin_keyword_borrows_the_accounts_click_rate():
    rows = "big,1,10000,500,300\nnone,1,5,0,0\nlucky,1,2,2,1.2\nother,1,10000,1500,900\n"
    made = imported("Keyword,Max. CPC,Impr.,Clicks,Cost\n" + rows, days=1)
    rates = load_scenario(made.scenario).advertisers[0].keyword_ctr
    ctr = {keyword.strip('"').split()[0]: rate for keyword, rate in rates.items()}
    assert ctr["other"] == approx(3 * ctr["big"], 0.03)
    assert ctr["big"] < ctr["none"] < ctr["lucky"] < 1.5 * ctr["other"]


def test_paused_keywords_count_and_can_be_left_out():
    kept, dropped = imported(KEYWORDS), imported(KEYWORDS, active_only=True)
    assert kept.paused == {"keywords": 1, "clicks": 10, "cost": 6, "kept": True}
    assert (dropped.clicks, dropped.paused["kept"]) == (300, False)
    assert day_of(dropped).clicks == approx(29, 1e-3)


@pytest.mark.parametrize(
    ("text", "encoding", "name", "currency"),
    [
        (
            "Bericht zu Suchbegriffen\n1. März 2025 - 10. März 2025\n"
            "Suchbegriff\tKlicks\tImpressionen\tWährungscode\tKosten\n"
            'zelt\t30\t1.200\tEUR\t"1.000,50"\nplane\t10\t300\tEUR\t"9,50"\n'
            'Gesamt: Konto\t80\t5.981\tEUR\t"2.020,00"\n',
            "utf-16",
            "a.csv",
            "EUR",
        ),
        (
            "Palavra-chave da rede de pesquisa,Custo,Cliques,CTR\n"
            'tenda,"R$ 1.000,50",30,"2,50%"\nlona,"R$ 9,50",10,"3,33%"\nvara,"R$ 0,00",0,"0,00%"\n',
            "utf-8",
            "Palavras(2025.03.01-2025.03.10).csv",
            "BRL",
        ),
        (
            "Day,Device,Search keyword,Interactions,Impr.,Cost\n2025-03-01,Phones,tent,20,700,600\n"
            "2025-03-10,Computers,Tent,10,500,400.5\n2025-03-04,Phones,tarp,10,300,9.5\n",
            "utf-8-sig",
            "a.csv",
            None,
        ),
        (
            TITLE + "Click type,Keyword,Clicks,Impr.,Cost\nHeadline,tent,25,1200,900\n"
            "Sitelink,tent,5,1100,100.5\nHeadline,tarp,10,300,9.5\n",
            "utf-8",
            "a.csv",
            None,
        ),
        (
            "Start Date,End Date,Currency,Targeting,Match Type,Customer Search Term,Impressions,"
            'Clicks,Spend\n"Mar 01, 2025","Mar 04, 2025",USD,tent,EXACT,tents,1200,30,"$1,000.50"\n'
            '"Mar 03, 2025","Mar 10, 2025",USD,close-match,-,tarp,300,10,$9.50\n',
            "utf-8",
            "a.csv",
            "USD",
        ),
    ],
)
def test_layouts_and_languages(text, encoding, name, currency):
    made = import_account(saved(text, name, encoding), "market")
    assert (made.clicks, made.cost, made.days, made.currency) == (40, 1010, 10, currency)
    assert made.impressions == (None if currency == "BRL" else 1500)
    assert day_of(made)[:3].tolist() == approx([150, 4, 101], 0.01)


def test_a_workbook_with_dates_and_sales():
    table = {
        "Date": [datetime(2025, 3, 1), datetime(2025, 3, 5)],
        "Targeting": "tent",
        "Match Type": "PHRASE",
        "Impressions": 500,
        "Clicks": 20,
        "Click-Thru Rate (CTR)": 0.04,
        "Spend": 15.5,
        "7 Day Total Sales ($)": [100, 0],
    }
    pd.DataFrame(table).to_excel("report.xlsx", index=False)
    made = import_account("report.xlsx", "market")
    assert (made.days, made.clicks, made.value, made.currency) == (5, 40, 2.5, "$")


@pytest.mark.parametrize(
    ("texts", "period"),
    [
        (["5 de maio de 2026 - 15 de maio de 2026"], ("2026-05-05", "2026-05-15")),
        (["Keyword report (Jun 14, 2016)"], ("2016-06-14", "2016-06-14")),
        (["13/02/2025", "01/03/2025"], ("2025-02-13", "2025-03-01")),
        (["2/1/2025", "2/2/2025", "2/3/2025"], ("2025-02-01", "2025-02-03")),
        (["1/2/2025 - 3/4/2025"], None),
        (["All time"], None),
    ],
)
def test_dates(texts, period):
    assert period_in(texts) == (period and tuple(map(date.fromisoformat, period)))


def test_a_value_from_conversions_and_days_that_override_the_title():
    made = imported(KEYWORDS, conversion_value=60, days=20)
    assert (made.value, made.days, made.period) == (2, 20, None)
    assert load_scenario(made.scenario).advertisers[0].value == 2


def test_automatic_bidding_shows_a_bid_that_is_none():
    made = imported(
        "Keyword,Max. CPC,Impr.,Clicks,Cost\na,0.01,900,50,200\nb,0.01,40,0,0\n", days=1
    )
    assert min(load_scenario(made.scenario).advertisers[0].keywords.values()) > 4
    assert day_of(made).spend == approx(200, 1e-3)


@pytest.mark.parametrize("lost", [0, 30])
@pytest.mark.parametrize("traffic", [[], [HOURS]])
def test_further_files_add_to_a_report_and_it_still_fits(lost, traffic):
    made = imported(CAMPAIGNS.format(lost=f"{lost}%"), KEYWORDS, INSIGHTS, *traffic)
    scenario = load_scenario(made.scenario)
    assert (made.clicks, made.rivals, len(scenario.advertisers)) == (300, 7, 8)
    assert made.lost_to_budget == approx(lost / 100)
    assert day_of(made)[1:].tolist() == approx([30, 29.8, 0.3483], 5e-3)
    if traffic:  # Sunday is the last day of the week
        assert np.reshape(scenario.traffic.hours, (7, 24))[:, 0].tolist() == [1] * 6 + [3]
    elif not lost:
        assert made.budget == 45
    more = run(made.scenario, {"advertisers.you.budget": 1e6}).advertisers
    assert more.query("advertiser == 'you'").clicks.mean() == approx(30 / (1 - lost / 100), 5e-3)


def test_a_footnote_is_no_keyword():
    assert (
        imported(TITLE + "Keyword,Clicks,Cost\ntent,3,2\nFigures are not final,,\n").keywords == 1
    )
    with pytest.raises(InputError, match="no clicks"):
        imported(TITLE + "Keyword,Clicks,Cost\ntent,,\n")


def test_reports_of_other_days_add_up():
    made = imported(KEYWORDS, KEYWORDS.replace("March", "April"))
    assert (made.clicks, made.days, made.keywords) == (600, 20, 5)


def test_many_keywords_are_pooled_and_still_fit():
    rng = np.random.default_rng(3)
    shown, bid = rng.zipf(1.6, 3000).clip(max=10**5), rng.lognormal(0, 0.5, 3000).round(2) + 0.05
    clicks = rng.binomial(shown, 0.06)
    table = {"Keyword": [f"kw{n} -x [" for n in range(3000)], "Max. CPC": bid, "Impr.": shown}
    table |= {"Clicks": clicks, "Cost": (clicks * bid * rng.uniform(0.3, 1.1, 3000)).round(2)}
    made = import_account(pd.DataFrame(table), "market", days=1)
    assert len(load_scenario(made.scenario).advertisers[0].keywords) < 200
    assert day_of(made)[1:3].tolist() == approx([made.clicks, made.cost], 0.01)


@pytest.mark.parametrize(
    ("texts", "options", "complaint"),
    [
        ([HEADER + ROWS], {}, "which days it covers.*--days"),
        ([CAMPAIGNS.format(lost="1%")], {}, "is a campaign report.*Download the report of your"),
        ([HOURS], {}, "is a day-and-hour report"),
        ([INSIGHTS], {}, "is auction insights"),
        (["Keyword,Volume,CPC\ntent,90,1\n"], {}, "import-planner"),
        (["Ad group,Clicks,Cost\nBig,3,1\n"], {}, "by ad group.*no keywords"),
        (["a,b\n1,2\n"], {}, "no columns of an account's report"),
        ([TITLE + "Keyword,Clicks\ntent,3\n"], {}, "without their cost"),
        ([TITLE + "Keyword,Clicks,Cost\ntent,0,0\n"], {}, "no clicks that cost"),
        ([KEYWORDS.replace(",90,", ",-90,")], {}, "row 5: Clicks"),
        ([KEYWORDS.replace("25.00%", "250%")], {}, "row 5: Search impr. share"),
        ([KEYWORDS, KEYWORDS], {}, "same keywords on the same days"),
        ([KEYWORDS, KEYWORDS.replace("March 10", "March 20")], {}, "do not overlap"),
        ([KEYWORDS, KEYWORDS.replace("USD", "EUR")], {}, "is in USD and .* is in EUR"),
        ([KEYWORDS], {"days": 0}, "days must be"),
        ([KEYWORDS], {"value": 1, "conversion_value": 9}, "Remove one"),
        ([], {}, "No report is given"),
    ],
)
def test_what_is_refused_writes_nothing(texts, options, complaint):
    with pytest.raises(InputError, match=complaint):
        imported(*texts, **options)
    assert not Path("market").exists()


def test_the_command_and_what_it_will_not_replace():
    saved()
    printed = json.loads(slotmarket("import-account report.csv --out m --json").stdout)
    assert [printed[key] for key in ("impressions", "clicks", "cost", "days")] == [
        7210,
        300,
        298,
        10,
    ]
    shown = " ".join(slotmarket("import-account report.csv --out m --overwrite").stdout.split())
    assert "leave out 25.0% of the clicks" in shown
    assert "Paused, removed or excluded: 1" in shown
    put("m/queries.csv", KEYWORDS)
    before = snapshot()
    for report in ("report.csv", "m/queries.csv"):
        slotmarket(f"import-account {report} --out m --overwrite", status=2)
    assert snapshot() == before


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "days", "totals"),
    [
        ("google_keywords_by_device.csv", None, (43_665, 1643, 18_950.07, 7)),
        ("google_keywords_91_days.csv", None, (5277, 691, 760.89, 91)),
        ("google_keywords_2016.csv", None, (45, 6, 3.94, 1)),
        ("google_keywords_pt.csv", None, (488, 33, 116.12, 11)),
        ("google_keywords_all_time.csv", 30, (662, 9, 672.82, 30)),
        ("google_keywords_card_pt.csv", 85, (None, 5008, 3305.84, 85)),
        ("google_terms.csv", None, (21, 1, 0.12, 8)),
        ("google_terms_de.csv", None, (2206, 194, 275.02, 30)),
        ("amazon_targeting_daily.xlsx", None, (640_262, 1955, 47_108.12, 29)),
    ],
)
def test_real_reports(name, days, totals):
    made = import_account(SHARED / "accounts" / name, "market", days=days)
    assert (made.impressions, made.clicks, made.cost, made.days) == totals
    day = day_of(made)
    assert (made.days * day[1:3]).tolist() == approx(totals[1:3], 0.01)
    if "device" in name:
        assert (day.share, made.fitted["top_share"]) == approx((0.5036, 0.8339), 0.01)


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("campaigns", {"impressions": 14_117_313, "clicks": 167_739, "cost": 199_421.15}),
        ("campaign_by_click_type", {"impressions": 22, "clicks": 3, "cost": 22.39}),
        ("day_and_hour", {"impressions": 11_709}),
        ("auction_insights", {"rivals": 18}),
    ],
)
def test_real_additions(name, figures):
    report, addition = (SHARED / f"accounts/google_{own}.csv" for own in ("keywords_91_days", name))
    made = import_account([report, addition], "market")
    assert {key: made.files[1][key] for key in figures} == approx(figures)
    assert (91 * day_of(made)[1:3]).tolist() == approx([691, 760.89], 0.03)
    with pytest.raises(InputError, match="only add"):
        import_account(addition, "other")
