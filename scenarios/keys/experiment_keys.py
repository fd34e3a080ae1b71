"""The keys for what `compare` and `sweep` run."""

import math
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    model_validator,
)

from ...agents.click_models import ClickModel
from ...mechanisms.core.options import Options, Plugin, key_error
from .fields import (
    ChosenMechanism,
    ChosenStrategy,
    Name,
    described,
)


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `defaults.utility = "profit"` as a table in a table: make it one key again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and not {"kind", "model"} & value.keys():
            flat |= {f"{key}.{inner}": leaf for inner, leaf in _dotted(value).items()}
        else:
            flat[key] = value
    return flat


def _as_data(value: Any) -> Any:
    """A key's new value as JSON can hold it."""
    if isinstance(value, Plugin | ClickModel):
        return value.describe()
    if isinstance(value, dict):
        return {key: _as_data(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_data, value))
    return "inf" if isinstance(value, float) and value == math.inf else value


def _from_data(value: Any) -> Any:
    return math.inf if isinstance(value, str) and value == "inf" else value


Setting = Annotated[Any, AfterValidator(_from_data), PlainSerializer(_as_data)]


class ArmSpec(Options):
    name: Name = described(
        ..., "What the report calls this arm, which is one variant in a comparison."
    )
    mechanism: ChosenMechanism | None = described(
        None, "The mechanism for the whole run. Events that would change it are left out."
    )
    strategy: ChosenStrategy | None = described(
        None, "The strategy of every advertiser that has none of its own."
    )
    set: Annotated[dict[str, Setting], AfterValidator(_dotted)] = described(
        dict,
        "A table of other keys to change in this arm, as for `--set`. All arms must share "
        "`days` and `seed`.",
    )

    @model_validator(mode="after")
    def _stays_paired(self) -> Self:
        for name in ("days", "seed", "seeds", "arms"):
            if name in self.set:
                raise key_error(("set", name), "must be the same in every arm. Set it at the top.")
        return self


class Axis(Options):
    key: Name = described(..., "The key to vary, written as for `--set`, like `mechanism.reserve`.")
    values: Annotated[list[Setting], Field(min_length=1)] = described(..., "The values to try.")
    labels: list[Name] | None = described(None, "What the report calls each value.")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.key.split(".")[0] in ("seed", "seeds", "sweep", "arms", "regret"):
            raise key_error("key", f"{self.key!r} cannot be varied. For seeds, use --seeds.")
        if self.labels and len(self.labels) != len(self.values):
            raise key_error("labels", f"must be as many as the values, {len(self.values)}.")
        named = self.labels or [repr(float(v) if type(v) is int else v) for v in self.values]
        if len(set(named)) < len(named):
            raise key_error("values", f"of {self.key} has a duplicate. List each once.")
        return self


class SweepSpec(Options):
    vary: list[Axis] = described(
        list, "The keys to vary. Every combination of their values is run."
    )
    advertiser: Name | None = described(
        None, "The name of an advertiser whose own results are reported too."
    )
