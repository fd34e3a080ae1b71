"""What a strategy is told, and what it answers."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from ...mechanisms.base import Mechanism
from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.options import Amount, Plugin
from ..landscape import Landscape

Memory = dict[str, Any]  # numbers, text and NumPy arrays can be saved for resuming
Increment = Annotated[Amount, Field(ge=1e-6, description="By how much a rival's bid is topped.")]


class Rivals(Protocol):
    """The market as one advertiser sees it tonight. Nothing is worked out until it is asked for."""

    @property
    def most_trials(self) -> int:
        """How many bids it is reasonable to replay at once."""

    def bids_to_beat(self) -> Floats:
        """The bids, rising, at which it would draw level with a rival on one of its queries."""

    def replay(self, bids: Floats) -> tuple[Floats, Floats, Floats]:
        """The clicks, spend and welfare that each bid would have given it, within its budget."""

    def hindsight(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The same few hundred bids each night, and the clicks, spend and welfare of each today."""

    @property
    def hindsight_is_due(self) -> bool:
        """Whether it is this advertiser's turn, in a market where `hindsight` is slow."""

    def landscape(self, up_to: float = ...) -> Landscape:
        """Today's clicks and cost at every bid, or every bid `up_to` one, without its budget."""


@dataclass(slots=True)
class Report:
    """What an advertiser is told each night: its settings, and how its day went.

    A strategy gets one in `next_bid`. `rivals` can replay the day at other bids.
    docs/researcher/write-a-plug-in.md has examples.
    """

    day: int
    budget_rule: str
    utility: str
    rivals: Rivals
    bid: float
    value: float
    budget: float  # inf if there is none
    reserve: float
    impressions: float
    clicks: float
    spend: float
    demand: float  # its spend, extrapolated to a day without its budget
    mean_position: float  # 1 is the top; NaN if it was never shown
    ran_out_at: float  # the time of day in [0, 1]; NaN if its budget lasted
    conversions: float = 0.0
    conversion_rate: float = 0.0  # of a click, as the scenario gives it; 0 if it gives none
    expected_welfare: float = 0.0  # what its clicks are worth, leaving out luck in conversions
    name: str = ""
    _dice: Callable[[str], np.random.Generator] | None = field(default=None, repr=False)
    _rng: np.random.Generator | None = field(default=None, repr=False, compare=False)

    @property
    def rng(self) -> np.random.Generator:
        """Tonight's random numbers, which follow from the seed, the day and its name alone."""
        if self._rng is None:
            self._rng = self._dice(self.name) if self._dice else np.random.default_rng(self.day)
        return self._rng


class TwoBids(NamedTuple):
    """A day split between two bids. The second may be 0, to sit part of the day out."""

    bid: float
    second_bid: float
    second_share: float  # of the day


class Strategy(Plugin):
    """A rule for the next day's bid. To write one, extend this class and define `next_bid`.

    Annotated fields become its options. One object serves many advertisers, so what it learns must
    go in `memory`. docs/researcher/write-a-plug-in.md has examples.
    """

    entry_points = "slotmarket.strategies"

    # Whether bids are held at or below value; target-roas has a higher limit.
    adjusts: ClassVar[bool] = True
    # Whether a bid that stands still counts as settled only once demand meets the budget.
    seeks_budget: ClassVar[bool] = False
    # Whether `keyword_bids` is "scale" where a scenario does not say.
    scales_keywords: ClassVar[bool] = False
    # Whether it calls `report.rivals.replay` each night, which takes far longer than a day.
    replays: ClassVar[bool] = False

    keyword_bids: Literal["cap", "scale"] | None = Field(
        default=None,
        description="Whether each keyword's bid is a cap on the strategy's bid there, or is "
        "multiplied by bid ÷ value. The default depends on the strategy.",
    )

    def objection(self, mechanism: Mechanism, budget_rule: str) -> str | None:
        """Why this strategy makes no sense under the mechanism, if it does not."""
        return None

    @abstractmethod
    def next_bid(self, report: Report, memory: Memory) -> float | TwoBids:
        """Tomorrow's bid. `memory` belongs to this advertiser alone, and starts empty."""
