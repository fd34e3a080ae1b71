"""Why some days earned nothing, as far as their totals can tell."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..reports.wording import amount
from .log_checks import least_reserve


def why_no_revenue(
    scenario: Mapping[str, Any],
    mechanism: Mapping[str, Any],
    days: pd.DataFrame,
    highest_bid: float,
) -> str:
    """A sentence, or none if they earned something."""
    if days["revenue"].any():
        return ""
    if not days["searches"].any():
        return "Nobody searched."
    if not days["impressions"].any():
        reserve = least_reserve({**scenario, "mechanism": mechanism, "events": []})
        return f"Every page was empty, as {_why_empty(highest_bid, reserve)}."
    if not days["clicks"].any():
        return "Ads were shown, but none was clicked."
    or_unsold = ", or was paid by conversion and did not convert" * ("conversions" in days)
    return f"Each click had neither a rival nor a reserve to set its price{or_unsold}."


def _why_empty(highest_bid: float, reserve: float) -> str:
    if not highest_bid > 0:
        return "nobody bid"
    if highest_bid < reserve:
        return f"the highest bid is {amount(highest_bid)} and no reserve is under {reserve:g}"
    return "each bidder was under its reserve, out of budget, or given no slot in the day's plan"
