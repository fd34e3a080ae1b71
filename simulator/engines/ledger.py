"""Budget rules and accounts, shared by both engines."""

from typing import Any, NamedTuple

import numpy as np

from ...agents.billing import Billing, most_clicks_in_a_charge
from ...mechanisms.core.arrays import Floats, Records
from ...mechanisms.jit.decorators import inlined
from ...mechanisms.market import MarketView

OPEN = -1.0

ACCOUNT = np.dtype(
    [
        ("spend", "f8"),
        ("limit", "f8"),  # the most that it can be charged
        ("alarm", "f8"),  # the spend at which its next match closes
        ("ran_out_at", "f8"),
        ("throttled", "f8"),  # searches that throttling kept it out of
        ("impressions", "f8"),
        ("positions", "f8"),  # summed over impressions
        ("clicks", "f8"),
        ("planned_clicks", "f8"),
        ("welfare", "f8"),
        ("conversions", "f8"),
    ]
)


class Money(NamedTuple):
    """How an engine counts: in whole `1 / scale` parts, or exactly when `tick` is 0.

    Whole parts are held in floats, which add them exactly up to 2**53 and cannot overflow.
    """

    scale: float
    tick: float

    def at_most(self, amount: Floats) -> Floats:
        """The most that does not exceed `amount` when it is converted back."""
        if not self.tick:
            return amount
        nearest = np.rint(amount * self.scale)
        return nearest - (nearest / self.scale > amount)


EXACT = Money(1.0, 0.0)
MILLIONTHS = Money(1e6, 1.0)


class Ledger(NamedTuple):
    money: Money
    billing: Billing
    accounts: Records  # (advertisers,)
    highest_price: Floats  # (matches,) the bid, for the event that it pays by; inf if that varies
    closes_at: Floats  # (matches,) the spend at which the budget shuts this match out
    searches_entered: Floats  # (matches,) how many it had had by then, or OPEN


def open_ledger(market: MarketView, budget_rule: str, money: Money, billing: Billing) -> Ledger:
    accounts = np.zeros(len(market.budget), ACCOUNT)
    limit = (
        np.full(len(accounts), np.inf) if budget_rule == "soft" else money.at_most(market.budget)
    )
    accounts["limit"], accounts["ran_out_at"] = limit, np.nan
    bid, closes_at = _most_charged(market, money, billing), limit[market.matches.advertiser]
    ledger = Ledger(money, billing, accounts, bid, closes_at, np.full(len(bid), OPEN))
    if budget_rule == "cover-bid":
        cover_bids(ledger, market)
    else:
        _set_alarms(ledger, market, closes_at)
    return ledger


def cover_bids(ledger: Ledger, market: MarketView) -> None:
    """Have each match close once what is left of the budget is less than its bid."""
    bid, closes_at = _most_charged(market, ledger.money, ledger.billing), ledger.closes_at
    closes_at[:] = ledger.accounts["limit"][market.matches.advertiser]
    closes_at -= np.maximum(bid - ledger.money.tick, 0)
    if not ledger.money.tick:  # what is left may equal the bid, so only spending closes the match
        closes_at[(closes_at == 0) & (bid > 0)] = np.finfo(float).tiny
    _set_alarms(ledger, market, np.where(ledger.searches_entered == OPEN, closes_at, np.inf))


def _set_alarms(ledger: Ledger, market: MarketView, closes_at: Floats) -> None:
    ledger.accounts["alarm"] = np.fmin(market.matches.extreme(np.fmin, closes_at), np.inf)


def _most_charged(market: MarketView, money: Money, billing: Billing) -> Floats:
    bid = np.maximum(market.bid, market.splits.bid) if len(market.splits.bid) else market.bid
    if len(market.multiplier):
        bid = bid * market.multiplier[market.matches.advertiser]
    if len(billing.pays_per):
        bid = bid * most_clicks_in_a_charge(billing, market)
    return money.at_most(bid)


@inlined
def as_charged(ledger: Ledger, match: int, price: float) -> float:
    """Turn a price into the engine's money, up to the highest that the match can pay."""
    counted = np.rint(price * ledger.money.scale) if ledger.money.tick else price
    return min(counted, ledger.highest_price[match])


@inlined
def charge(account: Any, page: Any, price: float) -> bool:
    """Take the price, or what is left. Returns whether a match may have to close."""
    spend = min(account.spend + price, account.limit)
    page.revenue += spend - account.spend
    account.spend = spend
    return account.spend >= account.alarm
