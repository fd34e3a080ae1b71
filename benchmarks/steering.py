"""How near `pid` and `dual-descent` come to their best fixed multipliers, on random markets.

Each day is run again on the same searches and dice, with one advertiser held at a multiplier and
its rivals steering as they did. The best multiplier is found afresh for each day. The built-in
autobidders were tuned on markets 0 to 11, so this uses others.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from harness import finish
from loky import ProcessPoolExecutor

from slotmarket.simulator import MarketModel
from slotmarket.simulator.engines.sampled import SampledEngine
from slotmarket.simulator.market.model import backstage

MARKETS, DAYS = range(100, 116), (1, 3, 4, 5)
BUSY = 50  # clicks a day; with fewer, the best in hindsight is largely the luckiest


def market(seed, kind):
    """A third of the advertisers have only a budget, a third only a target, and the rest both."""
    rng, hour = np.random.default_rng(seed), np.arange(24)
    count = int(rng.choice([12, 24, 48]))
    adjust = {}
    for number in range(1, count + 1):
        if number % 3:
            strategy = {"kind": kind, "target": float(rng.uniform(1, 4))}
            adjust[f"shop-{number:02}"] = {"strategy": strategy}
            adjust[f"shop-{number:02}"] |= {"budget": "unlimited"} if number % 3 == 1 else {}
    return {
        "seed": seed,
        "regret": "off",
        "strategy": kind,
        "mechanism": {"kind": ("gsp", "first-price")[seed % 2], "reserve": rng.choice([0, 0.1])},
        "value_noise": {"sigma": rng.uniform(0.3, 0.9), "common": rng.uniform(0, 0.5)},
        "users": {
            "model": str(rng.choice(["markov", "separable"])),
            "slots": int(rng.integers(2, 5)),
        },
        "traffic": {"hours": (5.5 + 4.5 * np.cos((hour - rng.integers(24)) * np.pi / 12)).tolist()},
        "generate": {
            "advertisers": count,
            "queries": int(rng.choice([1, 10, 50])),
            "searches": 4000 * count,
            "bidders_per_query": int(rng.integers(8, count + 1)),
            "budgeted_share": 1,
            "budget_scale": float(np.exp(rng.uniform(-1, 1.5))),
            "adjust": adjust,
        },
    }


def best_value(day, number, advertiser):
    """Narrow in on the best multiplier, from a grid around the mean one that it used."""
    entry, engine = (
        day.population.advertisers[advertiser],
        SampledEngine(day.settings, day.population),
    )
    held, values = replace(day, steering=day.steering.without(advertiser)), {}

    def value_at(level):
        if level not in values:
            bids = day.bid.copy()
            bids[advertiser] = min(np.exp(level), entry.max_multiplier) * entry.value
            outcome = engine.run_day(held.with_bids(bids).rules, day.crowd, number, held.steering)
            value, spend = outcome.expected_welfare[advertiser], outcome.spend[advertiser]
            values[level] = value * (value >= entry.goal.return_needed * spend * (1 - 1e-5))
        return values[level]

    used = np.log(max(day.bid[advertiser] / entry.value, 1e-3))
    safe = [-np.log(entry.goal.return_needed)] if entry.goal.return_needed else []
    best = max([*(used + 0.32 * np.arange(-2, 3)), *safe], key=value_at)
    for step in 0.32 / 2 ** np.arange(1, 7):
        best = max((best, best - step, best + step), key=value_at)
    return values[best]


def score(seed, kind):
    """For each kind of goal, check the largest spender of the last day, and the median one."""
    model, days = MarketModel(market(seed, kind)), {}
    for number in range(1, DAYS[-1] + 1):
        model.step()
        days[number] = backstage(model).observer.last_day
    rows = []
    for first in range(3):
        falling = first + 3 * np.argsort(-days[DAYS[-1]].outcome.spend[first::3])
        for advertiser, number in product(falling[[0, len(falling) // 2]], DAYS):
            day, when = days[number].frozen, "day 1" if number == 1 else "days 3 to 5"
            clicks, spend, value = days[number].outcome.totals_of(advertiser)
            needed = spend * day.population.advertisers[advertiser].goal.return_needed
            best = best_value(day, number, advertiser)
            rows.append((kind, when, seed, advertiser, value, best, needed, clicks, 1))
    return rows


def main():
    with ProcessPoolExecutor() as pool:
        jobs = zip(*product(MARKETS, ("pid", "dual-descent")), strict=True)
        rows = [row for some in pool.map(score, *jobs) for row in some]
    keys = ["strategy", "when", "market", "advertiser"]
    table = pd.DataFrame(rows, columns=[*keys, "value", "best", "needed", "clicks", "days"])
    ratios = []
    for (kind, when), own in table.groupby(keys).sum().query("best > 0").groupby(keys[:2]):
        share, most = own["value"] / own["best"], 15 if when == "day 1" else 3
        is_busy = own["clicks"] >= BUSY * own["days"]
        for who, shares in (("all", share), (f"with {BUSY} clicks a day", share[is_busy])):
            short = f"{(shares < 1 - most / 100).sum()} of {len(shares)} fall short"
            print(f"{kind}, {when}, {who}: {shares.mean():.1%}, least {shares.min():.1%}; {short}")
        worst = share.groupby("market").mean().min()
        ratios.append((f"{kind}, {when}: % lost, worst market", 100 * (1 - worst), most))
        if when != "day 1":
            miss = (1 - own["value"] / own["needed"]).clip(0).max()
            ratios.append((f"{kind}: % under target, worst advertiser", 100 * miss, 2))
    finish(ratios)


if __name__ == "__main__":
    main()
