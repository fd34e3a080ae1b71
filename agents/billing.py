"""Conversions, and paying by impression, click or conversion.

Auctions set the price of a click. It is charged for the event that the advertiser pays by, at the
rate that makes the expected cost the same if users behave as the auctioneer reckons.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from ..mechanisms.core.arrays import Floats, Integers, ratio
from ..mechanisms.jit.decorators import inlined
from ..mechanisms.market import MarketView, ctr_and_weight

PayPer = Literal["click", "impression", "conversion"]
EVENTS: tuple[str, ...] = get_args(PayPer)
CLICK, IMPRESSION, CONVERSION = range(3)


class Billing(NamedTuple):
    """By advertiser. Empty where all pay by click and nobody converts."""

    pays_per: Integers
    conversion_rate: Floats  # 0 where none is given
    conversion_value: Floats  # NaN for one that values clicks


BY_CLICK = Billing(np.empty(0, np.int64), np.empty(0), np.empty(0))


@inlined
def billed(
    billing: Billing, advertiser: int, impressions: float, clicks: float, conversions: float
) -> float:
    """Whichever of these the advertiser pays for."""
    if len(billing.pays_per) == 0 or billing.pays_per[advertiser] == CLICK:
        return clicks
    return impressions if billing.pays_per[advertiser] == IMPRESSION else conversions


@inlined
def billed_on_average(
    billing: Billing, advertiser: int, impressions: float, clicks: float, factor: float
) -> float:
    """`factor` is what value noise multiplies the conversion rate by."""
    if len(billing.pays_per) == 0:
        return clicks
    conversions = clicks * billing.conversion_rate[advertiser] * factor
    return billed(billing, advertiser, impressions, clicks, conversions)


@inlined
def clicks_in_a_charge(
    billing: Billing, market: MarketView, match: int, slot: int, planned: float
) -> float:
    """How many clicks one charge pays for. `planned` is the rule's own chance of one, or NaN."""
    if len(billing.pays_per) == 0:
        return 1.0
    advertiser = market.matches.advertiser[match]
    if np.isnan(planned):
        planned = market.visibility[slot] * ctr_and_weight(market, match)[0]
    return billed(billing, advertiser, planned, 1.0, 1 / billing.conversion_rate[advertiser])


def most_clicks_in_a_charge(billing: Billing, market: MarketView) -> Floats:
    """The most that `clicks_in_a_charge` can be, on each match."""
    owner = market.matches.advertiser
    by_event = [
        np.ones(len(owner)),
        market.ctr_on(slice(None)),
        ratio(1.0, billing.conversion_rate[owner], 0.0),
    ]
    return np.choose(billing.pays_per[owner], by_event)


def ranking_ctr(
    billing: Billing, owner: Integers, true: Floats, believed: Floats, believed_rate: Floats
) -> Floats:
    """What a bid for a click is multiplied by on each match, where the auctioneer may be wrong.

    An advertiser knows its own rates, and uses them to turn that bid into one for the event that
    it pays by. The auctioneer turns this into a bid for a look with its estimates.
    """
    if len(billing.pays_per) == 0:
        return believed
    misjudged = ratio(believed_rate, billing.conversion_rate, 1.0)[owner]
    return np.choose(billing.pays_per[owner], [believed, true, np.minimum(believed * misjudged, 1)])
