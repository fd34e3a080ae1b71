"""The plug-in interface: a mechanism opens each day by saying how pages are made."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field

from .auction import Context
from .core.arrays import Floats, Integers
from .core.options import Amount, Plugin, Probability
from .declaration import UNDECLARED, Allocates, Declaration, Prices
from .market import ByQuery, MarketView

MAX_SLOTS = 64

# A subclass that replaces one of these has a new rule, of which a declaration may be false.
_THE_RULE = ("open_day", "clear", "rule", "rule_options", "allocate")


def _never_rising(visibility: tuple[float, ...]) -> tuple[float, ...]:
    if any(below > above for above, below in pairwise(visibility)):
        raise ValueError("must not rise down the page. List the most visible slot first")
    return visibility


Visibility = Annotated[
    tuple[Probability, ...],
    Field(min_length=1, max_length=MAX_SLOTS),
    AfterValidator(_never_rising),
]


class Timetable(NamedTuple):
    """Intervals of the day in which a match holds a slot, sorted by query, slot and time."""

    first: Integers  # (queries × slots + 1,) where each slot's intervals begin
    match: Integers  # (intervals,)
    start: Floats  # (intervals,)
    end: Floats  # (intervals,)


@dataclass(frozen=True)
class Plan:
    """A scheduler's whole day."""

    timetable: Timetable
    price: Floats  # (advertisers,) a click
    clicks: Floats  # (advertisers,) as planned
    demand: Floats | None  # (advertisers,) None where demand is simply what was spent


class Pacing(NamedTuple):
    """What makes a query's auction differ from one search to the next."""

    by_spend: bool = False
    throttled: bool = False
    perturb: float = 0.0
    # The sigmas of the draws that multiply values: each bidder's own, and the one that all share.
    own_noise: float = 0.0
    common_noise: float = 0.0
    random_ties: bool = False
    random_rule: bool = False
    logged: bool = False  # each search's candidates, bids and rates are read from a log

    @property
    def is_noisy(self) -> bool:
        """Whether values and bids differ by search."""
        return bool(self.own_noise or self.common_noise or self.logged)

    @property
    def rolls_dice(self) -> bool:
        return self._replace(by_spend=False) != NO_PACING


NO_PACING = Pacing()


@dataclass(frozen=True)
class Guarantee:
    """When a theorem says that truth-telling is a best response."""

    utility: Literal["clicks", "profit"]
    users: Literal["markov", "separable"]
    slack_budgets: bool = False
    distinct_bids: bool = False


@dataclass(frozen=True)
class Rules:
    """How one day's pages are made: from `plan` if there is one, else by calling `auction`."""

    market: MarketView  # with the bids as accepted: 0 where one does not enter
    auction: Any  # compiled; see auction.RULE
    options: Floats = field(default_factory=lambda: np.empty(0))  # passed on to `auction`
    plan: Plan | None = None
    pacing: Pacing = NO_PACING
    # Compiled code cannot carry an exception, so the engines ask for it after the day.
    raise_failure: Callable[[], None] = lambda: None
    declaration: Declaration = UNDECLARED
    # For a log: the weights of candidates, from their matches and their own click rates.
    weigh: Callable[[Integers, Floats], Floats] = lambda matches, ctr: ctr
    # For a rule in Python, which may ask for them:
    take_context: Callable[[Context], None] = lambda context: None
    take_dice: Callable[[np.random.Generator], None] = lambda dice: None


class Mechanism(Plugin):
    """A rule for which ads are shown and what they pay.

    To write one, extend `PerQueryMechanism`. docs/reference/mechanisms.md explains the built-in
    ones, with examples.
    """

    entry_points = "slotmarket.mechanisms"

    declaration: ClassVar[Declaration] = UNDECLARED
    holds_auctions: ClassVar[bool] = False  # one for each query
    plans_the_day: ClassVar[bool] = False
    clears_in_python: ClassVar[bool] = False
    guarantee: ClassVar[Guarantee | None] = None
    # Whether an advertiser's clicks can rise only where its bid × weight passes a rival's.
    ranks_by_score: ClassVar[bool] = False
    charges_the_bid: ClassVar[bool] = False
    keeps_lowest_position: ClassVar[bool] = False
    keeps_query_reserves: ClassVar[bool] = False
    effort: ClassVar[float] = 1.0  # the time that a day's pages take, against GSP's

    reserve: Amount = Field(
        default=0.0, description="The least price of a click; lower bids do not enter."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # What is proved of a built-in need not hold for a subclass of it.
        cls.guarantee = vars(cls).get("guarantee")
        cls.ranks_by_score = vars(cls).get("ranks_by_score", False)
        declarer = next(each for each in cls.__mro__ if "declaration" in vars(each))
        if declarer is cls:
            allocates, prices = cls.declaration
            cls.ranks_by_score = allocates in (Allocates.BY_SCORE, Allocates.GREEDILY)
            cls.charges_the_bid = prices is Prices.OWN_BID
        elif any(getattr(cls, name, None) != getattr(declarer, name, None) for name in _THE_RULE):
            cls.declaration = UNDECLARED

    def prepare(self, market: MarketView) -> MarketView:
        """Fill in what this mechanism's options decide. A reserve of NaN takes the mechanism's."""
        reserve, by_match = (
            np.where(np.isnan(given), self.reserve, given)
            for given in (market.reserve, market.match_reserve)
        )
        if len(by_match):
            lowest = market.matches.extreme(np.fmin, by_match)
            reserve = np.where(np.isnan(lowest), reserve, lowest)
        return market._replace(
            reserve=reserve,
            match_reserve=by_match,
            weight=self.rank_weight(market.ctr),
            by_query=self._by_query(market.by_query.ctr),
            admission=market.admission if self.paces.throttled else np.ones(len(market.ctr)),
            visibility=np.array(self.assumed_visibility() or market.visibility),
        )

    def _by_query(self, ctr: Floats) -> ByQuery:
        return ByQuery(ctr, self.rank_weight(ctr) if len(ctr) else ctr)

    @abstractmethod
    def open_day(self, market: MarketView) -> Rules:
        """Take the day's bids and budgets."""

    def objection(self, market: MarketView, names: Sequence[str]) -> str | None:
        """Why this mechanism cannot run a market with these highest bids, if it cannot."""
        if len(market.match_reserve) and not self.keeps_query_reserves:
            return (
                f"{self.kind} charges an advertiser one price on all of its queries, so it cannot "
                "keep a reserve for each. Use another mechanism, or remove the queries' reserves."
            )
        choosy = np.flatnonzero(market.lowest_position < len(market.visibility))
        if self.keeps_lowest_position or not len(choosy):
            return None
        return (
            f"{self.kind} cannot keep {names[choosy[0]]!r} at or above its lowest_position: its "
            "rule needs every ad to accept every slot. Use gsp or first-price, or remove the key."
        )

    def caveat(self, market: MarketView) -> str | None:
        """What this mechanism leaves out of a market that it can run."""
        return None

    def assumed_visibility(self) -> tuple[float, ...] | None:
        """Visibility by slot to use in place of the auctioneer's estimate."""
        return None

    def rank_weight(self, ctr: Floats) -> Floats:
        return ctr

    def candidate_weights(self, matches: Integers, ctr: Floats) -> Floats:
        """Give the weights of a log's candidates, which are on these matches."""
        return np.ascontiguousarray(self.rank_weight(ctr), float)

    @property
    def paces(self) -> Pacing:
        return NO_PACING

    @property
    def merges_bids(self) -> bool:
        """Whether it makes one bid of an advertiser's differing keyword bids."""
        return False

    def inheriting(self, other: "Mechanism") -> Self:
        """A copy that takes from `other` the options, like the reserve, that it leaves unsaid."""
        shared = (other.model_fields_set & type(self).model_fields.keys()) - self.model_fields_set
        return self.model_copy(update={key: getattr(other, key) for key in shared})
