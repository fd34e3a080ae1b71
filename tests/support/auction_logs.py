"""A marketplace in plain NumPy that makes logs and scores rules, with none of slotmarket's code."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Rule:
    kind: str = "gsp"
    reserve: float = 0.0
    squash: float = 1.0
    visibility: tuple = (1.0, 0.6, 0.35)

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def mechanism(self):
        return {"kind": self.kind, "reserve": self.reserve, "squash": self.squash}


class Marketplace:
    """Arrays have a row for each auction and a column for each candidate. A bid of 0 is nobody."""

    def __init__(self, seed=0, auctions=3000, advertisers=25, candidates=8, days=3, queries=12):
        dice = np.random.default_rng(seed)
        shape, self.advertisers = (auctions, candidates), advertisers
        first = dice.integers(advertisers, size=(auctions, 1))
        steps = dice.integers(1, advertisers // candidates + 1, shape)
        self.who = (first + steps.cumsum(axis=1)) % advertisers
        worth, appeal = dice.lognormal(0.3, 0.5, advertisers), dice.beta(4, 30, advertisers)
        self.value = worth[self.who] * dice.lognormal(0, 0.4, shape)
        self.ctr = (appeal[self.who] * dice.lognormal(0, 0.4, shape)).clip(0, 0.9)
        takes_part = np.arange(candidates) < dice.integers(1, candidates + 1, (auctions, 1))
        self.bid = self.value * dice.uniform(0.5, 0.9, advertisers)[self.who] * takes_part
        self.seconds = np.sort(dice.uniform(0, days * 86400, auctions))
        self.day = (self.seconds // 86400).astype(int)
        self.query = dice.zipf(1.3, auctions) % queries
        self.dice = dice.random(shape)

    def outcome(self, rule, bid=None):
        """Give each candidate's slot from 1, or 0; its price; and its chance of a click."""
        bid = self.bid if bid is None else bid
        enters, weight = (bid > 0) & (bid >= rule.reserve), self.ctr**rule.squash
        score = np.where(enters, bid * weight, 0.0)
        order = np.argsort(-score, axis=1, kind="stable")
        rank, slots = np.argsort(order, axis=1), len(rule.visibility)
        ranked = np.pad(np.take_along_axis(score, order, 1), ((0, 0), (0, slots + 1)))
        shown = enters & (rank < slots)
        seen = np.array([*rule.visibility, *[0.0] * (bid.shape[1] + 1)])
        if rule.kind == "first-price":
            price = bid
        elif rule.kind == "gsp":
            price = np.maximum(np.take_along_axis(ranked, rank + 1, 1) / weight, rule.reserve)
        else:  # Myerson: what each further step of clicks would have needed
            price = sum(
                (rank <= s)
                * (seen[s] - seen[s + 1])
                * np.maximum(ranked[:, [s + 1]] / weight, rule.reserve)
                for s in range(slots)
            ) / np.maximum(seen[rank], 1e-12)
        return (rank + 1) * shown, price * shown, shown * seen[rank] * self.ctr

    def revenue(self, rule, bid=None):
        _, price, chance = self.outcome(rule, bid)
        return (price * chance).sum()

    def totals(self, rule, bid=None):
        """Give expected spend and value, each by day and advertiser."""
        _, price, chance = self.outcome(rule, bid)
        cell, days = (self.day[:, None] * self.advertisers + self.who).ravel(), self.day.max() + 1
        return [
            np.bincount(cell, (chance * each).ravel(), days * self.advertisers).reshape(days, -1)
            for each in (price, self.value)
        ]

    def log(self, rule, cut_off=True):
        """With `cut_off`, bids under the reserve are not logged."""
        slot, price, chance = self.outcome(rule)
        auction, place = np.nonzero((self.bid > 0) & (self.bid >= rule.reserve * cut_off))
        at = auction, place
        moments = pd.Timestamp("2025-03-01") + pd.to_timedelta(self.seconds.round(), "s")
        return pd.DataFrame(
            {
                "request_id": auction + 1000,
                "timestamp": moments[auction],
                "query": np.array([f"query {n}" for n in range(self.query.max() + 1)])[
                    self.query[auction]
                ],
                "advertiser_id": np.array([f"shop-{n}" for n in range(self.advertisers)])[
                    self.who[at]
                ],
                "bid": self.bid[at],
                "pCTR": self.ctr[at],
                "position": np.where(slot[at], slot[at], np.nan),
                "price": np.where(slot[at], price[at], np.nan),
                "click": (self.dice < chance)[at].astype(int),
            }
        )


def as_logged(changes=None):
    """Overrides for the first of a log's two answers alone."""
    return {"auction_log.bids": "logged", **(changes or {})}


def failed_checks(results):
    return [check["name"] for check in results.to_dict()["checks"] if not check["passed"]]
