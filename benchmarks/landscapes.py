"""Ten times the landscape points, or table rows, against the time that they take."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import finish, interleaved

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import landscape, optimize

POSITIONS = 10


def write(path, columns, quoting="none"):
    options = pyarrow.csv.WriteOptions(quoting_style=quoting)
    pyarrow.csv.write_csv(pa.table(columns), path, options)
    return path


def landscape_file(folder, points):
    """Rows in random order, with almost every bid distinct."""
    rng = np.random.default_rng(0)
    bid, clicks = np.sort(rng.lognormal(0, 1, (2, points // POSITIONS, POSITIONS))).reshape(2, -1)
    order = rng.permutation(points)
    query = pa.array(order // POSITIONS).cast(pa.string())
    columns = {"bid": bid[order], "clicks": clicks[order], "cost": (bid * clicks)[order]}
    return write(folder / f"landscape{points}.csv", {"query": query, **columns})


def keyword_scenario(folder, rows):
    """A row for each keyword bid, in quotes, which takes the slower parser."""
    number = np.arange(rows)
    texts = {"name": number // 100, "keyword": number % 1009}
    columns = {name: pa.array(cells).cast(pa.string()) for name, cells in texts.items()}
    path = write(folder / f"ads{rows}.csv", columns | {"bid": 1 + number % 97 / 100}, "needed")
    return {"advertisers": path, "queries": [{"text": "1", "volume": 1}]}


def optimize_afresh(read):
    optimize(replace(read), len(read.bid) / 20)  # a copy has no sums kept from last time


def growth(name, action, small, large):
    times = interleaved({"small": partial(action, small), "large": partial(action, large)}, 3)
    print(f"{name}: {times['small']:.2f} s, then {times['large']:.2f} s", flush=True)
    return name, times["large"] / times["small"], 15


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        optimize(landscape_file(folder, 100), 1)
        files = [landscape_file(folder, points) for points in (10**6, 10**7)]
        scenarios = [keyword_scenario(folder, rows) for rows in (10**5, 10**6)]
        finish(
            [
                growth("optimise 1M, 10M points", optimize_afresh, *map(landscape, files)),
                growth("read 1M, 10M landscape rows", landscape, *files),
                growth("read 0.1M, 1M keyword bids", load_scenario, *scenarios),
            ]
        )


if __name__ == "__main__":
    main()
