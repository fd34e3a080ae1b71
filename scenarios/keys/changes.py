"""The keys for what changes with time: traffic, and dated events."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...mechanisms.core.options import Amount, Number, Options, key_error
from .fields import Budget, ChosenMechanism, Count, Keyword, Name, described

WEEK, HOURS = 7, 24


def _profile(lengths: tuple[int, ...], what: str) -> Any:
    def check(weights: tuple[float, ...]) -> tuple[float, ...]:
        if len(weights) not in lengths:
            raise ValueError(
                f"lists {len(weights)} numbers. List {lengths[0]}, one for each {what}"
            )
        if not any(weights):
            raise ValueError("is all zeros. Make at least one number larger")
        return weights

    return AfterValidator(check)


Weekdays = Annotated[tuple[Amount, ...], _profile((WEEK,), "day of the week")]
Hours = Annotated[
    tuple[Amount, ...],
    _profile((HOURS, WEEK * HOURS), "hour from midnight, or 168 for a week"),
]
Noise = Annotated[Number, Field(ge=0, le=2)]
Queries = Annotated[
    list[Keyword],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class Profile(Options):
    queries: Queries = described(
        ...,
        "Keywords that pick the queries with this profile. A query that several profiles match "
        "takes the first.",
    )
    weekdays: Weekdays | None = described(
        None, "Seven relative volumes for these queries, in place of `traffic.weekdays`."
    )
    hours: Hours | None = described(
        None, "24 relative volumes for these queries, in place of `traffic.hours`."
    )

    @model_validator(mode="after")
    def _has_a_profile(self) -> Self:
        if not (self.weekdays or self.hours):
            raise key_error((), "does nothing. Add weekdays or hours.")
        return self


class Traffic(Options):
    weekdays: Weekdays | None = described(
        None, "How busy each day of the week is, as seven relative numbers. The first is for day 1."
    )
    hours: Hours | None = described(
        None,
        "How busy each hour is, as 24 relative numbers that start at midnight. 168 numbers "
        "cover a whole week, and then also say how busy each weekday is.",
    )
    profiles: list[Profile] = described(
        list, "Different `weekdays` or `hours` for some of the queries."
    )
    noise: Noise = described(
        0.0,
        "How much a day's total volume varies by chance; 0.1 is about ±10%. It is the sigma of "
        "a lognormal factor with mean 1.",
    )
    query_noise: Noise = described(0.0, "Like `noise`, but drawn separately for each query.")
    forecast: Literal["usual", "yesterday", "perfect"] = described(
        "usual",
        "The volumes that a scheduler plans for: the usual ones, those corrected by how far off "
        "they were yesterday, or the true ones.",
    )


_ACTIONS = ("mechanism", "surge", "enter", "leave", "budget")
_BELONGS_TO = {
    "platform": ("mechanism",),
    "queries": ("surge",),
    "advertiser": ("budget",),
    "until": ("surge", "budget"),
}


class Event(Options):
    day: Count = described(..., "The day on which the change takes effect.")
    mechanism: ChosenMechanism | None = described(None, "The mechanism to use from that day on.")
    platform: Name | None = described(
        None, "The platform whose mechanism changes. Without it, all of them change."
    )
    surge: Annotated[Number, Field(ge=0, le=1e6)] | None = described(
        None, "Multiplies the number of searches; 2 doubles it."
    )
    queries: Queries | None = described(
        None, "Keywords that pick the queries that surge. Without it, all of them do."
    )
    enter: Name | None = described(
        None, "The name of an advertiser that joins, or comes back, on that day."
    )
    leave: Name | None = described(
        None,
        "The name of an advertiser that leaves. If it comes back, it starts from its last bid.",
    )
    budget: Budget | None = described(None, "A new daily budget for `advertiser`.")
    advertiser: Name | None = described(None, "The name of the advertiser whose `budget` changes.")
    until: Count | None = described(
        None, "The last day of a surge or a new budget. Without it, the change lasts to the end."
    )

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        given = [action for action in _ACTIONS if getattr(self, action) is not None]
        if not given:
            raise key_error((), f"does nothing. Add one of: {', '.join(_ACTIONS)}.")
        if len(given) > 1:
            raise key_error(given[1], f"cannot be combined with {given[0]}. Make it two events.")
        for detail, actions in _BELONGS_TO.items():
            if getattr(self, detail) is not None and given[0] not in actions:
                raise key_error(
                    detail, f"is for {' or '.join(actions)}, not {given[0]}. Remove it."
                )
        if given == ["budget"] and self.advertiser is None:
            raise key_error("advertiser", "is missing. Say whose budget changes.")
        if self.until is not None and self.until < self.day:
            raise key_error("until", f"is before the event's day, {self.day}. Make it later.")
        return self

    @property
    def who(self) -> str | None:
        return self.enter or self.leave or self.advertiser

    def holds_on(self, day: int) -> bool:
        return self.day <= day <= (self.until or day)


def change_days(events: Iterable[Mapping[str, Any]], last_day: int) -> list[int]:
    """The days of a run that differ from the day before, because an event begins or has ended."""
    days = {day for event in events for day in (event["day"], (event.get("until") or 0) + 1)}
    return sorted(day for day in days if 1 < day <= last_day)
