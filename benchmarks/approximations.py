"""How far the expected engine is from the sampled one, where it follows dice on a lattice.

Each market has fixed bids and budgets that bind. The sampled engine has 5 million searches, which
leaves an error of its own: the first row, where the expected engine is exact, shows its size.
"""

import numpy as np

from slotmarket.simulator import run

OPTIONS = {
    "neither": {},
    "perturb = 0.3": {"mechanism.perturb": 0.3},
    "perturb = 1.5": {"mechanism.perturb": 1.5},
    "value_noise = 0.5": {"value_noise": 0.5},
    "value_noise = 1.5": {"value_noise": 1.5},
}


def errors(seed, options):
    """Of revenue, of welfare, and of advertisers' clicks, as shares."""
    queries, bidders = [(1, 4), (1, 24), (10, 8), (100, 12)][seed % 4]
    sizes = {"advertisers": max(bidders, 3 * queries // 5 + 4), "bidders_per_query": bidders}
    market = {"days": 1, "seed": seed, "regret": "off", "strategy": "fixed"}
    market["generate"] = sizes | {"queries": queries, "searches": 5e6, "budget_scale": 8}
    drawn, expected = (
        run(market | {"engine": engine}, options).advertisers for engine in ("sampled", "expected")
    )
    totals = [abs(expected[name].sum() / drawn[name].sum() - 1) for name in ("spend", "welfare")]
    return [*totals, abs(expected["clicks"] - drawn["clicks"]).sum() / drawn["clicks"].sum()]


def main():
    print("Percent off in revenue, welfare and advertisers' clicks: median (worst) of 16 markets")
    for name, options in OPTIONS.items():
        found = 100 * np.array([errors(seed, options) for seed in range(16)])
        cells = (f"{np.median(each):.1f} ({each.max():.1f})" for each in found.T)
        print(f"{name:<20}", *(f"{cell:>12}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
