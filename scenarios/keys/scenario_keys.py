"""A scenario's top-level keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from ...agents.click_models import Markov
from ...agents.learning import Learning
from ...agents.strategies import Uniform
from ...mechanisms import GSP, Mechanism
from ...mechanisms.core.options import Number, Options, Probability, Whole, key_error
from ..keywords.syntax import MatchType
from .changes import Event, Traffic
from .experiment_keys import ArmSpec, SweepSpec
from .fields import (
    ChosenMechanism,
    ChosenStrategy,
    ChosenUsers,
    Count,
    Money,
    Name,
    Seed,
    described,
)
from .labels import LabelName
from .log_keys import AuctionLogKeys
from .market_keys import AdvertiserDefaults, AdvertiserSpec, ClickRate, Generate, QuerySpec
from .origin import Origin
from .platform_keys import MAX_PLATFORMS, PlatformSpec

FORMAT_VERSION = 1
MAX_DAYS = 100_000
USUAL_PERIODS, USUAL_MAX_MULTIPLIER, USUAL_PERIOD_ROWS = 48, 10.0, 250_000

EquilibriumKind = Literal["lowest-envy-free", "highest-envy-free", "greedy-nash"]
EQUILIBRIUM_OF: dict[str, str] = {
    "lowest-envy-free": "gsp",
    "highest-envy-free": "gsp",
    "greedy-nash": "greedy-first-price",
    # These split tied queries in set shares, which bids alone cannot, so no run opens with them.
    "first-price-pacing": "first-price",
    "highest-second-price-pacing": "gsp",
    "lowest-second-price-pacing": "gsp",
}


QueryLog = Annotated[
    Annotated[list[str], Tag("<list>")] | Annotated[Path, Tag("<table>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<table>"),
]
Learns = Annotated[
    Learning | None, BeforeValidator(lambda given: None if given == "off" else given)
]
_ONE_OR_SEVERAL = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
Ways = Annotated[tuple[Name, ...] | None, _ONE_OR_SEVERAL]


class Files(Options):
    encoding: str | None = described(
        None, "The text encoding, like `cp1251`, for a file where it cannot be detected."
    )
    decimal: Literal[".", ","] | None = described(
        None, "The decimal mark, for a file where it cannot be detected."
    )
    sheet: str | None = described(None, "The name of the sheet to read from a workbook.")
    labels: Annotated[tuple[LabelName, ...] | None, _ONE_OR_SEVERAL] = described(
        None, 'Columns of the advertiser or query table to keep as labels, like `["tier"]`.'
    )


class Share(Options):
    strategy: ChosenStrategy = described(
        ..., "A strategy's name, or a table with `kind` and its options."
    )
    share: Probability = described(
        ..., "The share of advertisers that use it, among those with no strategy of their own."
    )


class ValueNoise(Options):
    sigma: Annotated[Number, Field(ge=0, le=3)] = described(
        ..., "The standard deviation of the logarithm of the factor, whose mean is 1."
    )
    common: Probability = described(
        0.0,
        "The share of that logarithm's variance which all bidders on a search have in common. "
        "With 1, they all get the same factor.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | ValueNoise) else {"sigma": given}


class RegretOptions(Options):
    search: Literal["quick", "full", "off"] = described(
        "quick",
        'How hard to look for bids that advertisers would have preferred. `"off"` measures '
        "neither regret nor the equilibrium gap.",
    )
    every: Count | None = described(
        None, "Measure regret every so many days, and not only on the last."
    )
    gap_sample: Annotated[Whole, Field(ge=0)] | None = described(
        None,
        "How many advertisers the equilibrium gap is measured on; 0 turns it off. By default, "
        "as many as can be measured quickly.",
    )
    seeds: Count | None = described(
        None,
        "In a comparison or sweep, measure regret and the gap on only the first so many seeds. "
        "By default, on all.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, given: Any) -> Any:
        return {"search": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _something_to_log(self) -> Self:
        if self.every and self.search == "off":
            raise key_error("every", 'has nothing to log while search is "off". Remove one.')
        return self


class ScenarioKeys(Options):
    """The keys of a `Scenario`, each checked alone."""

    version: Count = described(
        FORMAT_VERSION, "The version of the file format. A file from a later slotmarket is refused."
    )
    name: Name = described(
        "scenario", "Its name in a report's title. A file is named after itself by default."
    )
    question: str = described(
        "", "What the scenario is meant to find out. The report shows it under the title."
    )
    days: Annotated[Count, Field(le=MAX_DAYS)] = described(60, "How many days to simulate.")
    seed: Seed = described(
        1, "The seed of all random numbers. On one machine, the same seed gives the same result."
    )
    seeds: Count | None = described(
        None,
        "On how many seeds, from `seed` up, to repeat a comparison, sweep or experiment that is "
        "not given `--seeds`. The default is 5, or 10 for an experiment.",
    )
    engine: Literal["sampled", "expected"] = described(
        "sampled",
        "Whether to draw every search and click at random, or to work out their averages with "
        "no noise.",
    )
    budget_rule: Literal["hard", "cover-bid", "soft"] = described(
        "hard",
        "When an advertiser is stopped: once its budget is spent, once what is left is less "
        "than its bid, or never.",
    )
    match: MatchType = described(
        "broad", "The match type of keywords that are written without quotes or brackets."
    )
    strategy: ChosenStrategy = described(
        Uniform,
        "How advertisers change their bids, unless they have a strategy of their own. "
        "A name, or a table with `kind` and options.",
    )
    mix: list[Share] = described(
        list,
        'Gives other strategies to some of the advertisers, as in `[{ strategy = "no-regret", '
        "share = 0.3 }]`. The rest use `strategy`.",
    )
    updates: Literal["together", "in-turn", "random-order"] = described(
        "together",
        "Whether advertisers all change their bids at once, or one after another, each seeing "
        "the changes before its own.",
    )
    periods_a_day: Annotated[Count, Field(le=24 * 60)] | None = described(
        None,
        "Into how many equal periods the clock cuts a day. Before each, autobidders choose their "
        f"multipliers. The default is {USUAL_PERIODS}.",
    )
    max_multiplier: Annotated[Number, Field(ge=0.001, le=1000)] | None = described(
        None,
        "The most that an autobidder may multiply its values by. The default is "
        f"{USUAL_MAX_MULTIPLIER:g}.",
    )
    period_rows: Annotated[Whole, Field(ge=0, le=10**8)] | None = described(
        None,
        "The most rows in the result's `periods` table, which keeps the latest days. The default "
        f"is {USUAL_PERIOD_ROWS:,}.",
    )
    opening_bids: EquilibriumKind | None = described(
        None, "Start from the bids of this known equilibrium, in place of the advertisers' own."
    )
    mechanism: ChosenMechanism = described(
        GSP,
        "The rule for who is shown and what they pay. A name, or a table with `kind` and options.",
    )
    events: list[Event] = described(
        list, "Changes that happen on given days, such as a surge or a newcomer."
    )
    regret: RegretOptions = described(
        RegretOptions,
        'How to measure the distance from equilibrium. `regret = "off"` is short for '
        '`regret.search = "off"`.',
    )
    users: ChosenUsers = described(
        Markov,
        "How users read a page: a table with `model`. For several kinds of user, a list of such "
        "tables, each with a `share`.",
    )
    defaults: AdvertiserDefaults = described(
        AdvertiserDefaults,
        "Advertiser keys that apply wherever an advertiser leaves them out. They do not replace "
        "what the generator draws.",
    )
    advertisers: list[AdvertiserSpec] = described(
        list, "Who bids: a list of advertisers, or the path of a table of them."
    )
    queries: list[QuerySpec] = described(
        list, "What users search for: a list of queries, or the path of a table of them."
    )
    query_log: QueryLog | None = described(
        None,
        "The path of a file with one search a line, which is replayed every day. Use it in "
        "place of `queries`.",
    )
    auction_log: AuctionLogKeys | None = described(
        None,
        "Replays the auctions of a log that `import-auctions` has read. The log then gives the "
        'queries and advertisers, and the defaults are its days, `strategy = "fixed"` and '
        '`regret = "off"`.',
    )
    generate: Generate | None = described(
        None, "Draws a random market of queries and advertisers. Use it in place of `queries`."
    )
    query_reserves: dict[Name, Money] | None = described(
        None,
        "Reserves for single queries, as a table of query = least price of a click. It also "
        "works with `generate` and `query_log`, and replaces a query's own `reserve`.",
    )
    click_rates: list[ClickRate] | None = described(
        None,
        "Click rates for single ads or queries: a list, or the path of a table such as the one "
        "that `fit` writes.",
    )
    traffic: Traffic | None = described(
        None,
        "How the number of searches changes by weekday, by hour and by chance, or the path of a "
        "table of volumes. Without it, every day and hour is alike.",
    )
    value_noise: ValueNoise | None = described(
        None,
        "Makes searches differ: on each, an advertiser's value and bid are multiplied by a "
        "lognormal factor. `value_noise = 0.5` is short for `value_noise.sigma = 0.5`.",
    )
    learning: Learns = described(
        None,
        'Makes the auctioneer estimate click rates from what it sees. `learning = "thompson"` '
        'is short for `learning.explore = "thompson"`. Without it, or with `"off"`, it knows '
        "them.",
    )
    origin: Origin | None = described(
        None,
        "Written by an import, to tell `optimize` where the scenario came from and what was "
        "guessed.",
    )
    platforms: Annotated[list[PlatformSpec], Field(max_length=MAX_PLATFORMS)] | None = described(
        None,
        "Rival search engines, which split the searches and compete for the same budgets. "
        "Without it there is one auctioneer.",
    )
    budget_step: Probability | None = described(
        None,
        "The largest share of its budget that an advertiser moves between platforms in one "
        "night. The default is 0.05.",
    )
    files: Files = described(Files, "How to read the files that tables come from.")
    by: Ways = described(
        None,
        "Breaks results down into groups: by one of your labels or table columns, or by "
        "`budgeted`, `strategy`, `size`, `head` or `query`.",
    )
    arms: list[ArmSpec] = described(
        list, "The variants of the scenario that `compare` sets side by side."
    )
    sweep: SweepSpec = described(SweepSpec, "The keys and values that `sweep` tries.")

    def mechanisms(self) -> dict[int, Mechanism]:
        """Each mechanism, by its first day. A later one keeps the options that it leaves unsaid."""
        later = {e.day: e.mechanism.inheriting(self.mechanism) for e in self.events if e.mechanism}
        return dict(sorted(({1: self.mechanism} | later).items()))

    def by_platform(self) -> dict[str, Self]:
        """Each platform's market, as it would be with all of the searches and no rival."""
        return {
            each.name: self.model_copy(
                update={
                    "name": f"{self.name}, {each.name}",
                    "mechanism": (each.mechanism or self.mechanism).inheriting(self.mechanism),
                    "users": each.users or self.users,
                    "events": [
                        event.model_copy(update={"platform": None})
                        for event in self.events
                        if event.platform in (None, each.name)
                    ],
                    **{"platforms": None, "budget_step": None, "arms": [], "sweep": SweepSpec()},
                }
            )
            for each in self.platforms or ()
        }

    @property
    def draws_markets(self) -> bool:
        """Whether each seed has a market of its own."""
        return self.generate is not None and self.generate.seed is None

    @property
    def bids_follow_a_log(self) -> bool:
        """Whether a log is replayed with no strategy that adjusts, so that nothing must settle."""
        if not self.auction_log:
            return False
        holders: tuple[Any, ...] = self, self.defaults, *self.mix, *self.advertisers
        return not any(each.strategy and each.strategy.adjusts for each in holders)

    @property
    def has_two_answers(self) -> bool:
        """Whether a log is replayed both with its own bids and with those that respond."""
        log = self.auction_log
        return bool(log and log.bids == "both" and not self.strategy.adjusts)

    def responding(self) -> Self:
        """Give the scenario of the second answer, or this one if it has no other."""
        if not (self.auction_log and self.has_two_answers):
            return self
        log = self.auction_log.model_copy(update={"bids": "responded"})
        return self.model_copy(update={"auction_log": log})

    def setting(self, advertiser: AdvertiserSpec, key: str) -> Any:
        """An advertiser's own setting, or else the one in `defaults`."""
        given = getattr(advertiser, key)
        return getattr(self.defaults, key) if given is None else given
