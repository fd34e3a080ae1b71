"""A whole run of `retail` under GSP written in plain Python, against the built-in one."""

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
            kind.__name__: partial(run, "retail-naive", {"engine": engine, "mechanism.kind": kind})
            for kind in (GSP, PlainGSP)
        }
        built_in, plain = (action() for action in runs.values())
        assert plain.advertisers.equals(built_in.advertisers)
        times = interleaved(runs, 3)
        print(f"{engine}: {times['GSP']:.2f} s, and {times['PlainGSP']:.2f} s in Python")
        ratios[engine] = times["PlainGSP"] / times["GSP"]
    print(f"With the expected engine, which `retail` does not use: {ratios['expected']:.2f}")
    finish([("Python GSP / built-in", ratios["sampled"], 10)])


if __name__ == "__main__":
    main()
