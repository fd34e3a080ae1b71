"""How users read a page.

Both models are one rule. A user who reaches a slot reads its ad with the slot's visibility, clicks
an ad that it reads with the ad's ctr, and goes on with the ad's continuation × its own patience
there. Markov users have visibility 1 in every slot; separable users always go on.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Field, PlainSerializer, PlainValidator, Tag, model_validator

from ..mechanisms.base import MAX_SLOTS, Visibility
from ..mechanisms.core.arrays import Floats, ratio
from ..mechanisms.core.options import Options, Probability, Whole, choose, key_error

Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]
Patience = Annotated[
    Annotated[Probability, Tag("<one>")] | Annotated[tuple[Probability, ...], Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<one>"),
]

_DEFAULT_SLOTS = 4
_MOST_KINDS = 16
TYPICAL_FALL = 0.7  # in visibility from one slot to the next


class Habits(NamedTuple):
    visibility: Floats  # (slots,)
    ctr: Floats  # (advertisers,)
    continuation: Floats  # (advertisers,)
    patience: Floats | float = 1.0  # (slots,)


class ClickModel(Options):
    model: ClassVar[str]

    @property
    @abstractmethod
    def kinds_of_user(self) -> "tuple[OneKind, ...]": ...

    @property
    @abstractmethod
    def page_size(self) -> int: ...

    @property
    @abstractmethod
    def exactly(self) -> str | None:
        """The name of the plain model that these users follow exactly, if there is one."""

    @abstractmethod
    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        """Visibility and continuation for mechanisms: the truth, or else its nearest form."""

    def describe(self) -> dict[str, Any]:
        return {"model": self.model, **self.model_dump(mode="json", exclude_none=True)}


class OneKind(ClickModel):
    # Whether a slot's visibility depends on the ads above it, so that it must be estimated.
    visibility_varies: ClassVar[bool]

    name: str | None = Field(
        default=None, description="What to call this kind of user, where there are several."
    )
    share: Probability | None = Field(
        default=None,
        description="The share of searches that this kind makes, where there are several.",
    )

    @abstractmethod
    def habits(self, ctr: Floats, continuation: Floats) -> Habits:
        """What users really do, given each ad's ctr and continuation."""

    @property
    def kinds_of_user(self) -> "tuple[OneKind, ...]":
        return (self,)

    @property
    def page_size(self) -> int:
        return len(self.habits(np.empty(0), np.empty(0)).visibility)


class Markov(OneKind):
    """Users read from the top, and go on after each ad with that ad's continuation."""

    model = "markov"
    visibility_varies = True

    slots: Slots = Field(default=_DEFAULT_SLOTS, description="How many ads fit on a page.")
    patience: Patience | None = Field(
        default=None,
        description="Multiplies the chance of reading on, so users with less than 1 give up "
        "sooner. One number, or a list with one for each step down the page.",
    )

    @model_validator(mode="after")
    def _patience_fits(self) -> Self:
        if isinstance(self.patience, tuple) and len(self.patience) - self.slots not in (-1, 0):
            problem = f"lists {len(self.patience)} numbers, but pages have {self.slots} slots."
            raise key_error("patience", f"{problem} List {self.slots - 1}, or give one for all.")
        return self

    @property
    def exactly(self) -> str | None:
        return self.model if len(set(self._by_slot()[:-1])) < 2 else None

    def habits(self, ctr: Floats, continuation: Floats) -> Habits:
        return Habits(np.ones(self.slots), ctr, continuation, self._by_slot())

    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        patience = self._by_slot()[:-1]
        stays = np.append(1.0, np.cumprod(patience))
        usual = patience.mean() if len(patience) else 1.0
        return continuation.mean() ** np.arange(self.slots) * stays, continuation * usual

    def _by_slot(self) -> Floats:
        if isinstance(self.patience, tuple):
            return np.append(self.patience, 1.0)[: self.slots]
        return np.full(self.slots, 1.0 if self.patience is None else self.patience)


class Separable(OneKind):
    """Users click with probability ctr × the slot's visibility, whatever else is on the page."""

    model = "separable"
    visibility_varies = False
    refused: ClassVar[Mapping[str, str]] = {
        "patience": "is for Markov users: how far separable ones read is their visibility."
    }

    visibility: Visibility | None = Field(
        default=None, description="The chance of reading each slot. It cannot rise down the page."
    )
    slots: Slots | None = Field(
        default=None,
        description="How many ads fit on a page, if `visibility` is not given. The default is 4, "
        "each read 0.7 times as often as the one above.",
    )

    @model_validator(mode="after")
    def _slots_agree(self) -> Self:
        if self.visibility and self.slots and self.slots != len(self.visibility):
            listed = len(self.visibility)
            raise key_error(
                "slots", f"is {self.slots}, but visibility lists {listed}. Remove slots."
            )
        return self

    @property
    def exactly(self) -> str | None:
        return self.model

    def habits(self, ctr: Floats, continuation: Floats) -> Habits:
        return Habits(self._by_slot(), ctr, np.ones_like(continuation))

    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        visibility = self._by_slot()
        falls = ratio(visibility[1:], visibility[:-1])
        falls = falls[~np.isnan(falls)]
        return visibility, np.full_like(continuation, falls.mean() if len(falls) else 0.0)

    def _by_slot(self) -> Floats:
        if self.visibility:
            return np.array(self.visibility)
        return TYPICAL_FALL ** np.arange(self.slots or _DEFAULT_SLOTS, dtype=float)


_KINDS: dict[str, type[OneKind]] = {users.model: users for users in (Markov, Separable)}
_ChosenKind = Annotated[
    OneKind,
    PlainValidator(lambda given: choose(given, OneKind, _KINDS, "model")),
    PlainSerializer(lambda chosen: chosen.describe()),
]


class Mixed(ClickModel):
    """Several kinds of user. The auctioneer cannot tell them apart, so all get the same page."""

    model = "mixed"

    kinds: Annotated[tuple[_ChosenKind, ...], Field(min_length=1, max_length=_MOST_KINDS)] = Field(
        description="The kinds of user: tables of Markov or separable users, each with a `share`."
    )

    @model_validator(mode="after")
    def _kinds_fit(self) -> Self:
        for index, kind in enumerate(self.kinds):
            if kind.share is None:
                raise key_error(("kinds", index, "share"), "is missing. Give each kind a share.")
            if kind.page_size != self.page_size:
                problem = f"has {kind.page_size} slots, and the first kind {self.page_size}."
                raise key_error(("kinds", index), f"{problem} Give all the same number.")
        if abs((total := sum(kind.share or 0 for kind in self.kinds)) - 1) > 1e-3:
            raise key_error("kinds", f"has shares that add up to {total:g}. Make that 1.")
        return self

    @property
    def kinds_of_user(self) -> tuple[OneKind, ...]:
        return self.kinds

    @property
    def page_size(self) -> int:
        return self.kinds[0].page_size

    @property
    def exactly(self) -> str | None:
        """A mix of separable users is separable. A mix of Markov users is not Markov."""
        first, *others = (kind for kind in self.kinds if kind.share)
        if not any(kind.visibility_varies for kind in (first, *others)):
            return Separable.model
        unnamed = {kind.model_copy(update={"name": None, "share": None}) for kind in self.kinds}
        return None if others and len(unnamed) > 1 else first.exactly

    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        forms = zip(*(kind.as_both_models(continuation) for kind in self.kinds), strict=True)
        visibility, goes_on = (np.minimum(shares(self.kinds) @ form, 1) for form in forms)
        return visibility, goes_on


def shares(kinds: Sequence[Any]) -> Floats:
    """The `share` of each, made to add up to exactly 1."""
    given = np.array([1.0 if kind.share is None else kind.share for kind in kinds])
    return given / given.sum()


CLICK_MODELS: dict[str, type[ClickModel]] = {**_KINDS, Mixed.model: Mixed}
