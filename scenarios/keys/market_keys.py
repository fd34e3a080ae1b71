"""The keys for who is in a market: queries, advertisers, click rates and the generator."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from ...agents.billing import PayPer
from ...agents.utility import Utility
from ...mechanisms.base import MAX_SLOTS
from ...mechanisms.options import Amount, Number, Options, Probability, key_error
from ..keywords.syntax import is_negative
from .fields import (
    Budget,
    ChosenStrategy,
    Count,
    Keyword,
    Money,
    Name,
    Positive,
    Rate,
    Seed,
    Spread,
    Volume,
    described,
)
from .labels import Labels
from .platform_keys import Joined


def _no_bids_on_negatives(keywords: Any) -> Any:
    """The highest keyword bid stands in for a value, so a negative keyword must not have one."""
    if not isinstance(keywords, dict) or not (negatives := list(filter(is_negative, keywords))):
        return keywords
    return (
        negatives if len(negatives) == len(keywords) else keywords | dict.fromkeys(negatives, 0.0)
    )


# The tags end up in error locations, where `problems` knows to leave them out.
Keywords = Annotated[
    Annotated[list[Keyword], Tag("<list>")] | Annotated[dict[Keyword, Money], Tag("<table>")],
    Discriminator(lambda given: "<table>" if isinstance(given, dict) else "<list>"),
    AfterValidator(_no_bids_on_negatives),
]


class QuerySpec(Options):
    text: Name = described(..., "What users type.")
    volume: Volume = described(..., "Mean searches a day.")
    reserve: Money | None = described(
        None, "The least price of a click on this query, in place of the mechanism's."
    )
    labels: Labels | None = described(None, 'A table like `{ category = "shoes" }`, for `--by`.')


class AdvertiserDefaults(Options):
    value: Money | None = described(
        None, "What a click is worth, and the most that an adjusting strategy bids; else the bid."
    )
    bid: Money | None = described(
        None, "The opening bid for a click; else the value. Only a `fixed` one may exceed that."
    )
    budget: Budget | None = described(
        None, 'For a day; else no limit. `inf` or `"unlimited"` overrides a default.'
    )
    ctr: Rate | None = described(None, "The chance that a user who reads the ad clicks; else 1.")
    continuation: Rate | None = described(
        None, "The chance that a Markov user reads on after the ad; else 0.7."
    )
    keywords: Keywords | None = described(
        None, "A list, or a table of keyword = bid; else every query. `-free` is negative."
    )
    strategy: ChosenStrategy | None = described(None, "In place of the scenario's.")
    utility: Utility | None = described(
        None, "What regret and `best-response` measure; else clicks with a budget, profit without."
    )
    reserve: Money | None = described(None, "Its least price, in place of the mechanism's.")
    lowest_position: Annotated[Count, Field(le=MAX_SLOTS)] | None = described(
        None, "The last position that it accepts; 1 is the top."
    )
    keyword_ctr: dict[Keyword, Rate] | None = described(
        None, "A table of keyword = ctr. On a query, the narrowest that matches replaces `ctr`."
    )
    conversion_rate: Rate | None = described(None, "The chance that a click converts.")
    conversion_value: Money | None = described(
        None, "What a conversion is worth, in place of `value`, which is then this × the rate."
    )
    pay_per: PayPer | None = described(None, "What it is charged for; else clicks.")
    platforms: Joined | None = described(None, "Those that it joins; else see their `adoption`.")

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if self.value is not None and self.conversion_value is not None:
            raise key_error("conversion_value", "cannot be combined with value. Remove one.")
        return self


class AdvertiserSpec(AdvertiserDefaults):
    name: Name = described(..., "Unique. It cannot be given in `defaults`.")
    labels: Labels | None = described(None, 'A table like `{ tier = "gold" }`, for `--by`.')


class ClickRate(Options):
    ad: Name = described(..., "An advertiser's name.")
    query: Name | None = described(
        None, "The row is for this query alone; else for the ad as a whole."
    )
    ctr: Rate | None = described(None, "In place of the advertiser's own.")
    continuation: Rate | None = described(None, "The same, on a row with no query.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.query and self.continuation is not None:
            raise key_error("continuation", "is the same on all queries. Give it without a query.")
        if self.ctr is None and self.continuation is None:
            raise key_error("ctr", "is missing. Give one, or remove the row.")
        return self


MarketSeed = Annotated[
    Seed | None, BeforeValidator(lambda given: None if given == "each" else given)
]


class Adjustment(Options):
    """What is set by hand for one generated advertiser."""

    value: Money | None = described(None, "What a click is worth to it.")
    bid: Money | None = described(None, "Its opening bid.")
    budget: Budget | None = described(None, "Its daily budget.")
    ctr: Rate | None = described(None, "The chance that a user who reads its ad clicks.")
    continuation: Rate | None = described(None, "The chance that a Markov user reads on after it.")
    strategy: ChosenStrategy | None = described(None, "How it changes its bid.")
    utility: Utility | None = described(None, "What it wants most of.")
    reserve: Money | None = described(None, "The least that it pays for a click.")


class Generate(Options):
    advertisers: Count = described(100, "Listed `advertisers` join them.")
    queries: Count = described(1000, "They read like `cheap boots`.")
    searches: Volume = described(100_000, "A day's total.")
    bidders_per_query: Count | None = described(
        None, "Else 20, or all if fewer. Half hold a broad keyword that eight queries share."
    )
    seed: MarketSeed = described(
        None, 'Keeps one market for all runs; else, or with `"each"`, each seed draws its own.'
    )
    zipf: Spread = described(1.0, "The query of rank r has volume in proportion to r^−zipf.")
    value_mu: Annotated[Number, Field(ge=-10, le=10)] = described(0.35, "Of the lognormal value.")
    value_sigma: Spread = described(0.71, "Of the lognormal value.")
    ctr_beta: tuple[Positive, Positive] = described((2.71, 25.43), "Of the beta-distributed ctr.")
    value_ctr_correlation: Annotated[Number, Field(ge=-1, le=1)] = described(0.4, "Of their ranks.")
    continuation_beta: tuple[Positive, Positive] = described(
        (7.0, 3.0), "Of the beta-distributed continuation."
    )
    budgeted_share: Probability = described(0.9, "The share of advertisers that have a budget.")
    budget_scale: Amount = described(
        1.0, "A budget is this × noise × half the value of an even share of its top slots."
    )
    budget_sigma: Spread = described(0.8, "Of that lognormal noise.")
    query_ctr_sigma: Spread | None = described(
        None, "Of a lognormal factor of mean 1 on an ad's ctr, drawn for each of its queries."
    )
    conversion_beta: tuple[Positive, Positive] | None = described(
        None, "Of a beta-distributed conversion rate. The advertisers then value conversions."
    )
    adjust: dict[Name, Adjustment] | None = described(
        None,
        "Keys to set by hand, under a generated advertiser's name. "
        "`--set advertisers.shop-007.budget=50` writes one.",
    )

    @model_validator(mode="after")
    def _enough_advertisers(self) -> Self:
        if (self.bidders_per_query or 0) > self.advertisers:
            raise key_error(
                "bidders_per_query", f"must be at most advertisers, {self.advertisers}."
            )
        return self
