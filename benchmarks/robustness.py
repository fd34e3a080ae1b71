"""Whether the findings of `slotmarket compare retail` survive other reasonable choices.

A finding is a clear difference from GSP in revenue or welfare. It is overturned if another run shows
a clear difference the other way.
"""

import numpy as np
from harness import finish

from slotmarket.simulator import compare

VARIANTS = {
    "as bundled": {},
    "low opening bids": {"defaults.bid": 0.15},
    "no-regret": {"strategy": "no-regret"},
    "three times the days": {"days": 600},
}


def signs_and_gap(name):
    comparison = compare("retail", overrides=VARIANTS[name])
    rows = comparison.summary.query("arm != 'gsp' and measure in ('revenue', 'welfare')")
    gaps = comparison.runs.groupby("arm", sort=False)["gap"]
    print(f"\n{name}\n{comparison.to_dict()['finding']}")
    print(rows[["arm", "measure", "relative", "relative_low", "relative_high"]].round(4))
    print(gaps.agg(["mean", "max"]).round(4), flush=True)
    clear = rows["relative_low"] * rows["relative_high"] > 0
    return (np.sign(rows["relative"]) * clear).to_numpy(), gaps.mean().max()


def main():
    (found, gap), *others = map(signs_and_gap, VARIANTS)
    overturned = [
        (f"findings overturned by {name}", (signs * found < 0).sum(), 0)
        for name, (signs, _) in zip(list(VARIANTS)[1:], others, strict=True)
    ]
    finish([("the largest arm's gap, %", 100 * gap, 5), *overturned])


if __name__ == "__main__":
    main()
