"""Small scenarios for tests, and where they find other people's data, which is not shipped.

docs/reference/verification.md lists the files behind the manual's figures. The tests of the imports
also read those below. Each comes from a repository on GitHub, where it has another name.

planner/google_2026_usd_polymailers.csv
    A Keyword Planner export. From iamzeeshaikh/The-Poly-Mailers.
planner/google_2025_es_locale.csv
    Another, partly in Spanish. From victorguz/glowskinweb.
planner/google_2026_inr_docsign.csv
    Another, in rupees. From simplegithubs/DocTransfer3949.
planner/google_2021_usd_oilchange.csv
    Another, with no bids. From paisadallas/untitledMightySoftware.
accounts/google_keywords_91_days.csv
    A Google Ads keyword report. From vsetchinfc/beliefs-in-wreaths-google-ads.
accounts/google_keywords_2016.csv
    A Google keyword report in the old layout. From LiudmylaN/test-git.
accounts/google_keywords_by_device.csv
    Another, with a row for each device. From shihengdaicoding/KW08.
accounts/google_keywords_pt.csv, accounts/google_keywords_card_pt.csv
    Two in Portuguese. From imnotlopes/M1-Relat-rios, hikoguedes/Estudo_certa.
accounts/google_keywords_all_time.csv
    One with no dates. From htmlwebdev/xcarz.
accounts/google_terms.csv
    A search terms report. From DevCadbury/towing-no-1.
accounts/google_terms_de.csv
    Another, in German. From orangize-digital/sleek-page-fabricator.
accounts/google_campaigns.csv, accounts/google_campaign_by_click_type.csv
    Campaign reports. From intragoinc/cp-mktg-google-ads-i,
    vsetchinfc/beliefs-in-wreaths-google-ads.
accounts/google_day_and_hour.csv, accounts/google_auction_insights.csv
    Reports of hours and of rivals. From RakeshManjunatha21/g4googleAnalytics.
accounts/amazon_targeting_daily.xlsx
    An Amazon Ads report. From umairnsr87/amazon_product_optimiztion.
accounts/semrush_list.csv, accounts/ahrefs_list.csv
    Keyword lists from two other tools. From DanielTheC/internal-lnking-tool.
"""

import os
from pathlib import Path

import numpy as np
import pytest

from slotmarket.simulator.theory.markets import (
    column,
    markov,
    one_query,
    outcome,
    random_market,
    separable,
    table_one,
)

__all__ = ["column", "markov", "one_query", "outcome", "random_market", "separable", "table_one"]

_BESIDE_THE_CHECKOUT = Path(__file__).parents[3] / "shared" / "data"
SHARED = Path(os.environ.get("SLOTMARKET_TEST_DATA") or _BESIDE_THE_CHECKOUT).resolve()
needs_shared_data = pytest.mark.skipif(
    not SHARED.is_dir(), reason="set SLOTMARKET_TEST_DATA: see docs/reference/verification.md"
)


def with_each(scenario, key, values):
    """The scenario with this key set for each advertiser in turn."""
    values = np.broadcast_to(values, len(scenario["advertisers"])).tolist()
    pairs = zip(scenario["advertisers"], values, strict=True)
    return {**scenario, "advertisers": [{**entry, key: value} for entry, value in pairs]}


def scaled(scenario, factor):
    queries = [{**query, "volume": query["volume"] * factor} for query in scenario["queries"]]
    return with_each(scenario, "budget", column(scenario, "budget") * factor) | {"queries": queries}


def _mixed_users(scenario, rng):
    slots = scenario["users"].get("slots") or len(scenario["users"]["visibility"])
    skimmers = markov(slots) | {"share": 0.3, "patience": rng.uniform(0.2, 1, slots).tolist()}
    return scenario | {"users": [scenario["users"] | {"share": 0.7}, skimmers]}


def _ctr_by_query(scenario, rng):
    ads = [
        ad | {"keyword_ctr": {keyword: rng.uniform(0, 1) for keyword in ad["keywords"][:2]}}
        for ad in scenario["advertisers"]
    ]
    return scenario | {"advertisers": ads}


def _ways_to_pay(scenario, rng):
    count = len(scenario["advertisers"])
    scenario = with_each(scenario, "conversion_rate", rng.uniform(0.3, 0.9, count))
    return with_each(scenario, "pay_per", rng.choice(["click", "impression", "conversion"], count))


def _changing_traffic(scenario, rng):
    def hours():
        return (rng.random(24) * (rng.random(24) < 0.8)).tolist()

    traffic = {"hours": hours(), "weekdays": [3, 1, 1, 1, 1, 1, 2], "query_noise": 0.3}
    traffic["profiles"] = [{"queries": "q0", "hours": hours()}]
    return scenario | {"traffic": traffic, "events": [{"day": 1, "surge": 1.5, "queries": "q0"}]}


# Each adds one option to a `random_market`.
FEATURES = {
    "kinds of user": _mixed_users,
    "ctr by query": _ctr_by_query,
    "ways to pay": _ways_to_pay,
    "traffic": _changing_traffic,
}


def with_features(scenario, seed, features=tuple(FEATURES)):
    rng = np.random.default_rng(seed)
    for feature in features:
        scenario = FEATURES[feature](scenario, rng)
    return scenario


plans_on_means = pytest.mark.filterwarnings("ignore:.*plans on each one's mean")
