"""A whole day on the reference market, with agents and logging, beside the floor.

The floor is NumPy drawing five random numbers for each search.
"""

import numpy as np
from harness import REFERENCE, finish, interleaved, reference_model

SEARCHES = REFERENCE["generate"]["searches"]
TARGETS = {"markov-vcg": 2, "price-setting": 10, "greedy-first-price": 5}


def floor():
    # A buffer that stays in cache makes the floor as low as it can be.
    rng, buffer = np.random.default_rng(0), np.empty(50_000)
    for _ in range(5 * SEARCHES // len(buffer)):
        rng.random(out=buffer)


def main():
    models = {kind: reference_model(mechanism=kind) for kind in ("gsp", *TARGETS)}
    times = interleaved({"floor": floor} | {k: model.step for k, model in models.items()}, 7)
    print(f"{'floor':<20} {times['floor']:6.3f} s")
    for kind, model in models.items():
        ran_out = model.result().days.ran_out_share[1:].mean()
        rate = SEARCHES / times[kind] / 1e6
        print(f"{kind:<20} {times[kind]:6.3f} s {rate:5.1f}M searches/s  {ran_out:.0%} ran out")
    others = [(f"{k} day / gsp day", times[k] / times["gsp"], most) for k, most in TARGETS.items()]
    finish([("gsp day / floor", times["gsp"] / times["floor"], 3), *others])


if __name__ == "__main__":
    main()
