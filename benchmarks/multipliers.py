"""How near `dual-descent` bidders come to the first-price pacing equilibrium, in small markets."""

import numpy as np
from harness import finish

from slotmarket.simulator import equilibrium_bids, run
from slotmarket.simulator.theory.markets import goods

MARKETS = range(1, 41, 2)
STEPS = {"the default step": {}, "step 0.1": {"step": 0.1}}


def largest_error(seed, options):
    """Of the advertisers' mean multipliers over days 7 to 12, as a share of the solved ones."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 5, 2)
    market = goods(rng.lognormal(0, 1, shape).tolist(), rng.lognormal(0, 1, shape[0]).tolist())
    steering = {"mechanism": {"kind": "first-price", "ties": "first"}, "max_multiplier": 1}
    steering |= {"days": 12, "strategy": {"kind": "dual-descent", **options}}
    late = run(market, steering).periods.query("day > 6")
    found = late.groupby("advertiser")["multiplier"].mean().to_numpy()
    return abs(found / equilibrium_bids(market, "first-price-pacing")["multiplier"] - 1).max()


def main():
    finish(
        [
            (f"the largest error with {name}, %", 100 * max(errors), 2)
            for name, options in STEPS.items()
            for errors in [[largest_error(seed, options) for seed in MARKETS]]
        ]
    )


if __name__ == "__main__":
    main()
