"""How time and memory grow with the market, the searches and the days.

Memory is the peak of a fresh process that runs the command into a folder, report and all.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import REFERENCE, finish, interleaved, reference_model, times_larger

SCRIPT = """
import json, sys
from slotmarket.simulator import run
run(*json.loads(sys.argv[1]), out=sys.argv[2])
"""


def peak_mib(overrides):
    with TemporaryDirectory() as folder:
        arguments = json.dumps([REFERENCE, {"days": 3} | overrides]), Path(folder, "out")
        with subprocess.Popen([sys.executable, "-c", SCRIPT, *arguments]) as process:
            _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{mib:7,.0f} MiB  {overrides}", flush=True)
    return mib


def day_ratio(base, other):
    times = interleaved(
        {"base": reference_model(**base).step, "other": reference_model(**other).step}, 5
    )
    print(f"{times['base']:.3f} s, then {times['other']:.3f} s  {other}", flush=True)
    return times["other"] / times["base"]


def main():
    quick = {"generate.searches": 1e5}  # the log is as large, and the days are short
    peak_mib(quick | {"days": 40})  # compiles, which would count as memory
    short = peak_mib(quick | {"days": 40})
    base = peak_mib({})
    # A child's peak starts from its parent's, so this process holds no market until here.
    memory = [
        ("10 x the market: memory", peak_mib(times_larger(10)) / base, 10),
        ("10 x the searches: memory", peak_mib({"generate.searches": 1e8}) / base, 1.1),
        ("10 x the days: memory", peak_mib(quick | {"days": 400}) / short, 1.1),
    ]
    expected = {"engine": "expected"}
    finish(
        [
            ("10 x the market: time", day_ratio({}, times_larger(10)), 20),
            *memory,
            (
                "expected day, 10 billion / 10 million",
                day_ratio(expected, expected | {"generate.searches": 1e10}),
                1.2,
            ),
        ]
    )


if __name__ == "__main__":
    main()
