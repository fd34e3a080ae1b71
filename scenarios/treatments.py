"""The change that an experiment tests, and who gets it."""

import json
import math
from collections.abc import Mapping
from typing import Any

from ..mechanisms.core.errors import InputError
from ..mechanisms.core.options import Options, Plugin
from .keys.schema import Scenario
from .loading import load_scenario

# Both arms of a test live through the same days.
_COMMON = (
    *("days", "seed", "engine", "traffic", "events", "query_log", "auction_log"),
    *("platforms", "regret"),
)
_NO_PART_OF_A_MARKET = ("name", "question", "version", "arms", "sweep", "by")
_CELLS = 6


def treated_scenario(settings: Scenario, treatment: Mapping[str, Any]) -> Scenario:
    """As in a comparison, a new mechanism keeps the options that it leaves unsaid."""
    if not isinstance(treatment, Mapping) or not all(isinstance(key, str) for key in treatment):
        raise InputError(
            f'treatment must be a dict, like {{"mechanism.reserve": 0.5}}, not {treatment!r:.60}.'
        )
    if not treatment:
        raise InputError("There is no change to test. Add, say, --treatment mechanism.reserve=0.5.")
    for key in treatment:
        if key.split(".")[0] in (*_COMMON, *_NO_PART_OF_A_MARKET):
            raise InputError(f"--treatment {key}: must be the same in both arms. Use --set for it.")
    settings.require_one_market("An experiment")
    if any(event.mechanism for event in settings.events):
        raise InputError(
            f"{settings.name}: events: one changes the mechanism, and a test needs each arm to "
            "keep its own. Remove that event."
        )
    # Whole tables first, so that "mechanism" does not undo "mechanism.reserve".
    changes = dict(sorted(treatment.items(), key=lambda item: item[0].count(".")))
    treated = load_scenario(settings, changes)
    if "mechanism" not in changes:
        return treated
    return load_scenario(treated, {"mechanism": treated.mechanism.inheriting(settings.mechanism)})


def cells_for(share: float) -> tuple[float, list[int]]:
    """The share of the market in each cell of a budget split, and each cell's arm: 1 if treated.

    Cells are of one size, because chance costs a small budget more than a large one. The smaller
    arm has all of its share, in as few cells as leave room for the others.
    """
    smaller = min(share, 1 - share)
    few = math.ceil(round(_CELLS * smaller, 9)) or 1
    treated = few if share <= 0.5 else _CELLS - few
    return smaller / few, [0] * (_CELLS - treated) + [1] * treated


def as_plain(treatment: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON can hold it."""

    def plain(value: Any) -> Any:
        if isinstance(value, Options):
            return value.describe() if isinstance(value, Plugin) else value.model_dump(mode="json")
        if hasattr(value, "columns"):
            return f"a table of {len(value):,} rows"
        return value.tolist() if hasattr(value, "tolist") else str(getattr(value, "kind", value))

    return json.loads(json.dumps(dict(treatment), default=plain), parse_constant=lambda _: "inf")
