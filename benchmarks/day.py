"""A whole day on the reference market, with agents and logging, beside the floor.

The floor is NumPy drawing five random numbers for each search.
"""

import numpy as np
from harness import REFERENCE, finish, interleaved, reference_model, seconds

from slotmarket.simulator import MarketModel

SEARCHES = REFERENCE["generate"]["searches"]
TARGETS = {"markov-vcg": 2, "price-setting": 10, "greedy-first-price": 5}


def floor():
    # A buffer that stays in cache makes the floor as low as it can be.
    rng, buffer = np.random.default_rng(0), np.empty(50_000)
    for _ in range(5 * SEARCHES // len(buffer)):
        rng.random(out=buffer)


def worst_early_day(kind, days=10):
    """Against GSP's day of the same number, from the very first, while bids are still falling."""
    rounds = []
    for _ in range(3):
        models = [MarketModel(REFERENCE, {"mechanism": each}) for each in (kind, "gsp")]
        rounds.append([[seconds(model.step) for model in models] for _ in range(days)])
    own, gsp = np.median(rounds, axis=0).T
    return (own / gsp).max()


def main():
    models = {kind: reference_model(mechanism=kind) for kind in ("gsp", *TARGETS)}
    times = interleaved({"floor": floor} | {k: model.step for k, model in models.items()}, 7)
    print(f"{'floor':<20} {times['floor']:6.3f} s")
    for kind, model in models.items():
        ran_out = model.result().days.ran_out_share[1:].mean()
        rate = SEARCHES / times[kind] / 1e6
        print(f"{kind:<20} {times[kind]:6.3f} s {rate:5.1f}M searches/s  {ran_out:.0%} ran out")
    others = [(f"{k} day / gsp day", times[k] / times["gsp"], most) for k, most in TARGETS.items()]
    greedy = "greedy-first-price"
    early = f"{greedy}, worst of days 1 to 10", worst_early_day(greedy), TARGETS[greedy]
    finish([("gsp day / floor", times["gsp"] / times["floor"], 3), *others, early])


if __name__ == "__main__":
    main()
