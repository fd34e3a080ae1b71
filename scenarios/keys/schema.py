"""A whole scenario: checked, compared, and saved as plain data."""

from typing import Any, Self

from pydantic import (
    model_validator,
)

from ...mechanisms import Mechanism
from ...mechanisms.core.errors import InputError
from .changes import Event
from .consistency import check_consistency
from .experiment_keys import ArmSpec
from .scenario_keys import ScenarioKeys


class Scenario(ScenarioKeys):
    """A checked scenario, with its CSV tables read in. `load_scenario` makes one."""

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
            mechanism = part.mechanism
            return dict(part) | {"mechanism": mechanism and mechanism.inheriting(self.mechanism)}

        later = {"events": list(map(keys, self.events)), "arms": list(map(keys, self.arms))}
        return dict(self) | later

    def require_one_market(self, what: str) -> None:
        if self.platforms:
            raise InputError(
                f"{self.name}: has platforms. {what} takes one market: remove them, as with "
                "--set 'platforms=[]'. `run`, `compare`, `sweep` and PlatformsModel take several."
            )

    def require_drawn_searches(self, what: str) -> None:
        if self.auction_log:
            raise InputError(
                f"{self.name}: replays an auction log. {what} needs bids and values that are the "
                "same on every search. Use `run`, `compare`, `sweep`, `experiment` or `explain`."
            )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self)
        return self


def _as_saved(later: Mechanism, first: Mechanism, follows: bool) -> dict[str, Any]:
    """If a sweep or an arm changes `first`, what `later` leaves unsaid `follows` that change."""
    offered = first.describe()
    shared = [key for key in offered if key in type(later).model_fields]
    saved = later.inheriting(first).describe()
    saved |= {key: None for key in shared if key not in saved}  # or it would be inherited
    unsaid = saved.keys() - later.model_fields_set - {"kind"} if follows else ()
    return {
        key: option
        for key, option in saved.items()
        if key not in unsaid or offered.get(key, option) != option
    }


def _as_given(mechanism: Mechanism) -> dict[str, Any]:
    described, given = mechanism.describe(), mechanism.model_fields_set
    return {
        key: described.get(key)
        for key in ("kind", *type(mechanism).model_fields)
        if key == "kind" or key in given
    }
