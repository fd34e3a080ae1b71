"""How a mechanism says who it shows, and what it charges.

A declaration lets other code reach the mechanism's results by a quicker way than calling its rule.
A quick way names the pairs that it knows, and leaves every other pair to the rule itself.
"""

from enum import Enum
from typing import NamedTuple


class Allocates(Enum):
    OTHERWISE = "only its own rule can say"
    BY_SCORE = "the highest scores, bid × weight, in order"
    BEST_SLATE = "the slate that is worth most to Markov users"
    GREEDILY = "a day's plan, in which higher scores choose first"
    BY_PRICE_BLOCKS = "a day's plan, in which each group gets what it can buy as the price falls"


class Prices(Enum):
    OTHERWISE = "only its own rule can say"
    OWN_BID = "the winner's bid"
    NEXT_SCORE = "the least bid that keeps the slot"
    LADDERED = "for the clicks that each step up the page adds, the least bid that reaches it"
    EXTERNALITY = "the value that the winner takes from the rest of the slate"
    CLEARING = "the price at which budgets buy the supply"


class Declaration(NamedTuple):
    allocates: Allocates = Allocates.OTHERWISE
    prices: Prices = Prices.OTHERWISE

    def ranks_and_charges(self, *prices: Prices) -> bool:
        """Whether it ranks by score, and charges in one of these ways."""
        return self.allocates is Allocates.BY_SCORE and self.prices in prices


UNDECLARED = Declaration()
SLATE_VCG = Declaration(Allocates.BEST_SLATE, Prices.EXTERNALITY)
