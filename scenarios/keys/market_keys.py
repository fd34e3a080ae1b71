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
from ...mechanisms.core.options import Amount, Number, Options, Probability, key_error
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
    volume: Volume = described(..., "How many times it is searched for on an average day.")
    reserve: Money | None = described(
        None, "The least price of a click on this query. It replaces the mechanism's `reserve`."
    )
    labels: Labels | None = described(
        None, 'Your own tags, like `{ category = "shoes" }`. `--by category` then groups results.'
    )


class AdvertiserDefaults(Options):
    value: Money | None = described(
        None,
        "What a click is worth to the advertiser. It defaults to `bid`. Strategies do not bid "
        "above it, except `fixed`, `target-roas` and autobidders.",
    )
    bid: Money | None = described(
        None,
        "Its bid for a click on day 1. It defaults to `value`, and may be higher only with the "
        "`fixed` strategy.",
    )
    budget: Budget | None = described(
        None,
        'The most that it spends in a day. Leave it out for no limit, or write `"unlimited"` to '
        "override a budget in `defaults`.",
    )
    ctr: Rate | None = described(
        None,
        "Its click-through rate: the chance that a user who reads the ad clicks it. The default "
        "is 1.",
    )
    continuation: Rate | None = described(
        None,
        "The chance that a Markov user goes on to the next ad after reading this one. The "
        "default is 0.7.",
    )
    keywords: Keywords | None = described(
        None,
        "What it bids on: a list of keywords, or a table of keyword = highest bid. `-free` "
        "excludes queries with that word. Without keywords it bids on every query.",
    )
    strategy: ChosenStrategy | None = described(
        None, "How it changes its bid. It replaces the scenario's `strategy`."
    )
    utility: Utility | None = described(
        None,
        "What it wants most of. Learning strategies aim for this, and regret is measured in it. "
        "The default is clicks if it has a budget, and profit if not.",
    )
    reserve: Money | None = described(
        None, "The least that it pays for a click. It replaces the mechanism's `reserve`."
    )
    lowest_position: Annotated[Count, Field(le=MAX_SLOTS)] | None = described(
        None, "The lowest slot in which it agrees to be shown, where 1 is the top."
    )
    keyword_ctr: dict[Keyword, Rate] | None = described(
        None,
        "A table of keyword = ctr, for an ad that does better on some queries. The narrowest "
        "keyword that matches a query gives the rate there.",
    )
    conversion_rate: Rate | None = described(
        None, "The chance that a click leads to a conversion, such as a sale."
    )
    conversion_value: Money | None = described(
        None,
        "What a conversion is worth. Give it in place of `value`: a click is then worth this × "
        "`conversion_rate`.",
    )
    pay_per: PayPer | None = described(
        None, "The event that it is charged for. The default is a click."
    )
    platforms: Joined | None = described(
        None,
        "The names of the platforms that it advertises on. Without it, each platform's "
        "`adoption` decides.",
    )

    @model_validator(mode="before")
    @classmethod
    def _targets_are_options(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("utility") in ("target-roas", "target-cpa"):
            raise key_error(
                "utility",
                "follows from the strategy's target. Remove it, and give an autobidder a `target` "
                'or a `target_cpa`, as in strategy = { kind = "pid", target = 1.25 }.',
            )
        return given

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if self.value is not None and self.conversion_value is not None:
            raise key_error("conversion_value", "cannot be combined with value. Remove one.")
        return self


class AdvertiserSpec(AdvertiserDefaults):
    name: Name = described(
        ..., "A name that no other advertiser has. It cannot be given in `defaults`."
    )
    labels: Labels | None = described(
        None, 'Your own tags, like `{ tier = "gold" }`. `--by tier` then groups results.'
    )


class ClickRate(Options):
    ad: Name = described(..., "The name of the advertiser whose rates this row sets.")
    query: Name | None = described(
        None, "The one query that the row is for. Without it, the row is for all queries."
    )
    ctr: Rate | None = described(
        None, "The click-through rate to use in place of the advertiser's own."
    )
    continuation: Rate | None = described(
        None,
        "The continuation to use in place of its own. Only a row with no `query` may give one.",
    )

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
    bid: Money | None = described(None, "Its bid on day 1.")
    budget: Budget | None = described(None, "Its daily budget.")
    ctr: Rate | None = described(None, "The chance that a user who reads its ad clicks.")
    continuation: Rate | None = described(None, "The chance that a Markov user reads on after it.")
    strategy: ChosenStrategy | None = described(None, "How it changes its bid.")
    utility: Utility | None = described(None, "What it wants most of.")
    reserve: Money | None = described(None, "The least that it pays for a click.")


class Generate(Options):
    advertisers: Count = described(
        100, "How many advertisers to draw. Any that you list are added to them."
    )
    queries: Count = described(
        1000, "How many different queries to make up. They read like `cheap boots`."
    )
    searches: Volume = described(100_000, "How many searches there are in a day, over all queries.")
    bidders_per_query: Count | None = described(
        None,
        "How many advertisers bid on each query. The default is 20, or all of them if there are "
        "fewer.",
    )
    seed: MarketSeed = described(
        None,
        'A number draws the same market for every run. With `"each"`, which is the default, '
        "each seed of a comparison or sweep draws a new market.",
    )
    zipf: Spread = described(
        1.0,
        "How unequal the queries are: the r-th busiest has a volume in proportion to r^−zipf. "
        "With 0 all are equally busy.",
    )
    value_mu: Annotated[Number, Field(ge=-10, le=10)] = described(
        0.35, "The mean of the logarithm of a click's value, which is lognormal."
    )
    value_sigma: Spread = described(0.71, "The standard deviation of that logarithm.")
    value_range: tuple[Money, Money] | None = described(
        None,
        "Draws values uniformly between two amounts, like `[0, 1]`. `value_mu` and `value_sigma` "
        "are then not used.",
    )
    ctr_beta: tuple[Positive, Positive] = described(
        (2.71, 25.43),
        "The two parameters, a and b, of the beta distribution of click-through rates. The mean "
        "rate is a ÷ (a + b).",
    )
    value_ctr_correlation: Annotated[Number, Field(ge=-1, le=1)] = described(
        0.4,
        "The rank correlation of value and ctr. Above 0, advertisers who value a click more "
        "also tend to be clicked more.",
    )
    continuation_beta: tuple[Positive, Positive] = described(
        (7.0, 3.0), "The two parameters of the beta distribution of continuations."
    )
    continuation_ctr_correlation: Annotated[Number, Field(ge=-1, le=1)] | None = described(
        None,
        "The rank correlation of continuation and ctr. Below 0, the ads that are clicked most "
        "also tend to end the search. The default is 0.",
    )
    budgeted_share: Probability = described(0.9, "The share of advertisers that have a budget.")
    budget_scale: Amount = described(
        1.0,
        "Multiplies every budget. At 1, a typical budget is half of what the advertiser's "
        "clicks would be worth if each query's bidders took equal turns in the top slot.",
    )
    budget_sigma: Spread = described(
        0.8, "How widely budgets vary around that: the standard deviation of their logarithm."
    )
    query_ctr_sigma: Spread | None = described(
        None,
        "Makes an ad's ctr differ by query. It is multiplied by a lognormal factor with mean 1 "
        "and this sigma.",
    )
    conversion_beta: tuple[Positive, Positive] | None = described(
        None,
        "The two parameters of a beta distribution of conversion rates. With it, advertisers "
        "gain only from conversions.",
    )
    stratify: bool | None = described(
        None,
        "With `true`, each market has evenly spaced quantiles of the values, click rates, "
        "continuations and budgets. Markets then differ far less, but none has an advertiser from "
        "the far tail.",
    )
    adjust: dict[Name, Adjustment] | None = described(
        None,
        "Changes to single generated advertisers, each under its name. `--set "
        "advertisers.shop-007.budget=50` makes such an entry.",
    )

    @model_validator(mode="after")
    def _enough_advertisers(self) -> Self:
        if (self.bidders_per_query or 0) > self.advertisers:
            raise key_error(
                "bidders_per_query", f"must be at most advertisers, {self.advertisers}."
            )
        return self

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.value_range and self.value_range[0] > self.value_range[1]:
            raise key_error("value_range", "starts above its end. Put the lower amount first.")
        return self
