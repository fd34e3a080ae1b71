"""The keys of a scenario, their limits and their defaults."""

import math
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WrapValidator,
    model_validator,
)

from ..agents.click_models import CLICK_MODELS, ClickModel, Markov
from ..agents.strategies import STRATEGIES, Strategy, Uniform
from ..agents.utility import Utility
from ..mechanisms import GSP, MECHANISMS, Mechanism
from ..mechanisms.base import MAX_SLOTS
from ..mechanisms.options import (
    Amount,
    Number,
    Options,
    Plugin,
    Probability,
    Whole,
    choose,
    key_error,
)
from .matching import MatchType, normalise, parse_keyword

FORMAT_VERSION = 1
MAX_DAYS = 100_000

EquilibriumKind = Literal["lowest-envy-free", "highest-envy-free", "greedy-nash"]
EQUILIBRIUM_OF: dict[str, str] = {
    "lowest-envy-free": "gsp",
    "highest-envy-free": "gsp",
    "greedy-nash": "greedy-first-price",
}


def _printable(text: str) -> str:
    if not text.strip():
        raise ValueError("is empty. Give it some text")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError("holds a line break or control character. Remove it")
    return text


def _whole_number_as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


def _keyword(text: str) -> str:
    parse_keyword(text, "broad")
    return text


def _unlimited_or(budget: Any, check_amount: Callable[[Any], float]) -> float:
    return math.inf if budget in (math.inf, "inf") else check_amount(budget)


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `defaults.utility = "profit"` as a table in a table: make it one key again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and not {"kind", "model"} & value.keys():
            flat |= {f"{key}.{inner}": leaf for inner, leaf in _dotted(value).items()}
        else:
            flat[key] = value
    return flat


def _plugin(base: type[Options], known: dict[str, Any], key: str = "kind") -> tuple[Any, Any]:
    return (
        PlainValidator(lambda given: choose(given, base, known, key)),
        PlainSerializer(lambda chosen: chosen.describe()),
    )


Name = Annotated[str, BeforeValidator(_whole_number_as_text), AfterValidator(_printable)]
Keyword = Annotated[str, AfterValidator(_keyword)]
# The tags end up in error locations, where `problems` knows to leave them out.
Keywords = Annotated[
    Annotated[list[Keyword], Tag("<list>")] | Annotated[dict[Keyword, Amount], Tag("<table>")],
    Discriminator(lambda given: "<table>" if isinstance(given, dict) else "<list>"),
]
QueryLog = Annotated[
    Annotated[list[str], Tag("<list>")] | Annotated[Path, Tag("<table>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<table>"),
]
ChosenMechanism = Annotated[Mechanism, *_plugin(Mechanism, MECHANISMS)]
ChosenStrategy = Annotated[Strategy, *_plugin(Strategy, STRATEGIES)]
ChosenUsers = Annotated[ClickModel, *_plugin(ClickModel, CLICK_MODELS, "model")]
# JSON has no infinity, so "no limit" is stored as text.
Budget = Annotated[
    Amount,
    WrapValidator(_unlimited_or),
    PlainSerializer(lambda budget: "inf" if budget == math.inf else budget),
]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Spread = Annotated[Number, Field(ge=0, le=4)]
Positive = Annotated[Amount, Field(gt=0)]


class QuerySpec(Options):
    text: Name
    volume: Amount


class AdvertiserDefaults(Options):
    value: Amount | None = None
    bid: Amount | None = None
    budget: Budget | None = None
    ctr: Probability | None = None
    continuation: Probability | None = None
    keywords: Keywords | None = None
    strategy: ChosenStrategy | None = None
    utility: Utility | None = None
    reserve: Amount | None = None
    lowest_position: Annotated[Count, Field(le=MAX_SLOTS)] | None = None


class AdvertiserSpec(AdvertiserDefaults):
    name: Name


class Generate(Options):
    advertisers: Count = 100
    queries: Count = 1000
    searches: Amount = 100_000
    bidders_per_query: Count | None = None
    seed: Seed | None = None
    zipf: Spread = 1.0
    value_mu: Annotated[Number, Field(ge=-10, le=10)] = 0.35
    value_sigma: Spread = 0.71
    ctr_beta: tuple[Positive, Positive] = (2.71, 25.43)
    value_ctr_correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.4
    continuation_beta: tuple[Positive, Positive] = (7.0, 3.0)
    budgeted_share: Probability = 0.9
    budget_scale: Amount = 1.0
    budget_sigma: Spread = 0.8

    @model_validator(mode="after")
    def _enough_advertisers(self) -> Self:
        if (self.bidders_per_query or 0) > self.advertisers:
            raise key_error(
                "bidders_per_query", f"must be at most advertisers, {self.advertisers}."
            )
        return self


class Files(Options):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


class Share(Options):
    strategy: ChosenStrategy
    share: Probability


class Event(Options):
    day: Count
    mechanism: ChosenMechanism


class RegretOptions(Options):
    search: Literal["quick", "full", "off"] = "quick"
    every: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, given: Any) -> Any:
        return {"search": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _something_to_log(self) -> Self:
        if self.every and self.search == "off":
            raise key_error("every", 'has nothing to log while search is "off". Remove one.')
        return self


class ArmSpec(Options):
    name: Name
    mechanism: ChosenMechanism | None = None
    strategy: ChosenStrategy | None = None
    set: Annotated[dict[str, Any], AfterValidator(_dotted)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _stays_paired(self) -> Self:
        for key in ("days", "seed", "arms"):
            if key in self.set:
                raise key_error(("set", key), "must be the same in every arm. Set it at the top.")
        return self


def _as_data(value: Any) -> Any:
    """A swept value as JSON can hold it."""
    if isinstance(value, Plugin):
        return value.describe()
    return "inf" if isinstance(value, float) and value == math.inf else value


class Axis(Options):
    key: Name
    values: Annotated[list[Annotated[Any, PlainSerializer(_as_data)]], Field(min_length=1)]
    labels: list[Name] | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.key.split(".")[0] in ("seed", "sweep", "arms", "regret"):
            raise key_error("key", f"{self.key!r} cannot be varied. For seeds, use --seeds.")
        if self.labels and len(self.labels) != len(self.values):
            raise key_error("labels", f"must be as many as the values, {len(self.values)}.")
        named = self.labels or [repr(float(v) if type(v) is int else v) for v in self.values]
        if len(set(named)) < len(named):
            raise key_error("values", f"of {self.key} has a duplicate. List each once.")
        return self


class SweepSpec(Options):
    vary: list[Axis] = Field(default_factory=list)
    advertiser: Name | None = None


class Scenario(Options):
    """A checked scenario, with its CSV tables read in. `load_scenario` makes one."""

    version: Count = FORMAT_VERSION
    name: Name = "scenario"
    question: str = ""
    days: Annotated[Count, Field(le=MAX_DAYS)] = 60
    seed: Seed = 1
    engine: Literal["sampled", "expected"] = "sampled"
    budget_rule: Literal["hard", "cover-bid", "soft"] = "hard"
    match: MatchType = "broad"
    strategy: ChosenStrategy = Field(default_factory=Uniform)
    mix: list[Share] = Field(default_factory=list)
    updates: Literal["together", "in-turn", "random-order"] = "together"
    opening_bids: EquilibriumKind | None = None
    mechanism: ChosenMechanism = Field(default_factory=GSP)
    events: list[Event] = Field(default_factory=list)
    regret: RegretOptions = Field(default_factory=RegretOptions)
    users: ChosenUsers = Field(default_factory=Markov)
    defaults: AdvertiserDefaults = Field(default_factory=AdvertiserDefaults)
    advertisers: list[AdvertiserSpec] = Field(default_factory=list)
    queries: list[QuerySpec] = Field(default_factory=list)
    query_log: QueryLog | None = None
    generate: Generate | None = None
    files: Files = Field(default_factory=Files)
    arms: list[ArmSpec] = Field(default_factory=list)
    sweep: SweepSpec = Field(default_factory=SweepSpec)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `load_scenario` reads back to an equal scenario."""
        return self.model_dump(mode="json", exclude_none=True)

    def mechanisms(self) -> dict[int, Mechanism]:
        """Each mechanism, by its first day. A later one keeps the options that it leaves unsaid."""
        later = {event.day: event.mechanism.inheriting(self.mechanism) for event in self.events}
        return dict(sorted(({1: self.mechanism} | later).items()))

    def setting(self, advertiser: AdvertiserSpec, key: str) -> Any:
        """An advertiser's own setting, or else the one in `defaults`."""
        own = getattr(advertiser, key)
        return getattr(self.defaults, key) if own is None else own

    @model_validator(mode="after")
    def _one_source_of_searches(self) -> Self:
        given = [key for key in ("queries", "query_log", "generate") if getattr(self, key)]
        if not given:
            raise key_error("queries", "is missing. Give queries, query_log or [generate].")
        if len(given) > 1:
            raise key_error(given[1], f"cannot be combined with {given[0]}. Remove one of them.")
        if not self.advertisers and not self.generate:
            raise key_error("advertisers", "is missing. List at least one, or use [generate].")
        return self

    @model_validator(mode="after")
    def _no_repeats(self) -> Self:
        names = [advertiser.name for advertiser in self.advertisers]
        _refuse_repeats("advertisers", "name", names, "Give each advertiser its own name.")
        texts = [normalise(query.text) for query in self.queries]
        _refuse_repeats("queries", "text", texts, "List it once, with the volumes added.")
        _refuse_repeats("arms", "name", [arm.name for arm in self.arms], "Rename one.")
        keys = [axis.key for axis in self.sweep.vary]
        _refuse_repeats("sweep", "key", keys, "Vary each key once.")
        return self

    @model_validator(mode="after")
    def _clicks_have_a_value(self) -> Self:
        for index, spec in enumerate(self.advertisers):
            keywords = self.setting(spec, "keywords")
            amounts = (self.setting(spec, "value"), self.setting(spec, "bid"))
            if amounts == (None, None) and not (keywords and isinstance(keywords, dict)):
                problem = "is missing. Give a value, a bid, or a table of keyword bids."
                raise key_error(("advertisers", index, "value"), problem)
        return self

    @model_validator(mode="after")
    def _mechanisms_fit(self) -> Self:
        slots = self.users.page_size
        for mechanism in self.mechanisms().values():
            assumed = mechanism.assumed_visibility()
            if assumed and len(assumed) != slots:
                problem = f"lists {len(assumed)} slots, but pages have {slots}. List {slots}."
                raise key_error(("mechanism", "visibility"), problem)
            if self.budget_rule == "soft" and (
                mechanism.paces.by_spend or mechanism.paces.throttled
            ):
                problem = 'holds ads back to save budget, which budget_rule = "soft" never does.'
                raise key_error(("mechanism", "pacing"), f"{problem} Remove one of them.")
        _refuse_repeats("events", "day", [event.day for event in self.events], "Keep one a day.")
        return self

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        total = sum(part.share for part in self.mix)
        if total > 1 + 1e-9:
            raise key_error("mix", f"has shares that add up to {total:g}. Make that 1 or less.")
        return self


def _refuse_repeats(section: str, key: str, texts: list[Any], fix: str) -> None:
    seen: set[Any] = set()
    for index, text in enumerate(texts):
        if text in seen:
            raise key_error((section, index, key), f"{text!r} is a duplicate. {fix}")
        seen.add(text)
