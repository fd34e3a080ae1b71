"""A day of the autobidding market beside its floor and a peer; and what periods alone cost.

That market has 48 budgeted `dual-descent` advertisers, all in each of 500,000 searches, with 3
slots, 48 periods, a value for each advertiser on each search, and conversions. Its floor is NumPy
drawing 48 numbers a search. The peer is timed only if the `rlbidder` package is installed.
"""

import tracemalloc
from importlib.util import find_spec

import numpy as np
from harness import finish, interleaved, reference_model

from slotmarket.simulator import MarketModel

ADVERTISERS, SEARCHES, PERIODS, SLOTS, SIGMA = 48, 500_000, 48, 3, 0.5
MARKET = {
    "days": 1000,
    "mechanism": "gsp",
    "strategy": "dual-descent",
    "value_noise": SIGMA,
    "periods_a_day": PERIODS,
    "regret": {"gap_sample": 0},
    "users": {"model": "markov", "slots": SLOTS},
    "generate": {
        "advertisers": ADVERTISERS,
        "queries": 1,
        "searches": SEARCHES,
        "bidders_per_query": ADVERTISERS,
        "budgeted_share": 1,
        "conversion_beta": [2, 18],
    },
}


def floor():
    rng, buffer = np.random.default_rng(0), np.empty(50_000)
    for _ in range(ADVERTISERS * SEARCHES // len(buffer)):
        rng.random(out=buffer)


def peer():
    """Only its auction step. One period's values and outcomes are drawn beforehand, and reused."""
    from rlbidder.envs.simulator import AuctionSimulator

    rng, shape = np.random.default_rng(0), (SEARCHES // PERIODS, ADVERTISERS)
    chance = 0.01 * rng.lognormal(-(SIGMA**2) / 2, SIGMA, shape)
    converts, seen = rng.random(shape) < chance, rng.random((shape[0], SLOTS)) < 0.8
    auctions, budgets = AuctionSimulator(ADVERTISERS), np.full(ADVERTISERS, 1e9)
    arguments = chance, chance / 10, 100 * chance, budgets, converts, seen.cumprod(axis=1)

    def day():
        for _ in range(PERIODS):
            auctions.simulate_ad_bidding_multi_slots(*arguments)

    return day


def settled(searches=SEARCHES):
    model = MarketModel(MARKET, {"generate.searches": searches})
    for _ in range(3):
        model.step()
    return model


def peak_bytes(searches):
    model = settled(searches)
    tracemalloc.start()
    model.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    actions = {"floor": floor, "day": settled().step}
    times = interleaved(actions | ({"peer": peer()} if find_spec("rlbidder") else {}), 9)
    for name, seconds in times.items():
        print(f"{name}: {seconds:.4f} s, or {SEARCHES / seconds:,.0f} searches a second")
    ratios = [("autobidding day / floor", times["day"] / times["floor"], 2)]
    if "peer" in times:
        ratios.append(("autobidding day / rlbidder", times["day"] / times["peer"], 1 / 8))
    plain, steered = reference_model(), reference_model(strategy="dual-descent")
    times = interleaved({"plain": plain.step, "steered": steered.step}, 9)
    print(f"reference market: {times['plain']:.3f} s, and {times['steered']:.3f} s with periods")
    ratios.append(("48 periods / plain day", times["steered"] / times["plain"], 1.5))
    growth = peak_bytes(20 * SEARCHES) / peak_bytes(2 * SEARCHES)
    finish([*ratios, ("memory, with 10 times the searches", growth, 1.1)])


if __name__ == "__main__":
    main()
