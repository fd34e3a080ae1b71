"""What the benchmarks share: the reference market, timing, and ratios against targets."""

import sys
import time
from statistics import median

import numpy as np
from loky import ProcessPoolExecutor

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import MarketModel

REFERENCE = {
    "days": 1000,
    "mechanism": "gsp",
    "regret": {"gap_sample": 0},  # bidders.py times the gap
    "users": {"model": "markov", "slots": 4},
    "generate": {
        "advertisers": 1_000,
        "queries": 10_000,
        "searches": 10_000_000,
        "bidders_per_query": 20,
    },
}


def reference_model(**overrides):
    """The reference market after one day, so that nothing is left to compile."""
    model = MarketModel(load_scenario(REFERENCE, overrides))
    model.step()
    return model


def times_larger(factor):
    """Overrides for so many times the reference market's advertisers, queries and searches."""
    sizes = REFERENCE["generate"]
    return {
        f"generate.{key}": sizes[key] * factor for key in ("advertisers", "queries", "searches")
    }


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def interleaved(actions, repeats):
    """Median seconds of each action. They take turns, so a slow spell hits them all alike."""
    rounds = [[seconds(action) for action in actions.values()] for _ in range(repeats)]
    return dict(zip(actions, map(median, zip(*rounds, strict=True)), strict=True))


def growth(names, timer, warm_up, small, large, target):
    """Rows for `finish`, from a timer that gives one time for each name.

    Each timing has a process of its own, as a user's command does. Repeats in one process would
    find the small case's memory still mapped, and only the large case would pay for fresh pages.
    """

    def afresh(source):
        with ProcessPoolExecutor(1) as process:
            return process.submit(timer, warm_up, source).result()

    rounds = np.array([[afresh(each) for each in (small, large)] for _ in range(3)])
    for name, (few, many) in zip(names, rounds.T, strict=True):
        print(f"{name}: {median(few):.2f} s, then {median(many):.2f} s", flush=True)
        yield name, median(many) / median(few), target


def finish(ratios):
    """Print (name, ratio, target) rows, and exit with 1 if a ratio is over its target."""
    for name, ratio, target in ratios:
        outcome = "ok" if ratio <= target else "MISSED"
        print(f"{name:<44} {ratio:6.2f}   target {target:<4g} {outcome}")
    sys.exit(any(ratio > target for _, ratio, target in ratios))
