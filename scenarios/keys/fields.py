"""The kinds of value that scenario keys take."""

import math
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WrapValidator,
)

from ...agents.click_models import CLICK_MODELS, ClickModel, Mixed
from ...agents.strategies import STRATEGIES, Strategy
from ...mechanisms import MECHANISMS, Mechanism
from ...mechanisms.core.options import Amount, Number, Probability, Whole, choose, key_error
from ..keywords.syntax import parse_keyword
from .numbers import NumberKind, lone_number
from .plugins import choose_plugin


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


def _written_as(kind: NumberKind) -> BeforeValidator:
    """Text like `$1,200` or `5%` is read as it would be in a table."""

    def read(given: Any) -> Any:
        if not isinstance(given, str):
            return given
        try:
            return lone_number(given.strip(), kind)
        except ValueError as problem:
            raise key_error((), str(problem)) from None

    return BeforeValidator(read)


def _unlimited_or(budget: Any, check_amount: Callable[[Any], float]) -> float:
    return math.inf if budget == math.inf else check_amount(budget)


def _users(given: Any) -> ClickModel:
    if isinstance(given, list | tuple):
        given = {"model": Mixed.model, "kinds": given}
    users = choose(given, ClickModel, CLICK_MODELS, "model")  # type: ignore[type-abstract]
    if getattr(users, "share", None) not in (None, 1):
        raise key_error("share", "is for one kind among several. List them all, or remove it.")
    return users


_DESCRIBED = PlainSerializer(lambda chosen: chosen.describe())

Name = Annotated[str, BeforeValidator(_whole_number_as_text), AfterValidator(_printable)]
Keyword = Annotated[str, AfterValidator(_keyword)]
ChosenMechanism = Annotated[
    Mechanism, PlainValidator(lambda given: choose_plugin(given, Mechanism, MECHANISMS)), _DESCRIBED
]
ChosenStrategy = Annotated[
    Strategy, PlainValidator(lambda given: choose_plugin(given, Strategy, STRATEGIES)), _DESCRIBED
]
ChosenUsers = Annotated[ClickModel, PlainValidator(_users), _DESCRIBED]
# JSON has no infinity, so "no limit" is stored as text.
Budget = Annotated[
    Amount,
    WrapValidator(_unlimited_or),
    _written_as("limit"),
    PlainSerializer(lambda budget: "inf" if budget == math.inf else budget),
]
Money = Annotated[Amount, _written_as("amount")]
Volume = Annotated[Amount, _written_as("quantity")]
Rate = Annotated[Probability, _written_as("share")]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Spread = Annotated[Number, Field(ge=0, le=4)]
Positive = Annotated[Amount, Field(gt=0)]


def described(default: Any, description: str) -> Any:
    """A key's default and meaning, from which the manual's reference is written."""
    if callable(default):
        return Field(default_factory=default, description=description)
    return Field(default=default, description=description)
