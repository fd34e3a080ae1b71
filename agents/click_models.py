"""How users read a page.

Both models are one rule. A user who reaches a slot reads its ad with the slot's visibility, clicks
an ad that it reads with the ad's ctr, and goes on with the ad's continuation. Markov users have
visibility 1 in every slot; separable users have continuation 1 after every ad.
"""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ..mechanisms.base import MAX_SLOTS, Visibility
from ..mechanisms.compiled import inlined
from ..mechanisms.market import Floats, ratio
from ..mechanisms.options import Options, Whole, key_error

Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]

_DEFAULT_SLOTS = 4
TYPICAL_FALL = 0.7  # in visibility from one slot to the next


class Habits(NamedTuple):
    visibility: Floats  # (slots,)
    ctr: Floats  # (advertisers,)
    continuation: Floats  # (advertisers,)


@inlined
def odds(habits: Habits, advertiser: int, slot: int) -> tuple[float, float, float]:
    """The chances that a user who reaches the slot reads, clicks and goes on; -1 is no ad."""
    if advertiser < 0:
        return 0.0, 0.0, 1.0
    read = habits.visibility[slot]
    return read, read * habits.ctr[advertiser], habits.continuation[advertiser]


class ClickModel(Options):
    model: ClassVar[str]
    # Whether a slot's visibility depends on the ads above it, so that it must be estimated.
    visibility_varies: ClassVar[bool]

    @abstractmethod
    def habits(self, ctr: Floats, continuation: Floats) -> Habits:
        """What users really do, given each ad's ctr and continuation."""

    @abstractmethod
    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        """Visibility and continuation for mechanisms: one is true, the other its nearest form."""

    @property
    def page_size(self) -> int:
        return len(self.habits(np.empty(0), np.empty(0)).visibility)

    def describe(self) -> dict[str, Any]:
        return {"model": self.model, **self.model_dump(mode="json", exclude_none=True)}


class Markov(ClickModel):
    """Users read from the top, and go on after each ad with that ad's continuation."""

    model = "markov"
    visibility_varies = True

    slots: Slots = _DEFAULT_SLOTS

    def habits(self, ctr: Floats, continuation: Floats) -> Habits:
        return Habits(np.ones(self.slots), ctr, continuation)

    def as_both_models(self, continuation: Floats) -> tuple[Floats, Floats]:
        return continuation.mean() ** np.arange(self.slots), continuation


class Separable(ClickModel):
    """Users click with probability ctr × the slot's visibility, whatever else is on the page."""

    model = "separable"
    visibility_varies = False

    visibility: Visibility | None = None
    slots: Slots | None = None

    @model_validator(mode="after")
    def _slots_agree(self) -> Self:
        if self.visibility and self.slots and self.slots != len(self.visibility):
            listed = len(self.visibility)
            raise key_error(
                "slots", f"is {self.slots}, but visibility lists {listed}. Remove slots."
            )
        return self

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


CLICK_MODELS: dict[str, type[ClickModel]] = {users.model: users for users in (Markov, Separable)}
