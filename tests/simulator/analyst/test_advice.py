"""The bid that `optimize` advises, and the files that go with it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import ScenarioWarning, load_scenario
from slotmarket.simulator import (
    InputError,
    import_account,
    import_planner,
    landscape,
    load,
    optimize,
    run,
)
from slotmarket.simulator.reports.display import overview_of
from support.accounts import KEYWORDS, saved
from support.folders import PLANNER_EXPORT, put, slotmarket
from support.markets import SHARED, needs_shared_data, one_query, separable

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")


def points(*rows):
    return pd.DataFrame(rows, columns=["query", "bid", "clicks", "cost"])


def random_points(seed):
    rng = np.random.default_rng(seed)
    bid = np.sort(rng.uniform(0.05, 3, (8, 60 if seed % 2 else 4)))
    clicks = rng.uniform(0, 5, bid.shape).cumsum(axis=1)
    query = np.repeat([f"q{n}" for n in range(8)], bid.shape[1])
    return points(*zip(query, bid.flat, clicks.flat, (bid * clicks).flat, strict=True))


def by_hand(table, bid):
    return table[table.bid <= bid].groupby("query").last()[["clicks", "cost"]].sum().to_numpy()


@pytest.mark.parametrize("seed", range(4))
def test_the_advice_is_the_best_of_all_cents(seed):
    table, cents = random_points(seed), np.arange(302) / 100
    clicks, cost = np.transpose([by_hand(table, bid) for bid in cents])
    budget = cost[-1] * (0.05, 0.3)[seed // 2]
    for value, score in ((None, clicks), (2.0, 2 * clicks - cost)):
        advice = optimize(table, budget, value=value).advice
        best = np.where(cost <= budget, score, -1).argmax()
        assert (advice.bid, advice.clicks, advice.spend) == approx(
            (best / 100, clicks[best], cost[best])
        )
        assert advice.profit == (value and approx(score[best]))
    assert advice.budget_worth_spending == approx(cost[score.argmax()])
    richer = next(own for own in advice.sensitivity if (own.changed, own.factor) == ("value", 1.2))
    assert richer.bid == optimize(table, budget, value=2.4).advice.bid


def test_the_other_cases_are_those_of_a_changed_table():
    table = random_points(0)
    cases = optimize(table, 60, value=2).advice.sensitivity
    for case in (own for own in cases if own.changed != "value"):
        changed = table.copy()
        changed[["clicks" if case.changed == "ctr" else "bid", "cost"]] *= case.factor
        other = optimize(changed, 60, value=2).advice
        assert (case.bid, case.at_that_bid) == approx((other.bid, other.profit))


def test_a_bid_is_checked_after_rounding():
    table = points(("a", 0.5, 2, 1), ("b", 1.001, 10, 9), ("c", 1.004, 50, 50))
    best = optimize(table, 10)
    assert (best.deterministic.bids, best.advice.bid, best.advice.spend) == ((1.001,), 0.5, 1)
    assert best.advice.part_day.bid == 1.01
    assert optimize(table, 99, currency="JPY").advice.bid == 2
    assert optimize(table, 99, currency="kwd").advice.bid == 1.004
    assert optimize(table, 99, max_bid=1.005).advice.bid == 0.5
    with pytest.raises(InputError, match="three letters"):
        optimize(table, 9, currency="dollars")


def test_when_no_bid_lasts_the_day_or_pays():
    table = points(("a", 1, 100, 80))
    short = optimize(table, 20).advice
    assert (short.bid, short.day_share, short.clicks, short.spend) == approx((1, 0.25, 25, 20))
    losing = optimize(table, 100, value=0.5)
    assert (losing.advice.bid, losing.advice.profit, losing.editor_bids) == (0, 0, {})
    assert overview_of(losing).finding.startswith("Do not bid")
    assert losing.save("out").exists()


@pytest.mark.parametrize("kind", ["gsp", "first-price"])
def test_the_advice_is_what_a_run_at_that_bid_gives(kind):
    ads = {"bid": [1, 0.333, 1.777], "value": [2.2, 9, 9], "budget": [500, None, None]}
    scenario = one_query(kind, separable(1, 0.6), 100, **ads)
    advice = optimize(scenario, advertiser="1", max_bid=2).advice
    day = run(scenario, {"advertisers.1.bid": advice.bid}).advertisers.iloc[0]
    assert advice.bid == {"gsp": 0.43, "first-price": 0.34}[kind]  # under GSP, room is free
    assert (advice.clicks, advice.spend, advice.profit) == approx(
        (day.clicks, day.spend, day.welfare - day.spend)
    )


def test_a_landscape_that_rivals_budgets_spoil_fails_its_check():
    scenario = one_query("gsp", separable(1), 100, bid=[0.5, 2], value=[1.5, 2], budget=[90, 25])
    best = optimize(scenario, advertiser="1", max_bid=1)
    failed = [check.name for check in overview_of(best).checks if not check.passed]
    assert "Holds when the day is run again" in failed


def test_a_guessed_value_is_no_known_one():
    put("export.csv", PLANNER_EXPORT)
    import_planner("export.csv", "market")
    assert optimize("market").advice.goal == "clicks"
    assert optimize("market", overrides={"advertisers.you.value": 3}).advice.value == 3
    told = optimize("market", 5, value=3).advice
    assert told.goal == "profit"
    assert not any("budget" in line for line in told.assumptions)
    assert told.clicks_range[0] < 0.8 * told.clicks


def test_advice_for_an_account_holds_in_its_scenario():
    import_account(saved(), "market", value=2.5)
    best = optimize("market", 100)
    advice = best.advice
    assert (advice.today.clicks, advice.today.spend) == approx((30, 29.8), 1e-3)
    keywords = load_scenario("market").advertisers[0].keywords
    entered = {"advertisers.you.keywords": dict.fromkeys(keywords, advice.bid)}
    day = run("market", entered).advertisers.iloc[0]
    assert advice.bid > 1.5  # above all of today's
    assert (advice.clicks, advice.spend, advice.profit) == approx(
        (day.clicks, day.spend, day.welfare - day.spend)
    )
    assert advice.gain == approx(advice.profit - (2.5 * 30 - 29.8), 1e-2)
    assert advice.profit_range[0] < advice.profit < advice.profit_range[1]
    assert best.editor_bids["editor_bids"].iloc[:, :4].to_numpy().tolist() == [
        ["Tents", "Big", "family tent", "Exact"],
        ["Tents", "All", "tent", "Phrase"],
        ["Parts", "Pegs", "tent pegs", "Broad"],
        ["Parts", "Tarps", "tarp", "Broad"],
    ]
    scaled = best.editor_bids["editor_scaled_bids"]["Max CPC"]
    assert scaled.tolist() == approx(
        advice.scaled.factor * np.array([1.5, 1, 0.5, 0.6]), abs=0.0051
    )


def test_an_account_that_bids_well_is_told_of_no_clear_difference():
    import_account(saved("Keyword,Max. CPC,Impr.,Clicks,Cost\ntent,1,9000,300,210\n"), "m", days=10)
    best = optimize("m")
    assert (best.budget, best.advice.bid) == (21, approx(1, abs=0.02))
    assert "no clear difference" in overview_of(best).finding


def test_edits_to_an_accounts_scenario_carry_into_the_advice():
    import_account(saved(), "market", value=2.5)
    rows = Path("market/advertisers.csv").read_text().splitlines(keepends=True)
    put(
        "market/advertisers.csv",
        "".join(row for row in rows if not row.startswith('you,"""tent kw')),
    )
    best = optimize("market", 100)
    assert best.advice.today.clicks == approx(run("market").advertisers.clicks[0])
    assert best.advice.today.clicks_range[1] < 25
    assert "tent" not in best.editor_bids["editor_bids"]["Keyword"].tolist()
    Path("market/account.parquet").unlink()
    with pytest.raises(InputError, match=r"account\.parquet is missing"):
        optimize("market")


def test_the_report_can_be_forwarded_and_comes_back_whole():
    import_account(saved(KEYWORDS.replace("Tents", "<b>Tents")), "market", value=2.5)
    best = optimize("market", 60)
    page = best.save("out").read_text("utf-8")
    for words in ("USD", "2025-03-01 to 2025-03-10", "twice a", "Profit against bid", "Assumed"):
        assert words in page
    assert page.index("of your bids") < page.index("<img")
    lines = Path("out/editor_bids.csv").read_text("utf-8").splitlines()
    assert lines[0] == "Campaign,Ad Group,Keyword,Criterion Type,Max CPC"
    assert lines[1].startswith("<b>Tents,")
    again = load("out")
    assert again.advice == best.advice
    assert again.save("copy").read_text("utf-8") == page
    optimize(points(("a", 1, 1, 1)), 9, value=0.1).save("out", overwrite=True)
    assert not list(Path("out").glob("*.csv"))


def test_a_users_file_is_not_replaced_by_the_editors():
    put("l.csv", "query,bid,clicks,cost\nq,1,1,1\n")
    put("out/editor_bids.csv")
    assert "editor_bids.csv" in slotmarket("optimize l.csv --budget 1 -o out --overwrite", 2).stderr
    assert Path("out/editor_bids.csv").read_text() == "mine"


def test_a_scenarios_own_keywords_and_caps_are_exported():
    scenario = one_query("gsp", separable(1), 100, bid=[1, 0.5], value=[2, 2], budget=[99, None])
    scenario["advertisers"][0]["keywords"] = {"q": 3, '"q"': 0.2, "-[free q]": 0}
    scenario["advertisers"][0]["keywords"]["[unmatched]"] = 0.1
    with pytest.warns(ScenarioWarning, match="unmatched"):
        best = optimize(scenario, advertiser="1")
    assert best.editor_bids["editor_bids"].iloc[:, 2:].fillna(0).to_numpy().tolist() == [
        ["q", "Broad", 0.63],
        ["q", "Phrase", 0.2],
        ["free q", "Negative Exact", 0],
        ["unmatched", "Exact", 0.1],
    ]


def test_exact_bids_are_exported_at_cents_that_keep_the_budget():
    table = points(("a", 1.001, 10, 9), ("a", 1.004, 50, 50), ("b", 0.5, 2, 1), ("c", 0.702, 3, 2))
    best = optimize(table, 12, exact=True)
    assert best.plans["keyword_bids"].clicks == 15
    assert best.advice.exact == {"clicks": 5, "spend": 3}
    exported = best.editor_bids["editor_exact_bids"].set_index("Keyword")
    assert exported["Max CPC"].dropna().to_dict() == {"b": 0.5, "c": 0.71}
    assert exported["Status"].tolist() == ["Paused", "", ""]
    assert {"keyword_bids.csv", "editor_exact_bids.csv"} <= {own.name for own in best.export("csv")}


def test_what_the_solver_prints_stays_off_the_terminal():
    put("l.csv", "query,bid,clicks,cost\nq,1,1,1\n")
    noisy = (
        "import ctypes, scipy.optimize as o; real = o.milp\n"
        "o.milp = lambda *a, **k: [ctypes.CDLL(None).puts(b'chatter'), real(*a, **k)][1]\n"
        "from slotmarket.simulator.cli import main; main()"
    )
    arguments = ["optimize", "l.csv", "--budget", "1", "--exact", "--json", "--no-save"]
    done = subprocess.run(
        [sys.executable, "-c", noisy, *arguments], capture_output=True, check=True
    )
    assert json.loads(done.stdout)["advice"]["exact"]["clicks"] == 1


@pytest.mark.parametrize(
    ("header", "ends", "days"),
    [
        ("cpc_bid_micros,clicks,cost_micros,impressions", "9", 7),
        ("cpcBidMicros,clicks,costMicros,days", "7", None),
        (
            "cpc_bid_micros,clicks,cost_micros,ad_group_criterion.keyword.text,"
            "ad_group_criterion_simulation.start_date,ad_group_criterion_simulation.end_date",
            "tent,2025-03-01,2025-03-07",
            None,
        ),
    ],
)
def test_a_bid_simulators_table(header, ends, days):
    put("l.csv", f"{header}\n500000,70,21000000,{ends}\n1250000,140,105000000,{ends}\n")
    found = landscape("l.csv", days=days).table()[["bid", "clicks", "cost"]]
    assert found.to_numpy().tolist() == [[0, 0, 0], [0.5, 10, 3], [1.25, 20, 15]]


def test_a_period_is_asked_for_and_is_only_for_tables():
    put(
        "l.csv",
        "keyword,cpc_bid_micros,clicks,cost_micros\na,1000000,7,7000000\na,2000000,8,9000000\n",
    )
    with pytest.warns(ScenarioWarning, match="give --days"):
        landscape("l.csv")
    assert optimize("l.csv", 1, days=7).advice.clicks == 1
    with pytest.raises(InputError, match="--days is for a table"):
        optimize("positions", 1, "high", days=7)


@needs_shared_data
@pytest.mark.parametrize("budget", [20, 50, 100, 400])
def test_the_advice_on_a_real_export_earns_nearly_the_best_profit(budget):
    export = SHARED / "planner" / "google_2026_usd_polymailers.csv"
    import_planner(export, "market", value=2.5, budget=budget)
    advice = optimize("market").advice
    fixed = {"days": 1, "engine": "expected", "regret": "off", "advertisers.you.strategy": "fixed"}
    scenario = load_scenario("market", fixed)
    nearby = advice.bid + np.array([0, -0.05, -0.01, 0.01, 0.02, 0.05, 0.1])
    profits = [
        run(scenario, {"advertisers.you.bid": bid}).advertisers.eval("welfare - spend")[0]
        for bid in (*nearby, *np.arange(0.3, 2.6, 0.2))
    ]
    assert advice.profit == approx(profits[0])
    assert profits[0] >= 0.97 * max(profits)


@pytest.mark.parametrize(("conversions", "passed"), [(22, True), (60, False)])
def test_one_bid_is_doubted_where_dear_clicks_convert_better(conversions, passed):
    rows = f"dear,3,9000,400,900,{conversions}\ncheap,0.5,9000,400,160,20\n"
    import_account(saved(f"Keyword,Max. CPC,Impr.,Clicks,Cost,Conversions\n{rows}"), "m", days=10)
    checks = {own["name"]: own["passed"] for own in optimize("m").to_dict()["checks"]}
    assert checks["Clicks are worth the same"] == passed


def test_todays_bids_are_among_the_scaled_ones():
    import_account(
        saved("Keyword,Max. CPC,Impr.,Clicks,Cost\na,1,900,99,70\nb,1,900,9,9.7\n"), "m", days=1
    )
    assert optimize("m").advice.scaled.factor == 1


def test_the_manual_shows_real_output():
    text = (Path(__file__).parents[3] / "docs/advertiser/what-to-bid.md").read_text("utf-8")
    put(*re.search(r"cat > (\S+) <<END\n(.*?)END", text, re.DOTALL).groups())
    commands = re.findall("^slotmarket (.*)", text, re.MULTILINE)
    printed = " ".join(word for own in commands for word in slotmarket(own).stdout.split())
    shown = "\n".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL)).split("\n\n")
    assert [part for part in shown if " ".join(part.split()) not in printed] == []
    assert shown[0]


def test_a_tables_queries_become_keywords():
    best = optimize(
        points(*((text, 120, 1, 9) for text in ('"a"', "[b]", "-20 bag"))), 99, currency="JPY"
    )
    best.save("out")
    assert Path("out/editor_bids.csv").read_text().splitlines()[1:] == [
        f"landscape,landscape,{row},120" for row in ("a,Phrase", "b,Exact")
    ]
    assert list(best.advice.left_out.values()) == [1]


def test_advice_from_a_handful_of_clicks_says_so():
    made = import_account(saved("Keyword,Clicks,Cost\ntent,9,5\n"), "m", days=1)
    for result in (made, optimize("m")):
        assert "Enough clicks" in [own.name for own in overview_of(result).checks if not own.passed]


def against_two_rivals(**own):
    """A bid from 0.80 gets the second slot at that price, and from 0.96 the dearer top one."""
    ads = [{"name": "me", "value": 1.0, "budget": 1000, **own}]
    ads += [{"name": "high", "value": 0.955}, {"name": "low", "value": 0.8}]
    return {
        "version": 1,
        "name": "scenario",
        "days": 1,
        "engine": "expected",
        "strategy": "fixed",
        "users": {"model": "separable", "visibility": [1, 0.9]},
        "defaults": {"ctr": 0.1},
        "queries": [{"text": "tents", "volume": 1000}],
        "advertisers": ads,
    }


def test_a_bid_stands_back_from_a_tie_where_that_costs_nothing():
    found = optimize(against_two_rivals(), advertiser="me")
    assert (found.advice.bid, found.advice.same_range) == (0.88, (0.8, 0.95))
    profits = {}
    for bid in (0.79, 0.8, 0.88, 0.95, 0.96):
        me = run(against_two_rivals(bid=bid)).advertisers.iloc[0]
        profits[bid] = me.clicks - me.spend
    assert list(profits.values()) == approx([0, 18, 18, 18, 4.5])
    assert found.advice.profit == approx(18)
    assert optimize(against_two_rivals(), advertiser="me", max_bid=0.83).advice.bid == 0.82
    first_price = against_two_rivals() | {"mechanism": "first-price"}
    advice = optimize(first_price, advertiser="me").advice
    assert (advice.bid, advice.same_range) == (0.8, None)


def test_the_words_of_advice_agree_with_its_tables():
    page = optimize(against_two_rivals(), advertiser="me")._repr_html_()
    assert "<h1>Bid advice for me</h1>" in page
    assert "any bid from 0.80 to 0.95" in page
    assert "-20%, this bid brings 23.6 in profit a day, where 0.71 would bring 32.4." in page
    assert "brings least, 0.0, with a click&#39;s value -20%." in page

    short = optimize(against_two_rivals(budget=54), advertiser="me")
    assert short.advice.day_share == approx(0.75)
    page = short._repr_html_()
    assert "lasts all day" not in page
    assert page.count("for 75% of the day") >= 3
    assert not re.search(r"([\d.,]+) \(\1\)|>([\d.,]+)<br><small>\2<", page)


def test_a_better_bid_that_runs_out_early_is_named_with_the_finding():
    found = optimize("starter", advertiser="stride", overrides={"mechanism": "first-price"})
    early = found.advice.part_day
    assert early.profit > 10 * found.advice.profit
    assert f"a bid of {early.bid:.2f} brings {early.profit:,.0f}" in found.to_dict()["finding"]
