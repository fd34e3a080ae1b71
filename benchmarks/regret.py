"""What the default regret search adds to a run, as a share of the run without it."""

from functools import partial

from harness import REFERENCE, finish, interleaved

from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import run

RUNS = {
    **{f"retail, {kind}": ("retail", {"mechanism.kind": kind}) for kind in MECHANISMS},
    "retail, throttled": ("retail", {"mechanism.pacing": "throttle", "generate.searches": 2e5}),
    "retail, expected, 300 days": ("retail", {"engine": "expected", "days": 300}),
    "reference market, 20 days": (REFERENCE, {"days": 20}),
    "reference market, expected": (REFERENCE, {"days": 40, "engine": "expected"}),
}


def added(scenario, overrides):
    searched = len(run(scenario, overrides).regret)
    ways = {how: partial(run, scenario, overrides | {"regret": how}) for how in ("quick", "off")}
    times = interleaved(ways, 3)
    return searched, times["quick"] / times["off"] - 1


def main():
    rows = [(name, *added(*settings)) for name, settings in RUNS.items()]
    finish([(f"{name} ({searched} searched)", share, 0.2) for name, searched, share in rows])


if __name__ == "__main__":
    main()
