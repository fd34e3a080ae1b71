"""The bid that `optimize` advises, and the other choices that it is set beside."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from .forecast import Forecast, Range, from_json

TESTED = (0.7, 1.4)  # the factors on today's bids at which an account's ranges were measured
FEW_CLICKS = 100  # in a report
SALES_LESS_SPEND = "sales less spend"  # which is all that `profit` is, without a margin
_OPTIONS = ("today", "scaled", "unlimited", "part_day")


@dataclass(frozen=True, kw_only=True)
class Option(Forecast):
    """One bid on every keyword, or a factor on each of today's."""

    bid: float | None = None  # for today's bids, their mean over clicks
    factor: float | None = None
    day_share: float = 1.0  # how long the budget lasts on a usual day
    gain: float | None = None  # in profit or else clicks, over today's bids
    gain_range: Range | None = None


@dataclass(frozen=True)
class Sensitivity:
    """The answer with the "ctr", the bids of the "rivals" or the "value" times `factor`."""

    changed: str
    factor: float
    bid: float
    at_that_bid: float  # profit, or else clicks
    at_advised_bid: float
    # How long the budget lasts at each of the two. Results from before these were kept lack them.
    day_share: float | None = None
    advised_day_share: float | None = None


@dataclass(frozen=True, kw_only=True)
class Advice(Option):
    bid: float  # 0 if no bid gains anything
    goal: Literal["profit", "clicks"]
    value: float | None
    currency: str | None
    period: str | None
    assumptions: list[str]
    ranges: str  # what they cover
    guessed_prices: bool
    budget_worth_spending: float | None  # the spend of `unlimited`
    extra_click: float | None  # the least that more clicks cost each
    unlimited: Option | None  # the most profitable bid with no budget
    part_day: Option | None  # a bid that gains more, but runs out of budget
    sensitivity: list[Sensitivity]
    replayed: dict[str, list[float]] | None  # a whole day's clicks and cost: "landscape" and "day"
    same_range: Range | None = None  # in a simulated market, the bids that get just what `bid` does
    left_out: dict[str, int] = field(default_factory=dict)  # rows not in the files, by the reason
    # For an account:
    profit_is: str = "profit"  # or `SALES_LESS_SPEND`
    today: Option | None = None
    scaled: Option | None = None  # the best factor on today's bids, if those are known
    reported: dict[str, float] | None = None  # `clicks` and `spend` a day
    report_clicks: float | None = None  # in its whole period
    near_today: float | None = None  # the share of clicks whose known bid moves within `TESTED`
    paused: float | None = None  # the share of clicks from keywords that are paused now
    # Conversions a click where the bid goes "lower" and "higher", and the "p" of their difference.
    converting: dict[str, float] | None = None
    # With `exact`:
    exact: dict[str, float] | None = None  # the `clicks` and `spend` of the bids as exported

    @property
    def aim(self) -> str:
        """The goal, in the words that are true of it."""
        return self.profit_is if self.goal == "profit" else self.goal


def restored_advice(stored: Mapping[str, Any]) -> Advice:
    options = {name: stored[name] and from_json(Option, stored[name]) for name in _OPTIONS}
    sensitivity = [from_json(Sensitivity, each) for each in stored["sensitivity"]]
    return from_json(Advice, stored, sensitivity=sensitivity, **options)
