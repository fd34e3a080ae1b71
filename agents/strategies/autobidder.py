"""Strategies that steer through the day: what they are told each period, and what they answer."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ...mechanisms.base import Mechanism
from ...mechanisms.core.arrays import Flags, Floats
from ...mechanisms.core.options import Amount, Number, key_error
from .base import Memory, Report, Strategy


class Totals(NamedTuple):
    """What each advertiser got in some part of a day."""

    traffic: Floats  # the share of its usual day's searches that passed while its budget lasted
    impressions: Floats
    clicks: Floats
    conversions: Floats
    spend: Floats
    value: Floats  # what its clicks are worth, leaving out luck in conversions


@dataclass(frozen=True, slots=True)
class PeriodReport:
    """What an autobidder is told before each period. Arrays have a number for each of its users.

    `today` and `last` each have `traffic`, `impressions`, `clicks`, `conversions`, `spend` and
    `value`. docs/researcher/autobidding.md has an example.
    """

    day: int
    period: int  # the one that is about to begin, from 1
    periods: int  # in a day
    time: float  # of day, from 0 at midnight to 1
    names: list[str]
    budget: Floats  # inf if there is none, and 0 while it is away
    remaining: Floats  # of the budget
    target: Floats  # the least value for each unit spent, also for a `target_cpa`; 0 if none
    seeks_profit: Flags  # as opposed to value
    traffic_left: Floats  # the share of its usual day's searches that is still to come
    traffic_next: Floats  # the share that usually comes in this period
    top_value: Floats  # what the top slot of all its searches is worth on a usual day
    multiplier: Floats  # its last one; in a day's first period, its bid ÷ its value
    max_multiplier: float
    today: Totals  # so far
    last: Totals  # in the last period, which may have been yesterday's
    _dice: Callable[[], np.random.Generator] = field(default=np.random.default_rng, repr=False)

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow from the seed, the day and its first user's name."""
        return self._dice()


class Autobidder(Strategy):
    """A strategy that changes its bids through the day. To write one, define `multipliers`.

    It is called once a period for all who use it with the same options, whatever their targets.
    Each then bids its multiplier times its value, on every keyword.
    docs/researcher/autobidding.md explains.
    """

    scales_keywords = True
    # Whether it answers with the share of auctions to enter, and leaves its bids alone.
    throttles: ClassVar[bool] = False

    target: Annotated[Number, Field(ge=0.01, le=1000)] | None = Field(
        default=None, description="The least value to get back for each unit spent."
    )
    target_cpa: Annotated[Amount, Field(gt=0)] | None = Field(
        default=None, description="The most that a conversion should cost on average."
    )

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if self.target and self.target_cpa:
            raise key_error("target_cpa", "cannot be combined with target. Remove one.")
        if self.throttles and (self.target or self.target_cpa):
            problem = "cannot be met by a throttle, which leaves prices as they are. Use pid."
            raise key_error("target" if self.target else "target_cpa", problem)
        if self.keyword_bids == "cap":
            problem = "an autobidder multiplies every keyword's value, so none is a cap. Remove it."
            raise key_error("keyword_bids", problem)
        return self

    def objection(self, mechanism: Mechanism, budget_rule: str) -> str | None:
        if not mechanism.plans_the_day:
            return None
        return (
            f"the {self.kind} strategy steers through the day, but {mechanism.kind} takes one bid "
            "for the whole day, and paces budgets itself. Use a per-query mechanism, such as gsp."
        )

    def next_bid(self, report: Report, memory: Memory) -> float:
        """Keep the day's mean bid, from which tomorrow's first `multiplier` is told."""
        return report.bid

    @abstractmethod
    def multipliers(self, report: PeriodReport, memory: Memory) -> ArrayLike:
        """One for each of its users, or one for all. They share `memory`, which starts empty."""
