"""An imported account as it stands today, and the markets that fit its report."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ....agents.landscape import Landscape
from ....mechanisms.core.arrays import Floats, Integers, ratio
from ....mechanisms.core.errors import InputError
from ....scenarios.keys.origin import Origin
from ....scenarios.tables.accounts.keywords import PAUSED
from ..accounts.evidence import NO_GROUP, Evidence, evidence_of
from ..accounts.markets import MARKETS, Market, central_market, other_markets
from ..accounts.scenario_files import group_names, groups_of, read_account
from .curve import Curve, merged
from .spread import Spread, around

_FEWEST_CONVERSIONS = 3


@dataclass(frozen=True)
class Standing:
    keywords: pd.DataFrame  # the report's, each in a group
    evidence: Evidence
    landscape: Landscape  # with a query for each of the scenario's groups
    group: Integers  # (queries,) `NO_GROUP` for one that was added by hand
    bid: Floats  # (queries,) today's

    @classmethod
    def of(cls, origin: Origin, by_query: Landscape, bid: Floats) -> "Standing":
        assert origin.account
        if origin.days is None:
            raise InputError(
                "origin.days: is missing. Say how many days the account's figures cover."
            )
        keywords = read_account(origin.account)
        names, queries = group_names(keywords), list(by_query.queries)
        group = groups_of(queries, len(names))
        keys = np.where(group == NO_GROUP, len(names) + np.arange(len(group)), group)
        kept, first, place = np.unique(keys, return_index=True, return_inverse=True)
        labels = np.array(names + queries, object)[kept].tolist()
        evidence = evidence_of(keywords, origin.days, origin.lost_to_budget or 0.0)
        return cls(keywords, evidence, merged(by_query, place, labels), group[first], bid[first])

    @cached_property
    def markets(self) -> list[Market]:
        return [central_market(self.evidence), *other_markets(self.evidence)]

    @property
    def spread(self) -> Spread:
        def at(curve: Curve, bids: Floats) -> Floats:
            return around(curve.at(bids), np.array([each.at_each(bids) for each in self.markets]))

        return Spread(
            at,
            f"A range holds nine in ten of {MARKETS} markets that all fit your report. It leaves "
            "out changes of season, ads and keywords.",
        )

    def around_today(self, amounts: Floats, factor: float) -> Floats:
        """The other markets beside `own`, which is what today's bids times `factor` get."""
        fitted = np.array([each.at(factor * each.bid) for each in self.markets])
        return around(amounts[:, None], fitted[..., None])

    @property
    def daily(self) -> Floats:
        """The report's clicks and cost a day."""
        return np.array([self.evidence.clicks.sum(), self.evidence.cost.sum()]) / self.evidence.days

    @property
    def knows_bids(self) -> bool:
        clicks = self.keywords["clicks"]
        return bool(clicks[self.keywords["entered"].notna()].sum() >= 0.8 * clicks.sum())

    @property
    def paused(self) -> float:
        """The share of the report's clicks that are of paused keywords, still in the scenario."""
        keywords = self.keywords
        kept = (keywords["status"] == PAUSED) & keywords["group"].isin(self.group)
        return float(keywords["clicks"][kept].sum() / keywords["clicks"].sum())

    def converting(self, bid: float) -> dict[str, float] | None:
        """Conversions a click where this bid is "lower" and "higher" than today's, and the `p` of
        so large a difference by chance. None if the report has too few conversions to tell.
        """
        today, figures = self.by_keyword(self.bid, np.nan), self.keywords[["clicks", "conversions"]]
        clicks, won = np.transpose(
            [figures[chosen].sum() for chosen in (today > bid, today <= bid)]
        )
        expected = won.sum() * ratio(clicks, clicks.sum(), 0.0)
        if expected.min() < _FEWEST_CONVERSIONS:
            return None
        lower, higher = (won / clicks).tolist()
        p = float(chdtrc(1, ((won - expected) ** 2 / expected).sum()))
        return {"lower": lower, "higher": higher, "p": p}

    def by_keyword(self, by_query: Floats, unshown: float) -> Floats:
        """A figure for each of the report's keywords. NaN for one that has left the scenario."""
        by_group = np.full(len(self.evidence.bid) + 1, np.nan)
        by_group[self.group] = by_query
        by_group[NO_GROUP] = unshown
        return by_group[self.keywords["group"].to_numpy()]
