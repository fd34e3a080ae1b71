"""Replays a whole log under its rule, to see how much comes out as logged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....mechanisms.core.arrays import Flags, ratio
from ....scenarios.building.population import Population
from ....scenarios.keys.schema import Scenario
from ....scenarios.tables.auctions.store import Spending
from .replaying import NOBODY, Shown, Stretch, agreement, reproduced, stretches

_MOST_EXAMPLES = 5
_NEAR_A_TARGET = 0.9
_FAR = 3  # times
_ROUNDING = 1e-9


@dataclass
class Proof:
    auctions: int = 0
    pages: int = 0  # that are the same
    priced: int = 0  # that have a price to check, or an empty page
    reproduced: int = 0  # of those, with the same page and prices
    known_prices: int = 0
    prices: int = 0  # of those, that come out
    logged_revenue: float = 0.0
    variance: float = 0.0  # of that, by chance in the clicks
    replayed_revenue: float = 0.0
    bids: int = 0  # above 0
    under_the_reserve: int = 0
    # Shares of spend, by advertisers who:
    off_target: float = 0.0  # miss their logged targets
    far_over: float = 0.0  # pay far more than their budgets, or than their clicks are worth
    examples: list[dict[str, Any]] = field(default_factory=list)

    def share(self, part: int, whole: int | None = None) -> float:
        return float(ratio(part, self.auctions if whole is None else whole))


def prove(
    settings: Scenario,
    population: Population,
    slots: int,
    step: float,
    file: Path,
    advance: Callable[[float], None],
) -> Proof:
    """Also write to `file` what each advertiser spent each day, which a response aims at."""
    assert population.auctions
    log, proof, everyone = population.auctions.log, Proof(), len(population.advertisers)
    whole = sum(day["auctions"] for day in log.days)
    schema = pa.schema({"advertiser": pa.int64(), **dict.fromkeys(Spending._fields, pa.float64())})
    spend, value, budget = np.zeros((3, everyone))
    with pq.ParquetWriter(file, schema) as writer:
        for place in range(len(log.days)):
            today, took_part = Spending.of_nobody(everyone), np.zeros(everyone, bool)
            charged = np.zeros(everyone)
            for parts in stretches(log, place):
                stretch = Stretch(population, parts, place)
                day, rows = stretch.frozen(settings, settings.mechanism), stretch.rows
                if "slot" in rows:
                    pages = stretch.logged_pages(slots), stretch.replayed_pages(day, slots)
                    _compare(proof, stretch, *pages, step, population.names)
                outcome, who = day.outcome(), rows["advertiser"].to_numpy()
                price = np.nan_to_num(rows.get("price", 0.0))
                paid = price * np.asarray(rows.get("click", np.zeros(len(who))), float)
                took_part[who] = True
                today.spend[:] += outcome.spend
                today.value[:] += outcome.expected_welfare
                charged += np.bincount(who, paid, everyone)
                np.fmax.at(today.budget, who, np.asarray(rows.get("budget", np.nan)))
                proof.auctions += len(stretch.auctions)
                proof.variance += float((paid * price).sum())
                proof.bids += len(bids := rows["bid"][rows["bid"] > 0])
                proof.under_the_reserve += int((bids < settings.mechanism.reserve).sum())
                advance(proof.auctions / whole)
            proof.logged_revenue += float(charged.sum())
            budget += np.where(np.isnan(today.budget), today.spend, today.budget)
            # Budgets met the logged clicks. Held against expected ones, they would stop the lucky
            # early and give nothing back to the unlucky, so the logged rule would earn too little.
            left = today.budget - (charged if {"price", "click"} <= set(rows) else today.spend)
            today.budget[:] = today.spend * (1 + _ROUNDING) + left.clip(0)
            spend, value = spend + today.spend, value + today.value
            columns = [np.flatnonzero(took_part), *(column[took_part] for column in today)]
            writer.write_table(pa.table(columns, schema=schema), row_group_size=everyone)
    misses = value < _NEAR_A_TARGET * log.usual["target"] * spend
    proof.replayed_revenue = float(spend.sum())
    proof.off_target = float(ratio(spend @ misses, spend.sum(), 0.0))
    is_far_over = (spend > _FAR * np.minimum(budget, value)) & ~misses
    proof.far_over = float(ratio(spend @ is_far_over, spend.sum(), 0.0))
    return proof


def _compare(
    proof: Proof, stretch: Stretch, logged: Shown, replayed: Shown, step: float, names: list[str]
) -> None:
    pages, prices = agreement(logged, replayed, step)
    whole: Flags = reproduced(logged, pages, prices)
    proof.pages += int(pages.sum())
    can_tell = ~np.isnan(logged.price).all(axis=1) | (logged.advertiser == NOBODY).all(axis=1)
    proof.priced += int(can_tell.sum())
    proof.reproduced += int((whole & can_tell).sum())
    proof.known_prices += int((~np.isnan(logged.price)).sum())
    proof.prices += int(prices.sum())
    for number in np.flatnonzero(~whole)[: _MOST_EXAMPLES - len(proof.examples)]:
        example = {
            "auction": stretch.auctions["auction"].iloc[number],
            "day": stretch.day.place + 1,
        }
        for key, page in (("logged", logged), ("replayed", replayed)):
            ads = zip(page.advertiser[number].tolist(), page.price[number].tolist(), strict=True)
            example[key] = [
                {"slot": slot, "advertiser": names[who], "price": price}
                for slot, (who, price) in enumerate(ads, 1)
                if who != NOBODY
            ]
        proof.examples.append(example)
