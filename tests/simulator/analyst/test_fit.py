from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

from slotmarket.simulator import InputError, fit, load, run
from slotmarket.simulator.reports.display import overview_of
from support.markets import SHARED, markov, needs_shared_data, separable
from support.results import assert_same

CTR = np.array([0.3, 0.1, 0.2, 0.4, 0.15, 0.25])
CONTINUATION = np.array([0.9, 0.4, 0.7, 0.5, 0.8, 0.6])
VISIBILITY = [1, 0.7, 0.4, 0.3]
USERS = {"markov": markov(4), "separable": separable(*VISIBILITY)}


def market(model, searches, seed=1, **changes):
    """Perturbed bids shuffle the ads, so that each is seen in every position."""
    ads = [
        {"name": f"ad {n}", "bid": 1 / CTR[n], "ctr": CTR[n], "continuation": CONTINUATION[n]}
        for n in range(6)
    ]
    return {
        "days": 1,
        "seed": seed,
        "regret": "off",
        "strategy": "fixed",
        "mechanism": {"kind": "gsp", "perturb": 1},
        "users": USERS[model],
        "queries": [{"text": text, "volume": searches / 2} for text in ("red", "blue")],
        "advertisers": ads,
        **changes,
    }


@pytest.fixture
def log_of(tmp_path):
    def simulate(*arguments, **keywords):
        run(market(*arguments, **keywords), click_log=tmp_path / "log.parquet", overwrite=True)
        return tmp_path / "log.parquet"

    return simulate


def errors(found, model):
    """Each parameter's distance from the truth, and its stated standard error."""
    ads = found.ads.sort_values("ad")
    if model == "markov":
        rest = ads.continuation - CONTINUATION, ads.continuation_error
    else:
        rest = (found.positions.visibility - VISIBILITY)[1:], found.positions.visibility_error[1:]
    return np.array(
        [
            np.append(*pair)
            for pair in zip(
                (ads[f"{model}_ctr"] - CTR, ads[f"{model}_ctr_error"]), rest, strict=True
            )
        ]
    )


@pytest.mark.parametrize("model", USERS)
def test_parameters_come_back_within_errors_that_shrink(model, log_of):
    size = {}
    for searches in (5000, 125_000):
        fits = [fit(log_of(model, searches, seed)) for seed in range(6)]
        error, stated = np.hstack([errors(found, model) for found in fits])
        assert np.abs(error / stated).max() < 4.5
        assert 0.65 < np.sqrt(((error / stated) ** 2).mean()) < 1.35
        size[searches] = np.sqrt((error**2).mean())
    assert 3 < size[5000] / size[125_000] < 8  # five, in theory
    assert [(found.by, found.better, found.decisive) for found in fits] == [("ad", model, True)] * 6
    assert all(min(found.perplexity, key=found.perplexity.get) == model for found in fits)


def markov_chance(clicks, ctr, continuation):
    """By summing over every depth at which the user could have stopped."""
    total = 0
    for depth in range(1, len(clicks) + 1):
        if not any(clicks[depth:]):
            stops = 1 - continuation[depth - 1] if depth < len(clicks) else 1
            seen = np.where(clicks[:depth], ctr[:depth], 1 - ctr[:depth])
            total += seen.prod() * continuation[: depth - 1].prod() * stops
    return total


def test_the_scores_are_those_of_enumeration_and_the_fit_is_their_maximum(log_of):
    log = pd.read_parquet(
        log_of("markov", 200_000, advertisers=market("markov", 1)["advertisers"][:3])
    )
    found, number = fit(log, log), log.ad.str[-1].astype(int).to_numpy().reshape(-1, 3)
    both = np.hstack((number, log.clicked.to_numpy().reshape(-1, 3)))
    pages, counts = np.unique(both, axis=0, return_counts=True)

    def log_likelihood(rates):
        chances = [markov_chance(page[3:], rates[page[:3]], rates[3 + page[:3]]) for page in pages]
        return np.log(chances) @ counts / counts.sum()

    ads = found.ads.sort_values("ad")
    rates = np.append(ads.markov_ctr, ads.continuation)
    assert found.log_likelihood["markov"] == approx(log_likelihood(rates), abs=1e-10)
    best = optimize.minimize(lambda x: -log_likelihood(special.expit(x)), special.logit(rates))
    assert rates == approx(special.expit(best.x), abs=5e-4)

    reach = np.cumprod(np.c_[np.ones(len(number)), rates[3 + number[:, :2]]], axis=1)
    chance = np.where(both[:, 3:], rates[number] * reach, 1 - rates[number] * reach)
    assert found.perplexity["markov"] == approx((2 ** -np.log2(chance).mean(axis=0)).mean())
    seen = found.positions.visibility.to_numpy() * ads.separable_ctr.to_numpy()[number]
    by_row = np.log(np.where(both[:, 3:], seen, 1 - seen))
    assert found.log_likelihood["separable"] == approx(by_row.sum(axis=1).mean())


@pytest.mark.parametrize("model", USERS)
def test_rates_by_query_come_back_and_a_scenario_can_use_them(model, log_of, tmp_path):
    rates = [
        {"ad": "ad 0", "query": "red", "ctr": 0.6},
        {"ad": "ad 3", "query": "blue", "ctr": 0.2},
    ]
    found = fit(log_of(model, 200_000, click_rates=rates), by="query")
    pairs = found.pairs.set_index(["ad", "query"])
    true = pd.Series([CTR[int(ad[-1])] for ad, _ in pairs.index], pairs.index)
    true["ad 0", "red"], true["ad 3", "blue"] = 0.6, 0.2
    assert (abs(pairs[f"{model}_ctr"] - true) < 4.5 * pairs[f"{model}_ctr_error"]).all()

    found.save(tmp_path / "fit")
    assert_same(load(tmp_path / "fit"), found)
    exact = {"engine": "expected", "mechanism": "gsp", "days": 1, "strategy": "fixed"}
    for source, changes in (
        (market(model, 200_000), {"users": found.users(), "click_rates": found.click_rates()}),
        (tmp_path / "fit", {}),
    ):
        bids = {f"advertisers.ad {n}.bid": 10.0**n for n in range(6)}
        original = run(market(model, 200_000, click_rates=rates), exact | bids).days
        again = run(source, exact | changes | bids).days
        assert again.clicks[0] == approx(original.clicks[0], rel=0.02)


@pytest.mark.parametrize("model", USERS)
def test_rates_that_differ_by_query_are_not_taken_for_markov_users(model, log_of):
    log = log_of(model, 100_000, defaults={"keyword_ctr": {"red": 0.35, "blue": 0.05}})
    found, forced = fit(log), fit(log, by="ad")
    assert (found.by, found.better, found.decisive) == ("query", model, True)
    assert not forced.decisive
    assert "Fit by query" in forced.unidentified[-1]


def test_a_tiny_test_log_decides_nothing(log_of):
    log = pd.read_parquet(log_of("separable", 5000))
    assert not any(fit(log, log[first : first + 12]).decisive for first in range(0, 120, 12))


def test_smoothing_beats_raw_rates_on_a_long_tail():
    rng = np.random.default_rng(0)
    ctr, ad = rng.beta(3, 20, 2000), rng.integers(2000, size=20_000)
    log = {"search": range(20_000), "query": "q", "position": 1, "ad": ad}
    ads = fit(pd.DataFrame(log | {"clicked": rng.random(20_000) < ctr[ad]})).ads
    true = ctr[ads.ad.astype(int)]
    error = [
        ((rate - true) ** 2).mean() for rate in (ads.separable_ctr, ads.clicks / ads.impressions)
    ]
    assert error[0] < 0.4 * error[1]  # knowing the beta distribution itself would give 0.3
    assert error[0] < 0.85 * true.var()


def test_what_a_log_cannot_identify_is_said(log_of):
    found = fit(log_of("separable", 5000, mechanism="gsp"))
    said = " ".join(found.unidentified)
    assert "visibility of positions 2, 3, 4" in said
    assert "continuation of 1 ad ('ad 3')" in said
    assert len(fit(log_of("separable", 5000)).unidentified) == 1
    one_slot = fit(log_of("markov", 5000, users=markov(1)))
    assert not one_slot.decisive
    assert "no page has a second ad" in one_slot.unidentified[1]


def test_the_order_of_rows_and_the_kind_of_file_do_not_matter(log_of, tmp_path):
    log = pd.read_parquet(log_of("markov", 1000, days=2))
    expected = fit(log, log).log_likelihood
    shuffled = log.sample(frac=1, random_state=0)
    shuffled.assign(search=shuffled.search % 1000).to_csv(tmp_path / "by_day.csv", index=False)
    shuffled.assign(search="s" + shuffled.search.astype(str)).to_parquet(tmp_path / "text.parquet")
    large_ids = log.drop(columns="day").assign(
        search=log.search + 2**60, ad=log.ad.astype("category")
    )
    for source in (tmp_path / "by_day.csv", tmp_path / "text.parquet", large_ids):
        assert fit(source, source).log_likelihood == approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("2,q,0,b,1", "row 4: position: must be 1 or more"),
        ("2,q,1.5,b,1", "row 4: position: must be a whole number"),
        ("2,q,top,b,1", "row 4: position: 'top' is not a number"),
        ("2,q,,b,1", "row 4: position: is empty"),
        ("2,q,1,b,2", "row 4: clicked: must be 0 or 1.*'2'"),
        ("2,q,1,b,", "row 4: clicked: is empty"),
        ("2,q,1,,1", "row 4: ad: is empty"),
        (",q,1,b,1", "row 4: search: is empty"),
        ("1,q,1,c,1", "row 4: position: row 2 has it too"),
        ("1,other,3,c,1", "row 4: query: row 3 is the same search"),
        ("2,q,1,b,1,9", "row 4: has more cells"),
        ("2,q,1,b,1", "too few to hold some out"),
    ],
)
def test_a_malformed_log_is_refused_by_row(row, complaint, tmp_path):
    file = tmp_path / "log.csv"
    file.write_text(f"search,query,position,ad,clicked\n1,q,1,a,1\n1,q,2,b,0\n{row}\n")
    with pytest.raises(InputError, match=complaint):
        fit(file)


def test_a_malformed_parquet_log_is_refused(log_of):
    log = pd.read_parquet(file := log_of("markov", 100))
    for spoilt, complaint in (
        (log.assign(position=log.position.mask(log.index == 6)), "row 7: position: is empty"),
        (log.drop(columns="clicked"), "'clicked' is missing"),
        (log.assign(clicked=False), "no clicks"),
        (log[:0], "no rows"),
    ):
        spoilt.to_parquet(file)
        with pytest.raises(InputError, match=complaint):
            fit(file)
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a readable Parquet"):
        fit(file)


@needs_shared_data
def test_the_better_model_beats_the_position_baseline_on_real_searches():
    found = fit(SHARED / "clicks/train.csv", SHARED / "clicks/test.csv")
    assert found.perplexity["position_baseline"] == approx(1.192, abs=5e-4)
    assert found.perplexity[found.better] < 1.187  # what a smoothed separable model is known to get


def test_odd_names_reach_the_written_scenario(tmp_path):
    ads = ["=1+1", "two\nlines", 'a "b", c', "007", 'a "B", c', "Total"]
    queries = ["[x]", '"quoted', "a|b;c", "-minus", "NA", "tab\there"]
    log = pd.DataFrame({"search": range(36), "query": np.repeat(queries, 6), "ad": ads * 6})
    fit(log.assign(position=1, clicked=[1, 0, 0, 0] * 9), by="query").save(tmp_path)
    roster = run(tmp_path, {"days": 1}).roster
    assert roster.advertiser.tolist() == [" ".join(ad.split()) for ad in ads]
    assert roster.queries.tolist() == [6] * 6


def test_a_tie_has_no_winner(log_of):
    alike = [{"name": f"ad {n}", "bid": 1, "ctr": 0.05, "continuation": 1} for n in range(6)]
    tied = fit(log_of("markov", 3000, advertisers=alike))  # both models describe these users
    assert overview_of(tied).finding.startswith("There is no clear difference")
    assert overview_of(fit(log_of("markov", 60_000))).finding.startswith("Markov users fit")


@pytest.mark.parametrize("lead", [-1e-15, 1e-15])
def test_rounding_picks_no_model(log_of, lead):
    found = fit(log_of("markov", 1000, users=markov(1)))

    def with_lead(lead):
        scores = {"separable": -0.5, "markov": -0.5 + lead, "position_baseline": -0.5 - 1e-15}
        return replace(found, log_likelihood=scores, margin=1e-17)

    tied, won = with_lead(lead), with_lead(1e-6)
    assert (tied.better, tied.decisive) == ("separable", False)
    assert (won.better, won.decisive) == ("markov", True)
    assert [overview_of(each).checks[0].passed for each in (tied, won)] == [False, True]
