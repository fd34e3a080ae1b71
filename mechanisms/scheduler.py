"""Mechanisms that plan the whole day. They sell looks: a bid for a look is bid × ctr."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from .base import Mechanism, Plan, Rules, Visibility
from .core.arrays import Floats, Integers, Records, ratio
from .market import ONE_CTR, TIE, ByQuery, MarketView, admitted
from .per_query import compile_rule
from .timetable import build_timetable


class Allocation(NamedTuple):
    looks: Floats  # (matches,)
    price: Floats  # (advertisers,) a click
    demand: Floats | None = None  # (advertisers,) None where demand is simply what is spent


class Scheduler(Mechanism):
    """Write `allocate`; its looks are turned into the time intervals that serve the searches."""

    plans_the_day = True
    refused: ClassVar[Mapping[str, str]] = {
        "pacing": "is for per-query mechanisms: a scheduler's plan already fits the budgets.",
        "perturb": "is for per-query mechanisms: a scheduler holds no auction at each search.",
        "ties": "is for per-query mechanisms: a scheduler settles a tie once, for the whole day.",
        "squash": "is for gsp, first-price and vcg: a scheduler sells looks at bid × ctr.",
    }

    visibility: Visibility | None = Field(
        default=None, description="Visibility by slot to plan with, in place of the estimate."
    )
    merge_bids: Literal["max", "min", "mean"] | None = Field(
        default=None,
        description="How to make one bid of an advertiser's keyword bids; mean is by volume.",
    )

    @abstractmethod
    def allocate(self, market: MarketView, bid: Floats, order: Integers) -> Allocation:
        """Share out looks, given one bid an advertiser and the entrants by falling bid × ctr."""

    def open_day(self, market: MarketView) -> Rules:
        bid = self._one_bid_each(market)
        bid *= admitted(bid, market.reserve)
        by_match = bid[market.matches.advertiser] * (market.bid > 0)
        market = market._replace(bid=by_match * (by_match >= market.reserve_on(slice(None))))
        looks, price, demand = self.allocate(market, bid, by_falling_score(bid * market.ctr))
        clicks = market.matches.total(looks) * market.ctr
        plan = Plan(build_timetable(market, looks), price, clicks, demand)
        return Rules(market, compile_rule(_no_auction), plan=plan)

    def objection(self, market: MarketView, names: Sequence[str]) -> str | None:
        low, high = _bid_range(market)
        differing = np.flatnonzero(low < high)
        if self.merge_bids or not len(differing):
            return super().objection(market, names)
        first = differing[0]
        return (
            f"{self.kind} takes one bid an advertiser, but the bids of {names[first]!r} differ by "
            f"keyword ({low[first]:g} to {high[first]:g}). Set the mechanism's merge_bids to "
            '"min", "mean" or "max".'
        )

    def explain_price(self, price: float, bid: float, reserve: float, clicks: float) -> str:
        """Why an advertiser that is planned so many clicks today pays this price for each."""
        return "Its own bid."

    def caveat(self, market: MarketView) -> str | None:
        if not len(market.by_query.ctr):
            return None
        return (
            f"{self.kind} takes one ctr an advertiser, so it plans on each one's mean by volume. "
            "Users still click at each query's own rate."
        )

    def _by_query(self, ctr: Floats) -> ByQuery:
        return ONE_CTR

    def assumed_visibility(self) -> tuple[float, ...] | None:
        return self.visibility

    @property
    def merges_bids(self) -> bool:
        return self.merge_bids is not None

    def _one_bid_each(self, market: MarketView) -> Floats:
        low, high = _bid_range(market)
        if self.merge_bids == "mean":
            weight = market.volume[market.matches.query] * (market.bid > 0)
            mean = ratio(market.matches.total(market.bid * weight), market.matches.total(weight), 0)
            return np.clip(mean, low, high)
        return low if self.merge_bids == "min" else high


def _bid_range(market: MarketView) -> tuple[Floats, Floats]:
    """Each advertiser's lowest and highest bid, leaving out keywords that it bids nothing on."""
    bid = np.where(market.bid > 0, market.bid, np.nan)
    low, high = (market.matches.extreme(pick, bid) for pick in (np.fmin, np.fmax))
    return np.nan_to_num(low), np.nan_to_num(high)


def by_falling_score(score: Floats) -> Integers:
    order = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
    ranked = score[order]
    tie_group = np.cumsum(np.append(False, ranked[:-1] > ranked[1:] * (1 + TIE)))[: len(order)]
    return order[np.lexsort((order, tie_group))]


def _no_auction(entrants: Records, options: Floats, page: Records) -> int:
    return 0
