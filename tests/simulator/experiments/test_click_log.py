import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pytest import approx

from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import InputError, MarketModel, explain, run
from support.markets import (
    markov,
    one_query,
    plans_on_means,
    random_market,
    scaled,
    separable,
    with_features,
)
from support.results import assert_same

pytestmark = plans_on_means


@pytest.fixture
def logged(tmp_path):
    def run_and_read(*arguments, **keywords):
        file = tmp_path / "clicks.parquet"
        return run(*arguments, click_log=file, overwrite=True, **keywords), pd.read_parquet(file)

    return run_and_read


@pytest.mark.parametrize("kind", MECHANISMS)
def test_the_log_adds_up_to_the_tables_and_changes_nothing(kind, logged):
    for seed in range(8):
        market = scaled(random_market(seed, kind, ("markov", "separable")[seed // 4]), 5)
        scenario = with_features(market, seed) if seed % 2 else market
        scenario |= {"engine": "sampled", "days": 3, "strategy": "uniform"}
        result, log = logged(scenario)
        assert_same(result, run(scenario))
        sums = {"impressions": ("clicked", "size"), "clicks": ("clicked", "sum")}
        by_ad = sums | {"spend": ("price", "sum")}
        by_ad |= {"conversions": ("converted", "sum")} if seed % 2 else {}
        for table, keys, own in (
            ("advertisers", ("advertiser", "ad"), by_ad),
            ("slots", ("slot", "position"), sums),
        ):
            wanted = result.tables[table].set_index(["day", keys[0]])[list(own)]
            found = log.groupby(["day", keys[1]]).agg(**own).reindex(wanted.index, fill_value=0)
            assert found.to_numpy(float) == approx(wanted.to_numpy()), seed
        assert not log.duplicated(["search", "position"]).any()
        assert (log.groupby("search")[["day", "query"]].nunique() == 1).all(axis=None)


def test_a_sample_is_whole_searches_of_the_full_log(logged):
    _, whole = logged("starter", {"days": 2})
    _, part = logged("starter", {"days": 2}, log_share=0.1)
    assert list(whole) == ["day", "search", "query", "position", "ad", "clicked", "price"]
    assert part.search.nunique() == approx(8400, abs=5 * np.sqrt(8400))
    assert part.equals(whole[whole.search.isin(part.search)].reset_index(drop=True))


def test_a_long_day_is_written_in_pieces(tmp_path):
    scenario = one_query("gsp", markov(4), 400_000, {"engine": "sampled"}, bid=[4, 3, 2, 1])
    run(scenario, click_log=tmp_path / "clicks.parquet")
    facts = pq.read_metadata(tmp_path / "clicks.parquet")
    assert facts.num_rows == 1_600_000
    assert max(facts.row_group(n).num_rows for n in range(facts.num_row_groups)) <= 2**19


@pytest.mark.parametrize(
    ("file", "share", "complaint"),
    [
        ("taken.parquet", 1, "exists"),
        ("clicks.csv", 1, "Parquet"),
        ("out/days.parquet", 1, "own tables"),
        ("new.parquet", 0, "share"),
        (None, 0.5, "Add --click-log"),
    ],
)
def test_a_bad_request_writes_nothing(file, share, complaint, tmp_path):
    (tmp_path / "taken.parquet").write_text("mine")
    with pytest.raises(InputError, match=complaint):
        run("starter", out=tmp_path / "out", click_log=file and tmp_path / file, log_share=share)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("kind", MECHANISMS)
def test_an_explained_page_is_the_one_that_was_shown(kind, logged):
    compared = 0
    for seed in range(6):
        market = scaled(random_market(seed, kind, "markov", most_queries=1), 10)
        scenario = with_features(market, seed, ["ctr by query"] * (seed % 2))
        scenario |= {"engine": "sampled", "days": 2, "strategy": "uniform"}
        _, log = logged(scenario)
        model, searches = MarketModel(scenario), scenario["queries"][0]["volume"]
        model.step()
        model.step()
        for search in (0, searches // 2, searches - 3):
            shown = log[log.search == searches + search + 1]
            page = model.explain("q0", (search + 0.5) / searches).page
            assert page.advertiser.tolist() == shown.ad.tolist(), seed
            assert page.position.tolist() == shown.position.tolist()
            paid = shown.price.to_numpy()[shown.clicked]
            assert paid == approx(page.price.to_numpy()[shown.clicked], abs=1e-6)
            compared += len(paid)
    assert compared > 3


def test_an_explanation_says_who_is_out_and_who_sets_the_price():
    ads = {"bid": [3, 2, 1, 0.1, 0, 5, 4], "budget": [9] * 6 + [0], "ctr": [0.5] * 7}
    settings = {"events": [{"day": 2, "enter": "6"}]}
    scenario = one_query({"kind": "gsp", "reserve": 0.2}, separable(1, 0.5), 1, settings, **ads)
    why = explain(scenario, " Q").bidders.set_index("advertiser").why
    assert why["1"] == "The least bid that stays above 2: score 1 ÷ its own 0.5."
    assert why["3":].sort_index().tolist() == [
        "others were placed first",
        "under the reserve",
        "it bids nothing",
        "it is away",
        "out of budget",
    ]


def test_an_explanation_names_the_keyword_and_the_nearest_query():
    assert explain("starter", "red shoes").bidders.keyword.tolist() == [
        "shoes",
        "[red shoes]",
        "(every query)",
    ]
    with pytest.raises(InputError, match="Did you mean 'red shoes'"):
        explain("starter", "red shoe")
