"""How often the intervals of `compare retail-many` hold the mean of 200 further markets.

A smaller version is run on 500 markets. Each trial takes as many of them as the scenario has seeds,
and 200 others. The mean of those has an error of its own, so that even a perfect interval would
miss it 6.3 times in 100.
"""

import numpy as np
from harness import finish

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import compare
from slotmarket.simulator.experiments.intervals import paired_summary

SMALLER = {
    "generate.advertisers": 40,
    "generate.queries": 32,
    "generate.bidders_per_query": 10,
    "days": 60,
    "regret": "off",
    "seed": 10_001,
}
MEASURES = ["revenue", "welfare", "liquid_welfare"]
MARKETS, FURTHER, TRIALS = 500, 200, 2000


def main():
    runs = compare("retail-many", seeds=MARKETS, overrides=SMALLER).runs
    by_arm = runs.set_index(["arm", "seed"])[MEASURES].sort_index()
    changes = (
        (by_arm / by_arm.loc["gsp"] - 1).drop(index="gsp", level="arm").stack().unstack("seed")
    )
    seeds, dice, held = load_scenario("retail-many").seeds, np.random.default_rng(0), []
    for _ in range(TRIALS):
        drawn = dice.choice(changes.columns, seeds + FURTHER, replace=False)
        found = paired_summary(runs[runs["seed"].isin(drawn[:seeds])], MEASURES)
        found = found.set_index(["arm", "measure"]).loc[changes.index]
        means = changes[drawn[seeds:]].mean(axis=1), changes.mean(axis=1)
        held.append([mean.between(found["relative_low"], found["relative_high"]) for mean in means])
    further, of_all = 100 * np.mean(held, axis=0)
    print(f"Of all {MARKETS} markets, the mean was held {of_all.mean():.1f} times in 100.")
    names = [f"% missed: {arm}, {measure}" for arm, measure in changes.index]
    finish([(name, 100 - share, 8) for name, share in zip(names, further, strict=True)])


if __name__ == "__main__":
    main()
