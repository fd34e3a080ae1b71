"""A scenario's top-level keys, and the rules that join its sections."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from ...agents.click_models import Markov
from ...agents.learning import Learning
from ...agents.strategies import Uniform
from ...mechanisms import GSP, Mechanism
from ...mechanisms.core.errors import InputError
from ...mechanisms.core.options import Options, Probability, Whole, key_error
from ..keywords.spelling import normalise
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
from .market_keys import AdvertiserDefaults, AdvertiserSpec, ClickRate, Generate, QuerySpec
from .origin import Origin
from .platform_keys import MAX_PLATFORMS, PlatformSpec, require_platform, traffic_shares

FORMAT_VERSION = 1
MAX_DAYS = 100_000

EquilibriumKind = Literal["lowest-envy-free", "highest-envy-free", "greedy-nash"]
EQUILIBRIUM_OF: dict[str, str] = {
    "lowest-envy-free": "gsp",
    "highest-envy-free": "gsp",
    "greedy-nash": "greedy-first-price",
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

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, given: Any) -> Any:
        return {"search": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _something_to_log(self) -> Self:
        if self.every and self.search == "off":
            raise key_error("every", 'has nothing to log while search is "off". Remove one.')
        return self


class Scenario(Options):
    """A checked scenario, with its CSV tables read in. `load_scenario` makes one."""

    version: Count = described(
        FORMAT_VERSION, "The version of the file format. A file from a later slotmarket is refused."
    )
    name: Name = described(
        "scenario", "The report's title. A scenario file is named after itself by default."
    )
    question: str = described(
        "", "What the scenario is meant to find out. The report shows it under the title."
    )
    days: Annotated[Count, Field(le=MAX_DAYS)] = described(60, "How many days to simulate.")
    seed: Seed = described(
        1, "The seed of all random numbers. On one machine, the same seed gives the same result."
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
        "How advertisers change their bids overnight, unless they have a strategy of their own. "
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

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `load_scenario` reads back to an equal scenario.

        A mechanism in an event or an arm is written with the options that it inherits. With
        platforms those differ by platform, so it is written as it was given.
        """
        data = self.model_dump(mode="json", exclude_none=True)
        varied = [axis.key for axis in self.sweep.vary] + [k for arm in self.arms for k in arm.set]
        follows = any(key.split(".")[0] == "mechanism" for key in varied)
        for section in ("events", "arms", "platforms"):
            for part, saved in zip(
                getattr(self, section) or (), data.get(section, ()), strict=True
            ):
                if part.mechanism and self.platforms and section != "arms":
                    saved["mechanism"] = _as_given(part.mechanism)
                elif part.mechanism:
                    saved["mechanism"] = _as_saved(
                        part.mechanism, self.mechanism, follows and section == "events"
                    )
        return data

    def __eq__(self, other: object) -> bool:
        """An option counts the same whether it is inherited or spelt out."""
        if not isinstance(other, Scenario):
            return NotImplemented
        return self._after_inheriting() == other._after_inheriting()

    def _after_inheriting(self) -> dict[str, Any]:
        def keys(part: Event | ArmSpec) -> dict[str, Any]:
            own = part.mechanism
            return dict(part) | {"mechanism": own and own.inheriting(self.mechanism)}

        later = {"events": list(map(keys, self.events)), "arms": list(map(keys, self.arms))}
        return dict(self) | later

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

    def require_one_market(self, what: str) -> None:
        if self.platforms:
            raise InputError(
                f"{self.name}: has platforms. {what} takes one market: remove them, as with "
                "--set 'platforms=[]'. `run`, `compare`, `sweep` and PlatformsModel take several."
            )

    @property
    def draws_markets(self) -> bool:
        """Whether each seed has a market of its own."""
        return self.generate is not None and self.generate.seed is None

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
            amounts = {self.setting(spec, key) for key in ("value", "bid", "conversion_value")}
            if amounts == {None} and not (keywords and isinstance(keywords, dict)):
                problem = "is missing. Give a value, a bid, or a table of keyword bids."
                raise key_error(("advertisers", index, "value"), problem)
        return self

    @model_validator(mode="after")
    def _platforms_fit(self) -> Self:
        platforms = self.platforms or []
        _refuse_repeats("platforms", "name", [each.name for each in platforms], "Rename one.")
        for index, event in enumerate(self.events):
            if event.platform and not platforms:
                raise key_error(("events", index, "platform"), "needs [[platforms]]. Remove it.")
            if event.platform:
                require_platform(("events", index, "platform"), event.platform, platforms)
        if not platforms:  # where advertisers would have joined then does not matter
            return self
        traffic_shares(platforms)
        places = [("defaults",), *(("advertisers", n) for n in range(len(self.advertisers)))]
        for place, spec in zip(places, (self.defaults, *self.advertisers), strict=True):
            for name in spec.platforms or ():
                require_platform((*place, "platforms"), name, platforms)
        return self

    @model_validator(mode="after")
    def _mechanisms_fit(self) -> Self:
        if not self.platforms:
            self._check_mechanisms()
        for index, own in enumerate(self.by_platform().values()):
            try:
                own._check_mechanisms()  # noqa: SLF001
            except ValidationError as failure:
                (error,) = failure.errors()
                keys = (key for key in error["loc"] if isinstance(key, str))
                raise key_error(("platforms", index, *keys), error["msg"]) from None
        return self

    def _check_mechanisms(self) -> None:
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
        days = [event.day if event.mechanism else object() for event in self.events]
        _refuse_repeats("events", "day", days, "Keep one mechanism a day.")

    @model_validator(mode="after")
    def _features_fit(self) -> Self:
        if self.engine == "expected" and self.learning and self.learning.explore == "thompson":
            problem = '"thompson" explores by chance, and the expected engine has none.'
            raise key_error(("learning", "explore"), f'{problem} Use engine = "sampled".')
        surges = any(event.surge is not None for event in self.events)
        if self.query_log and (self.traffic or surges):
            problem = (
                f"is replayed as it is, so it cannot have {'a surge' if surges else 'traffic'}."
            )
            raise key_error("query_log", f"{problem} Give queries with volumes instead.")
        rates = [(rate.ad, normalise(rate.query or "")) for rate in self.click_rates or ()]
        named = [ad + f" on {query}" * bool(query) for ad, query in rates]
        _refuse_repeats("click_rates", "ad", named, "Keep one row for each ad and query.")
        return self

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        total = sum(part.share for part in self.mix)
        if total > 1 + 1e-9:
            raise key_error("mix", f"has shares that add up to {total:g}. Make that 1 or less.")
        return self


def _as_saved(later: Mechanism, first: Mechanism, follows: bool) -> dict[str, Any]:
    """If a sweep or an arm changes `first`, what `later` leaves unsaid `follows` that change."""
    offered = first.describe()
    shared = [key for key in offered if key in type(later).model_fields]
    saved = later.inheriting(first).describe()
    saved |= {key: None for key in shared if key not in saved}  # or it would be inherited
    unsaid = saved.keys() - later.model_fields_set - {"kind"} if follows else ()
    return {
        key: own for key, own in saved.items() if key not in unsaid or offered.get(key, own) != own
    }


def _as_given(mechanism: Mechanism) -> dict[str, Any]:
    described, given = mechanism.describe(), mechanism.model_fields_set
    return {
        key: described.get(key)
        for key in ("kind", *type(mechanism).model_fields)
        if key == "kind" or key in given
    }


def _refuse_repeats(section: str, key: str, texts: list[Any], fix: str) -> None:
    seen: set[Any] = set()
    for index, text in enumerate(texts):
        if text in seen:
            raise key_error((section, index, key), f"{text!r} is a duplicate. {fix}")
        seen.add(text)
