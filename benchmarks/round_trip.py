"""How often the truth lies within the ranges that `import-account` states.

Each case is a generated market of budgeted, adapting rivals. One advertiser's month in it is
written as a Google Ads keyword report and imported. The truth is the same market run again, on
other searches, with that advertiser's bids multiplied, so that its rivals adapt to them.

The fit's constants were chosen on the seeds in TUNED_ON. The manual's figures are from MEASURED_ON.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from slotmarket import simulator
from slotmarket.scenarios import load_scenario
from slotmarket.scenarios.building.populating import populate

TUNED_ON, MEASURED_ON = range(120), range(1000, 1150)
FACTORS = (0.7, 1.4)
SETTLING, REPORTED, TRUE_DAYS = 30, 30, 45
FEWEST_CLICKS = 30  # a report with fewer is skipped, before anything is forecast
TOP_SLOTS = 3
SHARES = ["Search impr. share", "Impr. (Top) %", "Impr. (Abs. Top) %"]
LAYOUTS = {
    "with shares": [],
    "impression share alone": SHARES[1:],
    "without shares": SHARES,
    "without bids either": [*SHARES, "Max. CPC"],
}
TARGET = 0.8


def market(seed):
    """Slots, users, crowding, budgets and strategies all vary, and the import is told none."""
    rng = np.random.default_rng([seed, 15])
    slots, fall = int(rng.integers(3, 7)), rng.uniform(0.5, 0.85)
    separable = {"model": "separable", "visibility": (fall ** np.arange(slots)).tolist()}
    scenario = {
        "regret": "off",
        "mechanism": {"kind": "gsp", "reserve": round(rng.uniform(0.05, 0.3), 2)},
        "users": separable if rng.random() < 0.5 else {"model": "markov", "slots": slots},
        "mix": [{"strategy": "trial-and-error", "share": rng.uniform(0, 0.4)}],
        "generate": {
            "seed": seed,
            "advertisers": 40,
            "queries": 160,
            "searches": int(rng.integers(1500, 5000)),
            "bidders_per_query": int(rng.integers(8, 25)),
            "zipf": rng.uniform(0.6, 1.1),
            "budget_scale": rng.lognormal(0.4, 0.6),
            "query_ctr_sigma": rng.uniform(0.1, 0.4),
        },
    }
    queries = populate(load_scenario(scenario)).queries
    if rng.random() < 0.5:
        keywords = rng.choice(sorted({query.split()[1] for query in queries}), 12, replace=False)
    else:
        keywords = [f"[{query}]" for query in rng.choice(queries, 60, replace=False)]
    bids = rng.lognormal(-0.1, 0.5) * rng.lognormal(0, 0.25, len(keywords))
    return scenario, dict(zip(map(str, keywords), bids.round(2), strict=True)), rng.beta(8, 70)


def with_you(scenario, bids, ctr, factor=1.0):
    keywords = {keyword: factor * bid for keyword, bid in bids.items()}
    you = {"name": "you", "keywords": keywords, "ctr": ctr, "strategy": "fixed"}
    return scenario | {"advertisers": [you]}


def keyword_report(scenario, bids, ctr, folder):
    log = folder / "clicks.parquet"
    days = {"days": SETTLING + REPORTED, "seed": 1}
    simulator.run(with_you(scenario, bids, ctr), days, click_log=log, overwrite=True)
    shown = pd.read_parquet(log, filters=[("day", ">", SETTLING)])
    keyword_of = {
        query: f"[{query}]" if f"[{query}]" in bids else query.split()[1]
        for query in shown["query"].unique()
    }
    shown["keyword"] = shown["query"].map(keyword_of).astype(str)
    searches = shown[shown.position == 1].groupby("keyword").size()
    rows = []
    for keyword, own in shown[shown.ad == "you"].groupby("keyword"):
        share = len(own) / searches[keyword]
        rows.append(
            {
                "Keyword status": "Enabled",
                "Keyword": keyword,
                "Match type": "Exact match" if "[" in keyword else "Broad match",
                "Currency code": "USD",
                "Max. CPC": f"{bids[keyword]:.2f}",
                "Impr.": f"{len(own):,}",
                "Clicks": int(own.clicked.sum()),
                "Cost": f"{own.price[own.clicked.astype(bool)].sum():.2f}",
                SHARES[0]: "< 10%" if share < 0.1 else f"{share:.2%}",
                SHARES[1]: f"{(own.position <= TOP_SLOTS).mean():.2%}",
                SHARES[2]: f"{(own.position == 1).mean():.2%}",
            }
        )
    return pd.DataFrame(rows)


def truth(scenario, bids, ctr, factor):
    days = {"days": SETTLING + TRUE_DAYS, "seed": 2}
    table = simulator.run(with_you(scenario, bids, ctr, factor), days).advertisers
    own = table[(table.advertiser == "you") & (table.day > SETTLING)]
    return {"clicks": own.clicks.mean(), "spend": own.spend.mean()}


def case(seed, folder):
    """A report and the truth at each factor, or None if the report is too thin."""
    made = market(seed)
    report = keyword_report(*made, folder)
    if not len(report) or report["Clicks"].sum() < FEWEST_CLICKS:
        return None
    return report, {factor: truth(*made, factor) for factor in FACTORS}


def scores(report, truths, folder):
    for layout, hidden in LAYOUTS.items():
        file, title = folder / "report.csv", '"April 1, 2025 - April 30, 2025"'
        table = report.drop(columns=hidden).to_csv(index=False)
        file.write_text(f"Search keyword report\n{title}\n{table}", "utf-8")
        made = simulator.import_account(file, folder / "market", overwrite=True)
        for factor, true in truths.items():
            for measure, figure in true.items():
                forecast = made.forecasts[factor]
                point, (low, high) = (getattr(forecast, measure + end) for end in ("", "_range"))
                yield {
                    "layout": layout,
                    "factor": factor,
                    "measure": measure,
                    "inside": low <= figure <= high,
                    "width": (high - low) / point,
                    "error": abs(point / figure - 1) if figure else np.inf,
                }


def main(seeds=MEASURED_ON):
    with TemporaryDirectory() as name:
        cases = filter(None, (case(seed, Path(name)) for seed in seeds))
        table = pd.DataFrame([row for each in cases for row in scores(*each, Path(name))])
    summary = {"inside": "mean", "width": "median", "error": "median"}
    print(f"{len(table) // (4 * len(LAYOUTS))} of {len(seeds)} markets gave a report")
    print(table.groupby(["layout", "factor", "measure"]).agg(summary).round(3))
    print(overall := table.groupby("layout").agg(summary).round(3))
    missed = (overall.inside < TARGET).any()
    print(f"target {TARGET:.0%} inside:", "MISSED" if missed else "ok")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
