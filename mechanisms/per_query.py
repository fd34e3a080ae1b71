"""Mechanisms that hold an auction for each query, in plain Python or compiled."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from .auction import BIDDER_FIELDS, ENTRANT, PLACEMENT, RULE, Auction
from .base import Mechanism, Pacing, Rules
from .core.arrays import Floats, Integers, Records
from .core.options import Number
from .jit.decorators import callback, kernel
from .market import MarketView, admitted
from .python_rule import PythonRule, call_python


class PerQueryMechanism(Mechanism):
    """Write `clear` and the mechanism runs in both engines.

    A page is kept until one of its bidders leaves, so `clear` must depend on nothing but its
    argument and the mechanism's options. A rule that uses chance sets `is_random`, and draws from
    `auction.rng`. It is then called at every search.
    """

    holds_auctions = True
    clears_in_python = True
    keeps_lowest_position = True  # `clear` is told of it, and its answer is checked
    keeps_query_reserves = True
    is_random: ClassVar[bool] = False

    pacing: Literal["none", "msvv", "throttle"] = Field(
        default="none", description="How budgets are stretched over the day."
    )
    perturb: Annotated[Number, Field(ge=0, le=10)] = Field(
        default=0.0, description="At each auction a bid is cut by exp(−η), η uniform up to this."
    )
    ties: Literal["first", "random"] | None = Field(
        default=None,
        description="Whether a tie goes to the advertiser listed first, which is the default, or "
        "is drawn afresh at each search.",
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # The parent's explanation would be false of a new rule.
        if "clear" in vars(cls) and "explain_prices" not in vars(cls):
            cls.explain_prices = PerQueryMechanism.explain_prices  # type: ignore[method-assign]

    @property
    def paces(self) -> Pacing:
        by_budget = self.pacing == "msvv", self.pacing == "throttle"
        return Pacing(
            *by_budget, self.perturb, random_ties=self.ties == "random", random_rule=self.is_random
        )

    @abstractmethod
    def clear(self, auction: Auction) -> tuple[ArrayLike, ArrayLike]:
        """The winners from the top slot down, as indices into `auction`, and a click's prices."""

    def explain_prices(
        self, auction: Auction, winners: Integers, prices: Floats, names: Sequence[str]
    ) -> list[str]:
        """Why each winner of `clear` pays what it does."""
        return [f"Set by {self.kind}."] * len(winners)

    def open_day(self, market: MarketView) -> Rules:
        most_bidders = int(np.diff(market.matches.query_start).max())
        rule = PythonRule(self.kind, self.clear, market.visibility, most_bidders)
        return Rules(
            _admit(market),
            compile_rule(call_python),
            rule.options,
            pacing=self.paces,
            raise_failure=rule.raise_failure,
            take_context=rule.take_context,
            take_dice=rule.take_dice,
        )


class CompiledMechanism(PerQueryMechanism):
    """A per-query mechanism whose `rule` the engines call without leaving machine code.

    To add one, of which `first_price.py` is the shortest example:

    1. In a new file, write `rule(entrants, options, page)`. It fills `page` from the top with each
       winner's `entrant`, `price` and `planned`, and returns how many ads it shows. `planned` is
       the chance of a click that the rule counts on, or NaN if it has none. `auction.py` lists the
       fields. The rule needs no decorator, but a function of yours that it calls needs `@helper`.
    2. Extend this class, or `PositionAuction` to rank by score, and set `kind` and `rule`. Numbers
       that the rule needs come from `rule_options`. Set `rule_allocates` if it makes arrays, and
       `keeps_lowest_position` if it obeys each entrant's `lowest_position`.
    3. Set `declaration` from the choices in `declaration.py`, if they describe the rule exactly.
       Without one it is still right, only slower. A subclass that changes the rule does not
       inherit its parent's.
    4. Add the class to `MECHANISMS`, and the back end that it should get to `BACK_END` in
       tests/simulator/test_short_ways.py. That test fails if the declaration is false.
    """

    rule: ClassVar[Callable[[Records, Floats, Records], int]]
    rule_allocates: ClassVar[bool] = False
    keeps_lowest_position = False

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if cls.__module__ != __name__:  # a plug-in may extend a built-in with its own `clear`
            cls.clears_in_python = cls.clear is not CompiledMechanism.clear

    def rule_options(self, visibility: Floats) -> Floats:
        """The numbers that `rule` gets as its second argument."""
        return np.empty(0)

    def clear(self, auction: Auction) -> tuple[Integers, Floats]:
        entering = np.flatnonzero(admitted(auction.bid, auction.reserve))
        entrants = np.zeros(len(entering), ENTRANT)
        for name in BIDDER_FIELDS:
            entrants[name] = getattr(auction, name)[entering]
        entrants["weight"] = self.rank_weight(entrants["ctr"])
        page = np.zeros(auction.slots, PLACEMENT)
        rule = compile_rule(self._rule_for(len(entrants)), self.rule_allocates)
        shown = _call(rule, entrants, self.rule_options(auction.visibility), page)
        return entering[page["entrant"][:shown]], page["price"][:shown]

    def open_day(self, market: MarketView) -> Rules:
        if self.clears_in_python:
            return super().open_day(market)
        most_bidders = int(np.diff(market.matches.query_start).max())
        rule = compile_rule(self._rule_for(most_bidders), self.rule_allocates)
        options = self.rule_options(market.visibility)
        return Rules(_admit(market), rule, options, pacing=self.paces, declaration=self.declaration)

    def _rule_for(self, bidders: int) -> Callable[[Records, Floats, Records], int]:
        return type(self).rule


@cache
def compile_rule(rule: Callable[..., int], allocates: bool = False) -> Any:
    return callback(rule, RULE, allocates)


def _admit(market: MarketView) -> MarketView:
    reserve, splits = market.reserve_on(slice(None)), market.splits
    if len(splits.bid):
        splits = splits._replace(bid=splits.bid * admitted(splits.bid, reserve))
    return market._replace(bid=market.bid * admitted(market.bid, reserve), splits=splits)


@kernel
def _call(rule: Any, entrants: Records, options: Floats, page: Records) -> int:
    return rule(entrants, options, page)
