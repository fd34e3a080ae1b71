"""Where the near-linear Markov algorithm overtakes the O(nk) recurrence.

Each time is one whole auction: sorting, pruning, the slate and all VCG prices. In "random"
markets pruning leaves few ads for either algorithm; in "frontier" markets, where an ad with a
higher ecpm always has a lower adjusted ecpm, it leaves them all.
"""

from functools import partial

import numpy as np
from harness import finish, interleaved

from slotmarket.mechanisms import Auction, MarkovVCG

ADS = (100, 1_000, 10_000, 100_000, 1_000_000)
SLOTS = (2, 4, 8, 16, 32, 64)


def auction(market, ads, slots):
    rng = np.random.default_rng(0)
    continuation = rng.uniform(0, 0.99, ads)
    bid = rng.lognormal(0, 0.7, ads) if market == "random" else np.sqrt(1 - continuation)
    return Auction.of(bid, np.ones(slots), continuation=continuation)


def measure(market, ads, slots):
    one = auction(market, ads, slots)
    kinds = ("recurrence", "hulls", "auto")
    actions = {kind: partial(MarkovVCG(algorithm=kind).clear, one) for kind in kinds}
    return interleaved(actions, 3 if ads > 10_000 else 31)


def main():
    measure("random", 10, 2)
    worst = 0
    for market in ("random", "frontier"):
        print(f"\n{market}: time of the recurrence / time of the hulls, by slots")
        print(f"{'ads':>9}", *(f"{slots:>6}" for slots in SLOTS))
        for ads in ADS:
            row = [measure(market, ads, slots) for slots in SLOTS]
            print(f"{ads:>9,}", *(f"{t['recurrence'] / t['hulls']:6.2f}" for t in row))
            worst = max(worst, *(t["auto"] / min(t["recurrence"], t["hulls"]) for t in row))
    print(f"\n{ADS[-1]:,} frontier ads by hulls: {row[0]['hulls']:.2f} s for {SLOTS[0]} slots")
    many = (f"{SLOTS[-1]} slots and prices / {SLOTS[0]}", row[-1]["auto"] / row[0]["auto"], 2)
    finish([("auto / the quicker of the two, at worst", worst, 1.5), many])


if __name__ == "__main__":
    main()
