"""How near the learning strategies come to equilibrium, checked by running days again.

The hindsight table is not used, but for the one bid that it names as best. Each advertiser's days
are run again on the expected engine at about 22 fixed bids, so rivals' budgets run out anew. Only
some of the judged days are used, which can only flatter the best bid. The strategies were tuned on
markets 101 to 105, and not on these.
"""

import sys

import numpy as np
from harness import finish

from slotmarket.simulator import MarketModel
from slotmarket.simulator.market.model import backstage

MARKETS = (1, 2, 3)
SMALLER = {
    "generate.advertisers": 60,
    "generate.queries": 250,
    "generate.searches": 125_000,
    "generate.budgeted_share": 0.8,
}
# The strategy, its days, every how many days to look, whose gap, the target and the mechanisms.
TRIALS = [
    (
        *("trial-and-error", 200, 5, {"profit"}, 0.05),
        ("gsp", "price-setting", "greedy-first-price", "markov-vcg"),
    ),
    ("no-regret", 100, 5, {"profit", "clicks"}, 0.02, ("gsp", "first-price", "markov-vcg")),
]
OF_VALUE = np.geomspace(0.03, 1, 12)
OF_ITS_USUAL_BID = np.array([0.8, 0.9, 0.95, 0.98, 1, 1.02, 1.05, 1.1, 1.2])


def gaps(mechanism, strategy, days, every, utilities, seed):
    """The gap from running days again, and the one that the run itself reports."""
    changes = {"mechanism.kind": mechanism, "strategy": strategy, "days": days, "seed": seed}
    model, frozen = MarketModel("retail", SMALLER | changes), []
    while model.running:
        model.step()
        if model.day > days // 2 and model.day % every == 0:
            frozen.append(backstage(model).observer.last_day.frozen)
    table = model.result().gaps.set_index("advertiser")
    standing, gain, most = [day.outcome() for day in frozen], 0.0, 0.0
    for own, entry in enumerate(frozen[0].population.advertisers):
        if entry.utility not in utilities:
            continue
        usual = np.median([day.bid[own] for day in frozen])
        named = table["best_bid"].get(entry.name, entry.value)
        bids = np.concatenate((entry.value * OF_VALUE, usual * OF_ITS_USUAL_BID, [named]))
        tried = [
            utility(entry, own, [day.outcome_if(own, bid, entry.budget) for day in frozen])
            for bid in np.unique(np.minimum(bids, entry.value))
        ]
        achieved = utility(entry, own, standing)
        best = max(*tried, achieved)
        gain, most = gain + best - achieved, most + best
    table = table[table["utility"].isin(utilities)]
    return gain / most, (table["gain"] @ table["weight"]) / (table["best"] @ table["weight"])


def utility(entry, own, outcomes):
    """With a click at its value."""
    return sum(day.welfare[own] - day.spend[own] * (entry.utility == "profit") for day in outcomes)


def main():
    rows = []
    for strategy, days, every, utilities, target, mechanisms in TRIALS:
        for mechanism in mechanisms:
            for seed in map(int, sys.argv[1:] or MARKETS):
                again, reported = gaps(mechanism, strategy, days, every, utilities, seed)
                name = f"{strategy}, {mechanism}, {seed}"
                print(f"{name:<44} run again {again:.2%}, reported {reported:.2%}", flush=True)
                rows.append((f"{name}, %", 100 * again, 100 * target))
    finish(rows)


if __name__ == "__main__":
    main()
