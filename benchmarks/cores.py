"""Eight equal runs on two cores against one, and how long the command takes to start."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from harness import REFERENCE, finish, interleaved

from slotmarket.simulator import compare, run


def call(*command):
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def main():
    run(REFERENCE, {"days": 20})  # compiles
    eight = partial(compare, REFERENCE, ["gsp"], seeds=8, overrides={"days": 20})
    runs = interleaved({workers: partial(eight, workers=workers) for workers in (1, 2)}, 1)
    commands = {
        "help": partial(call, Path(sys.executable).with_name("slotmarket"), "--help"),
        "mesa": partial(call, sys.executable, "-c", "import mesa"),
    }
    start = interleaved(commands, 7)
    print(f"eight runs: {runs[1]:.1f} s on one core, {runs[2]:.1f} s on two, start-up included")
    print(f"--help: {start['help']:.2f} s; import mesa: {start['mesa']:.2f} s")
    finish(
        [
            ("two cores / one", runs[2] / runs[1], 0.6),
            ("--help / import mesa", start["help"] / start["mesa"], 0.3),
        ]
    )


if __name__ == "__main__":
    main()
