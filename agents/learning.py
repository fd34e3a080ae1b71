"""An auctioneer's estimates of click and conversion rates.

Each rate has a beta distribution. A click counts as a success, among as many trials as the ad had
looks: impressions × the chance that its place on that page was read. So a low slot is not held
against an ad. Greedy ranks by each mean; Thompson sampling by a draw, made afresh each day.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from ..mechanisms.core.arrays import Floats
from ..mechanisms.core.options import Amount, Number, Options
from ..mechanisms.market import Matches

_SLIVER = 1e-9  # a beta distribution needs both of its counts above zero


class Learning(Options):
    explore: Literal["greedy", "thompson"] = Field(
        default="greedy",
        description="Whether to rank by the best estimate of each ctr, or by a daily random draw "
        "around it, which gives little-known ads a chance.",
    )
    by: Literal["ad", "query"] = Field(
        default="ad",
        description="Whether to estimate one ctr for each ad, or one for each ad on each query.",
    )
    prior_ctr: Annotated[Number, Field(gt=0, lt=1)] | None = Field(
        default=None,
        description="The estimate of an ad's ctr before it has been shown. The default is the "
        "true mean of all ads.",
    )
    prior_looks: Annotated[Amount, Field(gt=0)] = Field(
        default=20.0,
        description="How firmly that first estimate is held: it counts as much as this many "
        "readings of the ad, or for a conversion rate this many clicks.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, given: Any) -> Any:
        return {"explore": given} if isinstance(given, str) else given


class Beliefs:
    """What has been seen so far, and the rates that it suggests."""

    def __init__(self, options: Learning, matches: Matches, ctr: float, conversion_rate: float):
        """`ctr` and `conversion_rate` are the market's averages, which the auctioneer knows."""
        self._options, self._matches = options, matches
        self._prior_ctr, self._prior_rate = options.prior_ctr or ctr, conversion_rate
        advertisers = len(matches.advertiser_start) - 1
        by_query = len(matches.query) * (options.by == "query")
        self.counts = {name: np.zeros(advertisers) for name in ("looks", "clicks", "conversions")}
        self.counts |= {name: np.zeros(by_query) for name in ("query_looks", "query_clicks")}

    def learn(self, looks: Floats, clicks: Floats, conversions: Floats) -> None:
        """Add a day's looks and clicks on each match, and each advertiser's conversions."""
        self.counts["looks"] += self._matches.total(looks)
        self.counts["clicks"] += self._matches.total(clicks)
        self.counts["conversions"] += conversions
        if self._options.by == "query":
            self.counts["query_looks"] += looks
            self.counts["query_clicks"] += clicks

    def ctr(self, dice: np.random.Generator | None = None) -> Floats:
        """On each match: the mean, or with dice the rate to rank by."""
        counts, owner = self.counts, self._matches.advertiser
        if self._options.by == "ad":
            return self._rate(counts["clicks"], counts["looks"], self._prior_ctr, dice)[owner]
        by_ad = self._rate(counts["clicks"], counts["looks"], self._prior_ctr, None)
        return self._rate(counts["query_clicks"], counts["query_looks"], by_ad[owner], dice)

    def conversion_rate(self, dice: np.random.Generator | None = None) -> Floats:
        return self._rate(self.counts["conversions"], self.counts["clicks"], self._prior_rate, dice)

    def _rate(
        self, hits: Floats, trials: Floats, prior: Floats | float, dice: np.random.Generator | None
    ) -> Floats:
        weight = self._options.prior_looks
        successes = np.maximum(hits + weight * prior, _SLIVER)
        failures = np.maximum(np.maximum(trials - hits, 0) + weight * (1 - prior), _SLIVER)
        if dice and self._options.explore == "thompson":
            return dice.beta(successes, failures)
        return successes / (successes + failures)
