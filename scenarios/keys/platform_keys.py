"""The keys for rival platforms, which share a market's searches and its advertisers' budgets."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field

from ...mechanisms.core.errors import suggest
from ...mechanisms.core.options import Options, key_error
from .fields import ChosenMechanism, ChosenUsers, Name, Rate, described

MAX_PLATFORMS = 20

_ROUNDED = 0.0101  # so that three shares of 0.33 will do

Joined = Annotated[
    list[Name],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class PlatformSpec(Options):
    name: Name = described(..., "A name that no other platform has.")
    share: Annotated[Rate, Field(gt=0)] | None = described(
        None, "Its share of every query's searches. Platforms without one split the rest equally."
    )
    mechanism: ChosenMechanism | None = described(
        None,
        "Its mechanism, if not the scenario's. It keeps the scenario's options, such as the "
        "reserve, unless it gives its own.",
    )
    users: ChosenUsers | None = described(
        None, "How its users read a page, if not as the scenario's do."
    )
    adoption: Rate = described(
        1.0, "The share of advertisers that join it, among those who do not list their `platforms`."
    )


def traffic_shares(platforms: Sequence[PlatformSpec]) -> list[float]:
    """They add up to 1."""
    given = sum(each.share or 0.0 for each in platforms)
    unsaid = sum(each.share is None for each in platforms)
    if unsaid and given > 1 - 1e-9:
        problem = f"has shares that add up to {given:g}, which leaves none for the others."
        raise key_error("platforms", f"{problem} Make that less than 1.")
    if not unsaid and abs(given - 1) > _ROUNDED:
        problem = f"has shares that add up to {given:g}."
        raise key_error("platforms", f"{problem} Make that 1, or leave one out to take the rest.")
    whole = 1.0 if unsaid else given
    return [each.share / whole if each.share else (1 - given) / unsaid for each in platforms]


def require_platform(
    place: tuple[str | int, ...], name: str, platforms: Sequence[PlatformSpec]
) -> None:
    if name not in (names := [each.name for each in platforms]):
        raise key_error(place, f"there is no platform {name!r}. {suggest(name, names)}")
