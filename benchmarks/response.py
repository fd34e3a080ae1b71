"""How near a log's two answers come to what a change really does, where that can be known.

Random markets of `dual-descent` bidders write a log under GSP, and are then run under each change.
Those bidders steer through the day by their own clicks, and share no code with the response.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import finish
from loky import ProcessPoolExecutor
from steering import market

from slotmarket.simulator import import_auctions, run

MARKETS, SETTLED, DAYS = range(200, 212), 3, 6
CHANGES = {
    "first price": {"mechanism.kind": "first-price"},
    "reserve 0.6": {"mechanism.reserve": 0.6},
    "squash 0.5": {"mechanism.squash": 0.5},
}


def changes(revenue):
    """Give each change's effect on revenue, in percent."""
    before = revenue({})
    return {name: 100 * (revenue(keys) / before - 1) for name, keys in CHANGES.items()}


def effects(seed):
    scenario = market(seed, "dual-descent")
    scenario |= {"days": DAYS, "mechanism": {"kind": "gsp", "reserve": 0.1}}
    scenario["users"]["model"] = "separable"
    scenario["generate"] |= {"searches": 50_000, "bidders_per_query": 8}
    found = {"truth": changes(lambda keys: run(scenario, keys).days.revenue[SETTLED:].sum())}
    with TemporaryDirectory() as folder:
        run(scenario, auction_log=(file := Path(folder, "log.parquet")))
        log = pd.read_parquet(file, filters=[("day", ">", SETTLED)])
        import_auctions(log, whole := Path(folder, "whole"))
        import_auctions(log.drop(columns=["budget", "value"]), bare := Path(folder, "bare"))
        for name, (source, bids) in {
            "as logged": (whole, "logged"),
            "responded": (whole, "responded"),
            "responded, with no budgets or values": (bare, "responded"),
        }.items():

            def revenue(keys, source=source, bids=bids):
                return run(source, keys | {"auction_log.bids": bids}).days.revenue.sum()

            found[name] = changes(revenue)
    return pd.DataFrame(found)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(effects, MARKETS), keys=MARKETS)
    errors = np.abs(table.sub(table["truth"], axis=0)).assign(truth=table["truth"].abs())
    by_change = errors.groupby(level=1)
    print(table.round(1).to_string(), by_change.agg(["mean", "max"]).round(1).to_string(), sep="\n")
    means = by_change["responded"].mean()
    finish([(f"{name}: mean error, in points", error, 5) for name, error in means.items()])
