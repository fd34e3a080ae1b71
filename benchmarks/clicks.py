"""Ten times the rows of a click log: the time to fit it, and the memory to write it."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import finish, growth, seconds

from slotmarket.simulator import fit

# Perturbed bids make pages differ, so that the fit gains little from counting equal ones once.
WRITE = """
import resource, sys
from slotmarket.simulator import run
changes = {"days": 1, "generate.searches": int(sys.argv[2]) / 4, "budget_rule": "soft"}
run("retail-naive", changes | {"mechanism.perturb": 2, "regret": "off"}, click_log=sys.argv[1])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def write(file, rows):
    """The peak memory of a fresh process that writes a log of so many rows."""
    return int(subprocess.check_output([sys.executable, "-c", WRITE, file, str(rows)]))


def time_fit(warm_up, log):
    fit(warm_up)
    return [seconds(partial(fit, log, by=by)) for by in ("auto", "query")]


def main():
    with TemporaryDirectory() as name:
        files = {rows: Path(name, f"{rows}.parquet") for rows in (1000, 10**6, 10**7, 10**8)}
        memory = [write(file, rows) for rows, file in files.items()]
        names = "fit 1M, 10M rows", "fit 1M, 10M rows by query"
        times = growth(names, time_fit, *list(files.values())[:3], 12)
        finish([*times, ("write 10M, 100M rows: memory", memory[3] / memory[2], 1.1)])


if __name__ == "__main__":
    main()
