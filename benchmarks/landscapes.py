"""Ten times the landscape points, or table rows, against the time that they take."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import finish, growth, seconds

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


def time_landscape(warm_up, path):
    optimize(warm_up, 1)
    read = []
    reading = seconds(lambda: read.append(landscape(path)))
    return reading, seconds(partial(optimize, read[0], len(read[0].bid) / 20))


def time_scenario(warm_up, scenario):
    load_scenario(warm_up)
    return (seconds(partial(load_scenario, scenario)),)


def main():
    with TemporaryDirectory() as name:
        files = [landscape_file(Path(name), points) for points in (100, 10**6, 10**7)]
        scenarios = [keyword_scenario(Path(name), rows) for rows in (100, 10**5, 10**6)]
        names = "read 1M, 10M landscape rows", "optimise 1M, 10M points"
        finish(
            [
                *growth(names, time_landscape, *files, 15),
                *growth(["read 0.1M, 1M keyword bids"], time_scenario, *scenarios, 15),
            ]
        )


if __name__ == "__main__":
    main()
