"""A whole run of `retail-naive` under GSP written in plain Python, against the built-in one."""

from functools import partial

import numpy as np
from harness import finish, interleaved

from slotmarket.mechanisms import GSP, PerQueryMechanism
from slotmarket.simulator import run


class PlainGSP(PerQueryMechanism):
    def clear(self, auction):
        score = auction.bid * auction.ctr
        order = np.argsort(-score, kind="stable")
        winners = order[: auction.slots]
        below = np.append(score[order], 0)[1 : len(winners) + 1]
        return winners, np.maximum(below / auction.ctr[winners], auction.reserve[winners])


def main():
    ratios = {}
    for engine in ("sampled", "expected"):
        runs = {
            kind.__name__: partial(
                run,
                "retail-naive",
                {"engine": engine, "mechanism.kind": kind, "regret.gap_sample": 0},
            )
            for kind in (GSP, PlainGSP)
        }
        built_in, plain = (action() for action in runs.values())
        assert plain.advertisers.equals(built_in.advertisers)
        times = interleaved(runs, 3)
        print(f"{engine}: {times['GSP']:.2f} s, and {times['PlainGSP']:.2f} s in Python")
        ratios[engine] = times["PlainGSP"] / times["GSP"]
    finish([(f"Python GSP / built-in, {engine}", ratio, 10) for engine, ratio in ratios.items()])


if __name__ == "__main__":
    main()
