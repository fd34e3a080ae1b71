"""One day of a billion sampled searches among 100,000 advertisers and 1,000,000 queries."""

import resource
import sys
import time

from harness import REFERENCE, reference_model, seconds, times_larger

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import MarketModel


def main():
    reference_model()
    start = time.perf_counter()
    model = MarketModel(load_scenario(REFERENCE, times_larger(100)))
    print(f"built in {time.perf_counter() - start:.0f} s", flush=True)
    print(f"one day in {seconds(model.step):.0f} s", flush=True)
    day = model.result().days.iloc[0]
    print(f"{day.searches:,.0f} searches, {day.ran_out_share:.0%} of budgets ran out")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory {peak / (2**30 if sys.platform == 'darwin' else 2**20):.1f} GiB")


if __name__ == "__main__":
    main()
