"""How near profit seekers come to their best under rules that charge the bid.

Each market has 30 advertisers, and six large ones seek profit. Half of the markets have 8 queries
and half have 48. The optimistic rule was chosen on markets 101 to 140, and not on these.
"""

import numpy as np
from harness import finish
from loky import get_reusable_executor

from slotmarket.simulator import run

MARKETS = range(1, 13)
OPTIMISTIC = {"kind": "no-regret", "rule": "optimistic"}
SCHEDULERS = ("price-setting", "greedy-first-price")
# The name, the strategy, its days, the mechanisms and the target for the mean gap.
TRIALS = [
    ("trial-and-error", "trial-and-error", 200, SCHEDULERS, 5),
    ("no-regret", "no-regret", 100, ["first-price"], 2),
    ("optimistic", OPTIMISTIC, 100, ["first-price"], 2),
    ("optimistic", OPTIMISTIC, 100, SCHEDULERS, 5),
]


def market(seed):
    sizes = {"advertisers": 30, "queries": (8, 48)[seed % 2], "bidders_per_query": 10}
    scenario = {
        "seed": seed,
        "mechanism": {"kind": "gsp", "reserve": 0.1},
        "generate": sizes | {"searches": 30_000, "budgeted_share": 1},
    }
    roster = run(scenario, {"days": 1, "regret": "off"}).roster.set_index("advertiser")
    large = (roster["volume"] * roster["ctr"] * roster["value"]).nlargest(14).index[2::2]
    scenario["generate"]["adjust"] = {name: {"budget": "unlimited"} for name in large}
    return scenario | {"regret": {"gap_sample": 30}}


def profit_gap(changes, seed):
    """The profit seekers' gap, and their share of all utility."""
    result = run(market(seed), changes)
    best = result.gaps.groupby("utility")["best"].sum()
    return result.equilibrium.gap_by_utility["profit"], best["profit"] / best.sum()


def main():
    rows = []
    for name, strategy, days, mechanisms, target in TRIALS:
        for mechanism in mechanisms:
            changes = [{"strategy": strategy, "days": days, "mechanism.kind": mechanism}]
            found = get_reusable_executor().map(profit_gap, changes * len(MARKETS), MARKETS)
            gaps, shares = 100 * np.array(list(found)).T
            told = f"{name}, {mechanism}"
            print(f"{told}: worst {gaps.max():.1f}%, with {shares.mean():.0f}% of the utility")
            rows.append((f"{told}, %", gaps.mean(), target))
    finish(rows)


if __name__ == "__main__":
    main()
