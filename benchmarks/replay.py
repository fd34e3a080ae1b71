"""Replaying an auction log against reading it; and importing and replaying a log ten times as long.

The logs have 1,000 advertisers, 10,000 Zipf queries, 20 candidates an auction and one day. It needs
about 20 GiB of disk, in the temporary folder.
"""

import resource
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import finish, interleaved
from loky import ProcessPoolExecutor

from slotmarket.simulator import import_auctions, run

ADVERTISERS, QUERIES, CANDIDATES, AUCTIONS_AT_ONCE = 1_000, 10_000, 20, 50_000
VISIBILITY = np.array([1, 0.7, 0.5, 0.35])
REPLAYED = ["auction", "query", "advertiser", "bid", "ctr"]
AS_LOGGED = {"auction_log.bids": "logged"}


def write_log(file, rows):
    """Under GSP. The rows of each 50,000 auctions are shuffled, and their times are in no order."""
    dice = np.random.default_rng(1)
    bidders = np.array([dice.choice(ADVERTISERS, CANDIDATES, False) for _ in range(QUERIES)])
    volume, shape = 1 / np.arange(1, QUERIES + 1), (AUCTIONS_AT_ONCE, CANDIDATES)
    writer = None
    for first in range(0, rows // CANDIDATES, AUCTIONS_AT_ONCE):
        query = dice.choice(QUERIES, AUCTIONS_AT_ONCE, p=volume / volume.sum())
        bid, ctr = dice.lognormal(0.35, 0.7, shape), dice.beta(2.7, 25, shape)
        rank = np.argsort(np.argsort(-bid * ctr))
        below = np.take_along_axis(-np.sort(-bid * ctr), np.minimum(rank + 1, CANDIDATES - 1), 1)
        shown = rank < len(VISIBILITY)
        columns = {
            "auction": np.arange(first, first + AUCTIONS_AT_ONCE)[:, None],
            "time": 1_740_787_200 + dice.integers(86_400, size=(AUCTIONS_AT_ONCE, 1)),
            "query": query[:, None],
            **{"advertiser": bidders[query], "bid": bid, "ctr": ctr},
            "slot": (rank + 1) * shown,
            "price": below / ctr * shown,
            "click": dice.random(shape) < shown * VISIBILITY[rank * shown] * ctr,
        }
        order = dice.permutation(bid.size)
        table = pa.table({k: np.broadcast_to(v, shape).ravel()[order] for k, v in columns.items()})
        writer = writer or pq.ParquetWriter(file, table.schema)
        writer.write_table(table)
    writer.close()
    return file


def import_and_replay(warm_up, file):
    """Give the seconds of each, and this process's peak memory in GiB."""
    import_auctions(warm_up, warm_up.with_suffix(""), overwrite=True)
    run(warm_up.with_suffix(""), AS_LOGGED)
    start = time.perf_counter()
    assert import_auctions(file, file.with_suffix("")).reproduced == 1
    imported = time.perf_counter()
    run(file.with_suffix(""), AS_LOGGED)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return imported - start, time.perf_counter() - imported, peak


def afresh(*arguments):
    with ProcessPoolExecutor(1) as process:
        return process.submit(import_and_replay, *arguments).result()


def read_in_batches(file):
    """This keeps nothing, so it is spared the fresh memory that a whole table needs."""
    with pq.ParquetFile(file) as opened:
        for _ in opened.iter_batches(columns=REPLAYED, use_threads=False):
            pass


def against_reading(file):
    scenario = file.with_suffix("")
    actions = {
        "reading": partial(pq.read_table, file, columns=REPLAYED, use_threads=False),
        "reading in batches": partial(read_in_batches, file),
        "expected": partial(run, scenario, AS_LOGGED),
        "sampled": partial(run, scenario, AS_LOGGED | {"engine": "sampled"}),
        "squashed": partial(run, scenario, AS_LOGGED | {"mechanism.squash": 0.6}),
        "with a response": partial(run, scenario, {"mechanism.kind": "first-price"}),
    }
    interleaved(actions, 1)
    times = interleaved(actions, 7)
    print(", ".join(f"{name} {each:.2f} s" for name, each in times.items()), flush=True)
    names = "expected", "sampled", "squashed"
    return [(f"10M rows, {name} ÷ reading", times[name] / times["reading"], 3) for name in names]


if __name__ == "__main__":
    pa.set_cpu_count(1)
    with TemporaryDirectory() as folder:
        tiny, small, large = (write_log(Path(folder, f"{n}.parquet"), 10**n) for n in (6, 7, 8))
        few, many = afresh(tiny, small), afresh(tiny, large)
        for rows, figures in (("10M", few), ("100M", many)):
            print(rows, "rows: import {:.1f} s, replay {:.2f} s, peak {:.2f} GiB".format(*figures))
        finish(
            [
                *against_reading(small),
                ("100M rows ÷ 10M, import", many[0] / few[0], 12),
                ("100M rows ÷ 10M, replay", many[1] / few[1], 12),
                ("100M rows, peak GiB", many[2], 2),
            ]
        )
