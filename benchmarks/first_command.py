"""The README's first command from an empty cache, beside `compare retail` at commit 783e07e.

Give it the Python of an environment where that commit is installed.
"""

import sys
from tempfile import TemporaryDirectory

from first_run import time_to_compare
from harness import finish

from slotmarket.simulator import load


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with TemporaryDirectory() as old, TemporaryDirectory() as new:
        before = time_to_compare(sys.argv[1], "retail", old)
        now = time_to_compare(sys.executable, "retail-many", new)
        found = load(f"{new}/results/retail-many-compared")
    print(f"{before:.0f} s then, {now:.0f} s now\n{found.to_dict()['finding']}")
    revenue = found.summary.query("measure == 'revenue'")
    margins = revenue["relative_high"] - revenue["relative"]
    finish(
        [
            ("time / that of compare retail at 783e07e", now / before, 0.7),
            ("the widest margin in revenue, points", 100 * margins.max(), 2.5),
            ("the largest gap of any run, %", 100 * found.runs["gap"].max(), 5),
        ]
    )


if __name__ == "__main__":
    main()
