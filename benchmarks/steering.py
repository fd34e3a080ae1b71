"""How near `pid` and `dual-descent` come to their best fixed multipliers, on random markets.

Each day is run again on the same searches and dice, with one advertiser held at a multiplier and
its rivals steering as they did. The best multiplier is found afresh for each day. The built-in
autobidders were tuned on markets 0 to 11, so this uses others.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import finish
from loky import ProcessPoolExecutor

from slotmarket.simulator import MarketModel
from slotmarket.simulator.engines.sampled import SampledEngine
from slotmarket.simulator.market.model import backstage

MARKETS, DAYS = range(100, 116), (1, 3, 4, 5)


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
    spend = days[DAYS[-1]].outcome.spend
    rows = []
    for first, goal in enumerate(("target", "both", "budget")):
        falling = first + 3 * np.argsort(-spend[first::3])
        for advertiser in falling[[0, len(falling) // 2]]:
            for number in DAYS:
                day, outcome = days[number].frozen, days[number].outcome
                target = day.population.advertisers[advertiser].goal.return_needed
                value, allowed = outcome.expected_welfare[advertiser], outcome.spend[advertiser]
                who = kind, seed, day.mechanism.kind, goal, advertiser, number == 1
                rows.append((*who, value, best_value(day, number, advertiser), allowed * target))
    return rows


def main(markets=MARKETS):
    jobs = [(seed, kind) for kind in ("pid", "dual-descent") for seed in markets]
    with ProcessPoolExecutor() as pool:
        rows = [row for some in pool.map(score, *zip(*jobs, strict=True)) for row in some]
    keys = ["strategy", "market", "mechanism", "goal", "advertiser", "first_day"]
    table = pd.DataFrame(rows, columns=[*keys, "value", "best", "needed"]).groupby(keys).sum()
    table = table[table["best"] > 0]
    share, miss = table["value"] / table["best"], (1 - table["value"] / table["needed"]).clip(0)
    print(
        share.groupby(["first_day", "strategy", "mechanism", "goal"]).agg(["mean", "min"]).round(3)
    )
    ratios = []
    for kind in ("pid", "dual-descent"):
        for first_day, most in ((False, 3), (True, 15)):
            own = share.xs((kind, first_day), level=("strategy", "first_day"))
            when = "day 1" if first_day else "days 3 to 5"
            short = f"{(own < 1 - most / 100).sum()} of {len(own)} advertisers fall short"
            print(f"{kind}, {when}: mean {own.mean():.1%}, least {own.min():.1%}; {short}")
            worst = own.groupby("market").mean().min()
            ratios.append((f"{kind}, {when}: % lost, worst market", 100 * (1 - worst), most))
        worst = miss.xs((kind, False), level=("strategy", "first_day")).max()
        ratios.append((f"{kind}: % under target, worst advertiser", 100 * worst, 2))
    if "-v" in sys.argv:
        print(
            table.assign(share=share, miss=miss)
            .sort_values("share")
            .groupby("first_day")
            .head(7)
            .round(3)
            .to_string()
        )
    finish(ratios)


if __name__ == "__main__":
    main()
